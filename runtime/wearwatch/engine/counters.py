"""Usage counters that wrap round to 0. The asset's age goes on."""

from typing import TypeVar

import msgspec

from wearwatch.engine.asset import Asset
from wearwatch.ingest.inputs import Event, EventType, Sample

Aged = TypeVar("Aged", Sample, Event)

# Not 10,000 and the like: a part is often replaced at just such an age.
_REGISTERS = tuple(2.0**bits for bits in (15, 16, 24, 31, 32))
_PLAIN_STEP = 0.02  # Of the counter's range. A longer step over its end may be a replacement.
_LONGEST_STEP = 0.25  # The same, once it is known to wrap.


def unwrapped(asset: Asset, item: Aged) -> Aged:
    """With the age that it stands for. Asking again changes nothing."""
    state, age, last = asset.state, item.age, asset.state.age
    if (
        age is None
        or not last
        or age >= last
        or (isinstance(item, Event) and item.starts_new_life and not age)
    ):
        return item
    is_old = item.ts is not None and state.ts is not None and item.ts < state.ts
    size = asset.group.policy.sampling.counter_wraps_at or state.wraps_at
    if not size and not is_old and (isinstance(item, Sample) or item.type is EventType.USAGE):
        size = _noticed(asset, age, last)
    if not size or age >= size:
        return item
    reach = 0.0 if is_old else _LONGEST_STEP * size
    laps = (last + reach - age) // size
    # More than that ahead, a newer reading follows an outage rather than going back a lap.
    is_after_outage = item.ts is not None and not is_old and age > last % size and last >= size
    return msgspec.structs.replace(item, age=age + size * (last // size if is_after_outage else laps))


def _noticed(asset: Asset, age: float, last: float) -> float | None:
    if asset.group.reads_sensors and (asset.state.order.trusted_age or 0.0) < last / 2:
        return None  # One wild reading, such as 65535, is no counter near its end.
    size = next((own for own in _REGISTERS if last < own and age + own - last <= _PLAIN_STEP * own), None)
    if size:
        asset.state.wraps_at = size
        asset.flag(
            "age",
            f"The age fell from {last:,.12g} to {age:,.12g}, as when a counter wraps at {size:,.0f}, and is "
            f"counted on. If so, set counter_wraps_at = {size:.0f} under [group.sampling]. If the asset was "
            "replaced, send a 'replaced' event.",
        )
    return size
