"""How a machine's dated readings become a model's samples. The model carries this, so the daemon does the same.

This is the way for whole histories. `engine/intake.py` takes one reading at a time, to the same result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.ingest.running import RunningRule, running_rule

INTAKE_FILE = "intake.json"
_GAP_STEPS = 10  # A longer silence is taken for a stop: many loggers are switched off with their machine.


class Intake(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in seconds."""

    running: str | None = None  # Such as "rpm>100". With it, only running time counts, and only running rows.
    every: float | None = None  # A sample is the mean of the readings in each such span since 1970.
    usual_step: float | None = (
        None  # Between readings. None where the age came with them, and is not counted.
    )
    duty: float = 1.0  # The share of the time spent running, for the part of a life before its first reading.

    @property
    def rule(self) -> RunningRule | None:
        return running_rule(self.running) if self.running else None

    def running_time(self, steps: Floats | float, ran_before: Bools | bool) -> Floats:
        """What a running row adds to the age, so many seconds after the row before it."""
        usual = self.usual_step or 0.0
        return np.where(ran_before & (steps <= _GAP_STEPS * usual), steps, usual)


class Taken(NamedTuple):
    """One asset's samples, in order. Those of one life rise strictly in age."""

    times: Floats  # [n]: of each one's last reading
    ages: Floats  # [n], in seconds since its life began
    readings: Floats  # [n, F]
    lives: Ints  # [n]: how many of the renewals came before it. Life 0 counts from the asset's first row.


def learn_intake(
    running: str | None, every: float | None, names: Sequence[str], assets: Sequence[tuple[Floats, Floats]]
) -> Intake:
    """From each asset's times, which rise strictly, and readings."""
    steps = np.concatenate([np.diff(times) for times, _ in assets])
    intake = Intake(running=running, every=every, usual_step=float(np.median(steps)) if len(steps) else 1.0)
    if not intake.rule:
        return intake
    used = sum(float(_usage(intake, times, intake.rule.rows(names, own)).sum()) for times, own in assets)
    spanned = float(steps.sum()) + len(assets) * (intake.usual_step or 0.0)
    return msgspec.structs.replace(intake, duty=round(min(used / spanned, 1.0), 4))


def take_in(intake: Intake, names: Sequence[str], times: Floats, readings: Floats, renewals: Floats) -> Taken:
    """One asset or component. `times` rise strictly, and `renewals` are the sorted times at which it was made new.

    A row at the very time of a renewal is the old life's last, unless it is the asset's first.
    """
    lives = np.searchsorted(renewals, times, side="left")
    lives = np.maximum(lives, np.searchsorted(renewals, times[0], side="right"))
    births = np.concatenate([times[:1], renewals])[lives]
    if intake.rule:
        runs = intake.rule.rows(names, readings)
        usage = _usage(intake, times, runs)
        usage[0] += intake.duty * max(times[0] - births[0] - (intake.usual_step or 0.0), 0.0)
        parts = np.split(usage, np.flatnonzero(np.diff(lives)) + 1)
        taken = Taken(
            times[runs], np.concatenate([np.cumsum(own) for own in parts])[runs], readings[runs], lives[runs]
        )
    else:
        taken = Taken(times, times - births, readings, lives)
    return _averaged(taken, intake.every) if intake.every and len(taken.times) else taken


def _usage(intake: Intake, times: Floats, runs: Bools) -> Floats:
    usage: Floats = runs * intake.running_time(np.diff(times, prepend=-np.inf), np.roll(runs, 1))
    return usage


def _averaged(taken: Taken, every: float) -> Taken:
    is_first = (np.diff(taken.times // every, prepend=-np.inf) != 0) | (np.diff(taken.lives, prepend=-1) != 0)
    starts = np.flatnonzero(is_first)
    lasts = np.append(starts[1:], len(is_first)) - 1
    means = np.empty((len(starts), taken.readings.shape[1]))
    for number, column in enumerate(taken.readings.T):
        is_read = ~np.isnan(column)
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(np.where(is_read, column, 0.0), starts)
            means[:, number] = sums / np.add.reduceat(is_read, starts, dtype=np.float64)
    return Taken(taken.times[lasts], taken.ages[lasts], means, taken.lives[lasts])
