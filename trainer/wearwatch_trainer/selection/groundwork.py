"""What each kind's trainer settles before an estimator is chosen."""

import logging
from collections.abc import Callable
from typing import TypeVar

from wearwatch.errors import InputError
from wearwatch.sensors.chosen.design import Choice
from wearwatch_trainer.runs import Runs

log = logging.getLogger(__name__)

T = TypeVar("T")
# Of the median life.
_WINDOW_SHARE = 0.15
_OFFSET_SHARE = 0.03


class NoSignalError(InputError):
    """No column can tell anything of wear."""


def sensors_if_any(learn: Callable[[], T], wanted: str) -> T | None:
    """None where the age alone is wanted, or is all that there is."""
    try:
        return None if wanted == "age" else learn()
    except NoSignalError as error:
        if wanted != "auto":
            raise
        log.warning("Warning: %s", error)
        return None


def usual_window(runs: Runs) -> float:
    return max(_WINDOW_SHARE * runs.median_life, 3 * runs.usual_step)


def undecided(
    runs: Runs,
    inputs: tuple[str, ...],
    unit: str,
    typical_life: float,
    life_spread: float,
    cap: float | None = None,
    window: float | None = None,
) -> Choice:
    """All that describes the model but its estimator."""
    return Choice(
        estimator="age",
        inputs=inputs,
        unit=unit,
        typical_life=typical_life,
        life_spread=life_spread,
        oldest_age=float(runs.ages.max()),
        cap=cap,
        window=window or usual_window(runs),
        step=runs.usual_step,
        offset=_OFFSET_SHARE * runs.median_life,
    )
