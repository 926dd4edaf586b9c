"""Remaining life before and after past repairs, and whether the model can take them."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.tables import Table, read_table
from wearwatch_trainer.recovery.settings import Settings

log = logging.getLogger(__name__)

_ROUNDING = 1e-9
_MOST_AFTER = 2.0
_FRACTIONS = "Give remaining life as a fraction of the life when new, such as 0.25, or pass --new-life."


@dataclass(frozen=True)
class Pair:
    """As fractions of the life when new."""

    before: float
    after: float
    place: str  # File and line, to begin a message with.

    @property
    def recovery(self) -> float:
        return (self.after - self.before) / (1 - self.before)


def read_pairs(paths: Sequence[Path], new_life: float = 1.0) -> list[Pair]:
    """Tables with the columns `before` and `after`, in the unit of `new_life`."""
    if not 0 < new_life < math.inf:
        raise InputError("--new-life must be a number above 0.")
    pairs = []
    for table in map(read_table, paths):
        before, after = (_column(table, name) / new_life for name in ("before", "after"))
        pairs += [
            Pair(*own, table.where(row))
            for row, own in enumerate(zip(before.tolist(), after.tolist(), strict=True))
        ]
    for pair in pairs:
        if min(pair.before, pair.after) < 0:
            raise InputError(f"{pair.place}: remaining life cannot be negative. Write 0 for a failed asset.")
        if pair.before >= 1:
            raise InputError(
                f"{pair.place}: 'before' is {pair.before:g} of the life when new, so there was nothing to recover. "
                f"{_FRACTIONS}"
            )
        if pair.after > _MOST_AFTER:
            raise InputError(f"{pair.place}: 'after' is {pair.after:g} times the life when new. {_FRACTIONS}")
    return pairs


def recoveries_of(pairs: Sequence[Pair], settings: Settings) -> Floats:
    """Refuses a repair that the model holds impossible: leaving it out would flatter the rest."""
    recoveries = np.array([pair.recovery for pair in pairs])
    for pair in pairs:
        if pair.recovery < settings.lower - _ROUNDING:
            what = (
                f"the repair made things worse, from {pair.before:.3g} to {pair.after:.3g}. That is a recovery of"
                if pair.recovery < 0
                else "the recovery is"
            )
            room = max(math.floor(10 * recoveries.min() - 0.5) / 10, -1.0)
            raise InputError(
                f"{pair.place}: {what} {pair.recovery:.3g}, below the model's lower bound of {settings.lower:g}. "
                f"Correct the row or, if such repairs happen, pass --lower {room:g}."
            )
        if pair.recovery > settings.upper + _ROUNDING:
            room = min(math.ceil(10 * recoveries.max() + 0.5) / 10, 2.0)
            raise InputError(
                f"{pair.place}: the recovery is {pair.recovery:.3g}, above the model's upper bound of "
                f"{settings.upper:g}. Correct the row or, if such repairs happen, pass --upper {room:g}."
            )
    _warn_of_priors(recoveries, settings)
    bounded: Floats = np.clip(recoveries, settings.lower, settings.upper)
    return bounded


def _column(table: Table, name: str) -> Floats:
    column = table.find(name, f"rul_{name}", f"life_{name}", f"{name}_repair")
    if column is None:
        raise InputError(
            f"{table.path} has no column named '{name}'. Give a table of past repairs with the columns 'before' and "
            "'after', or give sensor histories with --events and --model."
        )
    return table.numbers(column, required=True)


def _warn_of_priors(recoveries: Floats, settings: Settings) -> None:
    if not settings.mean_prior[0] <= recoveries.mean() <= settings.mean_prior[1]:
        log.warning(
            "Warning: the mean recovery, %.3g, lies outside its prior, %g to %g, which will hold the result back. "
            "Widen --mean-prior if that is not meant.",
            *(recoveries.mean(), *settings.mean_prior),
        )
    if recoveries.std() > settings.sd_prior[1]:
        log.warning(
            "Warning: the recoveries scatter by %.3g, more than the prior allows, so the intervals will be too "
            "narrow. Widen --sd-prior.",
            recoveries.std(),
        )
