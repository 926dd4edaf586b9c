"""What an exported `recovery` model holds, in its `recovery.json`."""

import msgspec

TABLE_FILE = "recovery.json"


class Summary(msgspec.Struct, frozen=True):
    mean: float
    p05: float
    p50: float
    p95: float


class RecoveryTable(msgspec.Struct, frozen=True, kw_only=True):
    """Recovery is (after - before) / (1 - before): the share of the life used up that a repair gives back."""

    recovery: Summary  # Of the next repair: the posterior predictive.
    mu: Summary  # The posterior of the truncated normal's location...
    sigma: Summary  # ...and of its scale.
    repeat_factor: float = 1.0  # Each further repair of one asset recovers this much of what the last did.
    life_spread: float | None = None  # Of the logarithm of a new asset's life. None: the prognostic model's.
    levels: list[float]
    quantiles: list[float]  # Of the posterior predictive, at `levels`.
