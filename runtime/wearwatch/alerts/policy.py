"""What keeps alerts from chattering."""

from typing import Annotated

import msgspec

from wearwatch.messages import AlertKind

_Delays = dict[AlertKind, Annotated[float, msgspec.Meta(ge=0)]]


class AlertPolicy(msgspec.Struct, frozen=True, kw_only=True):
    """Delays are by kind of alert, in the asset's unit of age. A critical alert is never delayed."""

    on_delay: _Delays = {}  # The condition must last this long before the alert is raised...
    off_delay: _Delays = {}  # ...and be gone this long before it clears.
    # How far, as a share of the model's horizon, the due time must recede for `maintenance_due` to clear.
    deadband: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.15

    def __post_init__(self) -> None:
        if AlertKind.ABORT in self.on_delay or AlertKind.ABORT in self.off_delay:
            raise ValueError("an abort is never delayed, and stays until its mission ends. Leave it out")
