"""The life that an imperfect repair gives back, and whether to repair or to replace."""

from wearwatch.decisions.recovery.monitor import RepairMonitor, load

__all__ = ["RepairMonitor", "load"]
