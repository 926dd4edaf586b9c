"""A plant's telemetry and work orders, joined into lives."""

from wearwatch.ingest.lives.export import Export, Renewal, read_export
from wearwatch.ingest.lives.rules import JoinRules

__all__ = ["Export", "JoinRules", "Renewal", "read_export"]
