"""An `hsmm` model that takes raw hits, as the engine sees it."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.sensors.chosen.model import ChosenModel
from wearwatch.sensors.contract import Prognosis, advance_runs
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.faults import Fault, FaultKind, Faults
from wearwatch.sensors.hsmm.hits import HitStream
from wearwatch.sensors.hsmm.model import HsmmModel
from wearwatch.signals.windows import MISSING, OUTSIDE, HitDesign, WindowEncoder

_KINDS = {MISSING: FaultKind.MISSING, OUTSIDE: FaultKind.OUTSIDE}
_OF_THE_FLEET = ("track_record", "cap", "life_spread", "usual_step")


class HitModel:
    """Only summaries reach the model of wear. Between two of them, its last answer counts down with the age.

    An asset's state is that model's, the features of that answer, and the stream's.
    """

    def __init__(self, wear: HsmmModel | ChosenModel, encoder: WindowEncoder, hits: HitDesign) -> None:
        self._wear, self._encoder, self._stream = wear, encoder, HitStream(encoder, hits)
        self.inputs: Sequence[str] = self._stream.inputs
        self.unit, self.typical_life, self.drift_size = wear.unit, wear.typical_life, wear.drift_size
        self.__dict__.update({name: getattr(wear, name) for name in _OF_THE_FLEET if hasattr(wear, name)})
        self._read = [self._stream.names.index(name) for name in wear.inputs]
        self._slow = [
            (self.inputs.index(own), wear.inputs.index(own)) for own in hits.slow if own in wear.inputs
        ]
        state = wear.new_state()
        self._learned = wear.advance(state[None], np.ones(1), np.full((1, len(self._read)), np.nan)).shape[1]
        # The features of the model of wear, the troubles of the hits' columns, and the summary's age.
        self._held = slice(len(state), len(state) + self._learned + len(encoder.channels) + 1)

    def new_state(self) -> Floats:
        held = np.zeros(self._held.stop - self._held.start)
        return np.concatenate([self._wear.new_state(), held, self._stream.new_state()])

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        return self.advance_runs(states, np.ones(len(ages), np.int64), ages, readings)

    def advance_runs(
        self,
        states: Floats,
        lengths: Sequence[int] | Ints,
        ages: Floats,
        readings: Floats,
        row_states: Floats | None = None,
    ) -> Floats:
        """A burst is taken in one go. See `contract.advance_runs`."""
        ends = np.cumsum(lengths)
        starts, count = ends - lengths, len(states)
        summaries = [
            self._stream.take(state[self._held.stop :], ages[start:end], readings[start:end])
            for state, start, end in zip(states, starts, ends, strict=True)
        ]
        rows = np.concatenate([start + own.rows for start, own in zip(starts, summaries, strict=True)])
        made = np.array([len(own.rows) for own in summaries])
        # Each run's answer so far, and then those of the new summaries.
        answers = np.concatenate([states[:, self._held], np.empty((len(rows), states[0, self._held].size))])
        drifts = np.concatenate([states[:, : self.drift_size], np.empty((len(rows), self.drift_size))])
        if len(rows):
            moved, summed = made > 0, np.concatenate([own.readings for own in summaries])[:, self._read]
            wear = states[moved, : self._held.start]
            learned = advance_runs(self._wear, wear, made[moved], ages[rows], summed, drifts[count:])
            troubles = np.concatenate([own.troubles for own in summaries])
            answers[count:] = np.column_stack([learned, troubles, ages[rows]])
            states[moved, : self._held.start] = wear
            states[moved, self._held] = answers[count + np.cumsum(made)[moved] - 1]
        runs, passed = (
            np.repeat(np.arange(count), lengths),
            np.searchsorted(rows, np.arange(len(ages)), "right"),
        )
        latest = np.where(passed > (np.cumsum(made) - made)[runs], count + passed - 1, runs)
        if row_states is not None and row_states is not states:
            width = min(row_states.shape[1], self.drift_size)
            row_states[:, :width] = drifts[latest, :width]
        return np.column_stack([answers[latest], ages])

    def assess(self, features: Floats) -> Prognosis:
        held = np.ascontiguousarray(features[:, :-1])
        bits = held.view(np.int64)  # NaN then equals itself.
        is_new = np.append(True, (bits[1:] != bits[:-1]).any(axis=1))[: len(held)]
        distinct, latest = held[is_new], np.cumsum(is_new) - 1
        answer = self._wear.assess(distinct[:, : self._learned])
        troubles, causes = distinct[:, self._learned : -1], dict(answer.causes)
        for own in np.flatnonzero(troubles.any(axis=1)).tolist():
            causes[own] = self._blame_columns(troubles[own], causes.get(own, ()))
        life, elapsed = answer.life.take(latest), features[:, -1] - features[:, -2]
        doubted = np.flatnonzero(np.isin(latest, list(causes))) if causes else latest[:0]
        return Prognosis(
            LifeDistribution.from_quantiles(
                _later(life.quantiles, elapsed[:, None]), life.cap, _later(life.mean, elapsed)
            ),
            answer.warming_up[latest],
            (answer.out_of_range | troubles.any(axis=1))[latest],
            causes={
                row: causes[own] for row, own in zip(doubted.tolist(), latest[doubted].tolist(), strict=True)
            },
        )

    def drift(self, states: Floats) -> Floats:
        """Only a slow scalar can be named: the encoder's readings mix all columns of the hits."""
        drift, of_wear = np.zeros((len(states), len(self.inputs))), self._wear.drift(states)
        for ours, theirs in self._slow:
            drift[:, ours] = of_wear[:, theirs]
        return drift

    def _blame_columns(self, troubles: Floats, faults: Faults) -> Faults:
        """In place of the readings that they spoil, which nobody could check."""
        columns = zip(self._encoder.channels, troubles.astype(np.int64).tolist(), strict=True)
        others = (own for own in faults if own.sensor not in self._encoder.names)
        return (*(Fault(_KINDS[trouble], name) for name, trouble in columns if trouble), *others)


def _later(remaining: Floats, elapsed: Floats) -> Floats:
    """An asset that still runs has outlived the shortest lives, so these are halved at most."""
    return np.maximum(remaining - elapsed, remaining / 2)
