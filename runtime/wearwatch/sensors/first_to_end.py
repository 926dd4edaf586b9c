"""Several models of remaining life on one asset, such as a limit for each of two signals, served as one.

Each quantile is the lowest that any of them gives. So a mission is aborted if one of them alone would abort
it, and the risks of two ends that are equally near are not added up.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError
from wearwatch.sensors.contract import (
    LIVES_AHEAD,
    REMAINING_LIFE,
    Explainer,
    Prognoser,
    Prognosis,
    Remark,
    Remarker,
    declaration_of,
)
from wearwatch.sensors.distribution import AT_CAP, LEVELS, LifeDistribution
from wearwatch.sensors.faults import Faults
from wearwatch.units import conversion_factor

_P05 = int(np.searchsorted(LEVELS, 0.05))


class FirstToEnd:
    """The first model gives the unit, and the track record that the maintenance rule goes by."""

    def __init__(self, parts: Sequence[Prognoser]) -> None:
        self._parts, lead = tuple(parts), parts[0]
        self.unit, self.inputs = lead.unit, tuple(dict.fromkeys(chain(*(own.inputs for own in parts))))
        self._factors = [_factor(own.unit, lead.unit) for own in parts]
        self._columns = [[self.inputs.index(name) for name in own.inputs] for own in parts]
        self._states = _slices([len(own.new_state()) for own in parts])
        self._features: list[slice] = []
        self.typical_life = min(
            own.typical_life * factor for own, factor in zip(parts, self._factors, strict=True)
        )
        self.usual_step = getattr(lead, "usual_step", 0.0)
        self.track_record, self.life_spread = (
            getattr(lead, own, None) for own in ("track_record", "life_spread")
        )
        declared = [declaration_of(own) for own in parts]
        alerts = tuple(kind for kind in REMAINING_LIFE.alerts if all(kind in own.alerts for own in declared))
        self.declaration = replace(declared[-1], alerts=alerts)

    def new_state(self) -> Floats:
        return np.concatenate([own.new_state() for own in self._parts])

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        features = []
        for part, factor, columns, own in zip(
            self._parts, self._factors, self._columns, self._states, strict=True
        ):
            state = states[:, own].copy()
            features.append(part.advance(state, ages / factor, readings[:, columns]))
            states[:, own] = state
        self._features = self._features or _slices([own.shape[1] for own in features])
        return np.concatenate(features, axis=1)

    def assess(self, features: Floats) -> Prognosis:
        answers = [
            part.assess(features[:, own]) for part, own in zip(self._parts, self._features, strict=True)
        ]
        factors, never = np.array(self._factors), np.zeros(len(features), np.bool_)
        speaks = ~np.array([never if own.withheld is None else own.withheld for own in answers])
        heard = speaks | ~_in_any(speaks)
        figures = np.array([self._figures(own) for own in answers]) * factors[:, None, None]
        figures[~heard] = np.inf
        lowest, cap = figures.min(axis=0), float((factors * [own.life.cap for own in answers]).min())
        typical_lives = None
        if math.isinf(self.typical_life):
            lives = np.array([own.typical_lives for own in answers]) * factors[:, None]
            typical_lives = np.where(heard, lives, np.inf).min(axis=0)
        else:  # Where only a model with no fleet is heard, and that sees no end.
            lowest[np.isinf(lowest)] = min(cap, LIVES_AHEAD * self.typical_life)
        causes: dict[int, Faults] = {}
        for row, own in chain(*(answer.causes.items() for answer in answers)):
            causes[row] = tuple(dict.fromkeys((*causes.get(row, ()), *own)))
        return Prognosis(
            LifeDistribution.from_quantiles(lowest[:, 1:], cap, lowest[:, 0]),
            _in_any(np.array([own.warming_up for own in answers]) & heard),
            _in_any(np.array([own.out_of_range for own in answers])),
            causes=causes,
            details=_details(answers, figures[:, :, 1 + _P05]),
            withheld=~_in_any(speaks),
            typical_lives=typical_lives,
        )

    def remark(self, details: Sequence[float]) -> Remark:
        """Of the model whose end is nearest. Its sentence is told only where no other end is nearer."""
        nearest, is_first, *rest = details
        remarks = []
        for part in self._parts:
            if isinstance(part, Remarker):
                remarks.append(part.remark(rest[1 : 1 + int(rest[0])]))
                rest = rest[1 + int(rest[0]) :]
        section, sentence, _ = remarks.pop(int(nearest))
        return Remark(section, sentence * bool(is_first), tuple(own.section for own in remarks))

    def drift(self, states: Floats) -> Floats:
        drift = np.zeros((len(states), len(self.inputs)))
        for part, columns, own in zip(self._parts, self._columns, self._states, strict=True):
            if isinstance(part, Explainer):
                drift[:, columns] = part.drift(states[:, own])
        return drift

    def _figures(self, answer: Prognosis) -> Floats:
        """The mean and the quantiles. How far a model with no fleet happens to see is no end of life."""
        figures = np.column_stack([answer.life.mean, answer.life.quantiles])
        if answer.typical_lives is not None and math.isfinite(self.typical_life):
            figures[figures >= AT_CAP * LIVES_AHEAD * answer.typical_lives[:, None]] = np.inf
        return figures


def _details(answers: Sequence[Prognosis], p05: Floats) -> Floats | None:
    given = {number: own.details for number, own in enumerate(answers) if own.details is not None}
    if not given:
        return None
    own_p05 = p05[list(given)]
    counted = [np.insert(own, 0, own.shape[1], axis=1) for own in given.values()]
    return np.column_stack([own_p05.argmin(axis=0), own_p05.min(axis=0) <= p05.min(axis=0), *counted])


def _in_any(flags: Bools) -> Bools:
    return np.asarray(flags.any(axis=0))


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _factor(unit: str, target: str) -> float:
    if factor := conversion_factor(unit, target):
        return factor
    raise InputError(
        f"One model of remaining life counts age in {unit}s and another in {target}s, so they cannot serve the "
        "same assets. Train one of them again with --time-unit."
    )
