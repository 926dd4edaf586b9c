"""Where records depart from a gamma process.

Each statistic is set against its values on records drawn from the fitted process, at the same ages. A fault
is named only if it is both unlikely by chance and large enough to matter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch_trainer.inspection.increments import Increments, Process, draw_changes, surprises

_CHANCE = 0.01
_DRAWS = 1_000
_MOST_DRAWN_STEPS = 2_000_000
_STAGES = 5


@dataclass(frozen=True)
class _Symptom:
    statistic: Callable[[Increments, Floats], Floats]  # Of surprises [N, draws], for each draw.
    matters_from: float
    problem: str


@dataclass(frozen=True)
class Diagnosis:
    problems: list[str]  # A sentence for each way in which the process fits badly.
    coverage_90: float  # The share of readings within the 90% band that is foreseen from their unit's first.


def diagnose(steps: Increments, process: Process) -> Diagnosis:
    draws = int(np.clip(_MOST_DRAWN_STEPS // len(steps), 200, _DRAWS))
    drawn = draw_changes(steps, process, draws, np.random.default_rng(0))
    changes = np.column_stack([steps.change, drawn])
    standardised = surprises(steps, process, changes)
    problems = []
    for symptom in _SYMPTOMS:
        values = symptom.statistic(steps, standardised)
        if values[0] > symptom.matters_from and np.mean(values >= values[0]) < _CHANCE:
            problems.append(symptom.problem)
    return Diagnosis(problems, _coverage(steps, changes))


def _coverage(steps: Increments, changes: Floats) -> float:
    totals = np.cumsum(changes, axis=0)
    first = np.searchsorted(steps.unit, steps.unit)
    worn = totals - (totals - changes)[first]
    low, high = np.quantile(worn[:, 1:], [0.05, 0.95], axis=1)
    return float(np.mean((low <= worn[:, 0]) & (worn[:, 0] <= high)))


def _spread_between(groups: Ints, values: Floats) -> Floats:
    """The mean square of the groups' standardised sums: about 1 where they do not differ."""
    order = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    return np.asarray((np.add.reduceat(values[order], starts) ** 2 / sizes[:, None]).mean(axis=0))


def _between_units(steps: Increments, values: Floats) -> Floats:
    return _spread_between(steps.unit, values)


def _between_stages(steps: Increments, values: Floats) -> Floats:
    edges = np.quantile(steps.end, np.linspace(0, 1, _STAGES + 1)[1:-1])
    # Beyond chance, as a share of the scatter of one step: many records make any small departure certain.
    return (_spread_between(np.searchsorted(edges, steps.end), values) - 1) * _STAGES / len(steps)


def _correlation(steps: Increments, values: Floats) -> Floats:
    """Of each step with the next, about its own unit's mean: a unit that is fast throughout is another fault."""
    sizes = np.bincount(steps.unit)
    values = values - (np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes[:, None])[steps.unit]
    follows = np.flatnonzero(np.diff(steps.unit) == 0)
    return np.asarray(
        (values[follows] * values[follows + 1]).sum(axis=0) / ((values**2).sum(axis=0) + 1e-300)
    )


def _distance_from_usual(steps: Increments, values: Floats) -> Floats:
    """Kolmogorov's distance from the distribution of all the drawn surprises."""
    levels = (np.arange(500) + 0.5) / 500
    shares = np.interp(np.sort(values, axis=0), np.quantile(values[:, 1:101], levels), levels)
    return np.asarray(np.abs(shares - (np.arange(len(steps))[:, None] + 0.5) / len(steps)).max(axis=0))


_SYMPTOMS = (
    _Symptom(
        _between_units,
        1.5,
        "Units differ in their pace of wear by more than the fit allows, so a fast one will fail sooner than planned. "
        "Fit each duty or batch by itself.",
    ),
    _Symptom(
        _between_stages,
        0.02,
        "The pace of wear changes with age in a way that the fitted curve does not follow. Fit only the "
        "stage of life that is planned for.",
    ),
    _Symptom(
        _correlation,
        0.2,
        "Fast steps follow fast steps, so wear scatters more over a long interval than the fit says. "
        "If the readings were smoothed or interpolated, fit the raw ones.",
    ),
    _Symptom(
        lambda steps, values: -_correlation(steps, values),
        0.2,
        "Fast and slow steps alternate, a sign of noise in the readings, so the fit overstates the scatter of wear.",
    ),
    _Symptom(
        _distance_from_usual,
        0.05,
        "The steps are not distributed as in a gamma process, so small risks are unreliable. Look for jumps, "
        "recoveries and coarse rounding.",
    ),
)
