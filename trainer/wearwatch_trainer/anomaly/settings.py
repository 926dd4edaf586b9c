"""What the user may choose of an `anomaly` model."""

import msgspec


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    false_alarms: float = 0.001  # The share of healthy rows that may score above the limit.
    load: tuple[str, ...] = ()  # Columns that tell the operating conditions. They are never blamed.
