"""The left-to-right hidden semi-Markov model, filtered forward.

An asset passes through K states of wear in order, and fails on leaving the last, or seldom an earlier one.
It has one of P paces, which sets how long it stays in each, and an offset b, standard normal, by which
its observations differ from other assets': in state k they lie about level[k] + b * spread[k].

A cell is a pace, a state and the ticks spent in it. The last cell of a state stands for any longer stay, so
a belief has the same size at any age. It is [3, cells]: each cell's probability, and that times E[b] and
E[b^2] in the cell. Each cell thus has a Kalman filter for b, and cells that flow together add their moments.
"""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats, Ints

_GRID_POINTS = 96
_UNSEEN_LIFE = 1e-4
# So much of a first belief disregards the age: the least for an asset that is said to be new.
_AGE_DOUBT, _MOST_AGE_DOUBT = 0.02, 0.1
_UNKNOWN_OFFSET = np.array([[1.0], [0.0], [1.0]])


@dataclass(frozen=True)
class Chain:
    """The exported tables. Store them with `asdict`."""

    levels: Floats  # [K]
    spreads: Floats  # [K]
    deviations: Floats  # [K]
    fatal: Floats  # [K]: the probability of failing on leaving each state. The last is 1.
    pace_weights: Floats  # [P]
    cells: Ints  # [P, K]: how many each state has
    hazards: Floats  # [cells.sum()]: the probability of leaving the state after this tick
    outliers: Floats  # []: the density of an observation that has nothing to do with the state
    surprise: Floats  # []: the probability, each tick, of a jump to any state: sudden damage or a repair


class Filter:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        sizes = chain.cells.ravel()
        self._ends = np.cumsum(sizes) - 1
        self._starts = self._ends + 1 - sizes
        states = np.tile(np.arange(chain.cells.shape[1]), len(chain.cells))
        self._levels, self._spreads, self._variances = (
            np.repeat(table[states], sizes) for table in (chain.levels, chain.spreads, chain.deviations**2)
        )
        self._entered = np.flatnonzero(states > 0)
        self._worst = float((chain.levels + chain.deviations).max())
        self._survives = 1 - chain.fatal[states]
        self._stays = 1 - chain.hazards
        self.shape = (3, len(chain.hazards))
        new = np.zeros(len(chain.hazards))
        new[self._starts[states == 0]] = chain.pace_weights
        self._by_age, self._any_age = self._unobserved(new)
        self._surprise = chain.surprise * _UNKNOWN_OFFSET * self._any_age
        self.grid, self._failed_by = self._failure_times()

    def begin(self, ticks: Ints) -> Floats:
        """The beliefs [A, 3, cells] of assets first seen in these ticks, knowing only that they still run."""
        doubt = np.minimum(_AGE_DOUBT * (1 + ticks), _MOST_AGE_DOUBT)[:, None]
        cells = (1 - doubt) * self._by_age[np.minimum(ticks, len(self._by_age) - 1)] + doubt * self._any_age
        beliefs: Floats = _UNKNOWN_OFFSET * cells[:, None, :]
        return beliefs

    def observe(self, beliefs: Floats, observations: Floats, weights: Floats) -> Floats:
        """Bayes' rule. A weight below 1 is a noisier observation, and 0 is none."""
        shares, first, second = beliefs.transpose(1, 0, 2)
        divisor = np.maximum(shares, 1e-300)
        offsets = first / divisor
        unknown = np.maximum(second / divisor - offsets**2, 0.0)
        # Wear beyond any in training is the worst wear, not an outlier.
        errors = np.minimum(observations, self._worst)[:, None] - self._levels - self._spreads * offsets
        shared = unknown * self._spreads
        precision = 1 / (self._variances / np.maximum(weights, 1e-300)[:, None] + shared * self._spreads)
        fitting = np.exp(np.maximum(-0.5 * errors**2 * precision, -60.0)) * np.sqrt(precision / (2 * np.pi))
        moved = offsets + shared * precision * errors
        squared = moved**2 + unknown - shared**2 * precision
        fitting[weights == 0] = 1.0
        fitting *= shares
        return _normalised(
            np.stack([fitting, fitting * moved, fitting * squared], axis=1) + self._chain.outliers * beliefs
        )

    def move_on(self, beliefs: Floats, ticks: Ints) -> Floats:
        """So many ticks later, given that each asset still runs. Beyond the longest life nothing changes."""
        moved = beliefs.copy()
        for tick in range(min(int(ticks.max(initial=0)), len(self._by_age))):
            rows = slice(None) if ticks.min() > tick else ticks > tick
            moved[rows] = _normalised(self._step(moved[rows])) + self._surprise
        return moved

    def failed_by(self, beliefs: Floats) -> Floats:
        """[A, G]: the probability of failure within each time in `grid`, in ticks from this tick's start."""
        # One product an asset, so that the order of the sums does not depend on the batch.
        probabilities: Floats = (beliefs[:, :1] @ self._failed_by)[:, 0]
        return probabilities

    def _step(self, beliefs: Floats) -> Floats:
        staying = beliefs * self._stays
        leaving = np.add.reduceat(beliefs - staying, self._starts, axis=-1) * self._survives
        moved = np.empty_like(beliefs)
        moved[..., 1:] = staying[..., :-1]
        moved[..., self._starts] = 0.0
        moved[..., self._ends] += staying[..., self._ends]
        moved[..., self._starts[self._entered]] += leaving[..., self._entered - 1]
        return moved

    def _unobserved(self, new: Floats) -> tuple[Floats, Floats]:
        """The belief at each age, and that of an asset whose age is not known."""
        alive = [new]
        while alive[-1].sum() > _UNSEEN_LIFE:
            alive.append(self._step(alive[-1]))
        table = np.array(alive[:-1])
        return table / table.sum(axis=1, keepdims=True), table.sum(axis=0) / table.sum()

    def _failure_times(self) -> tuple[Floats, Floats]:
        """Runs the chain backwards: a cell survives n + 1 ticks if the cell that follows it survives n."""
        following = np.arange(1, self.shape[1] + 1)
        following[self._ends] = self._ends
        next_state = np.full(len(self._starts), self.shape[1])
        next_state[self._entered - 1] = self._starts[self._entered]
        after_leaving = np.repeat(next_state, self._chain.cells.ravel())
        going_on = self._chain.hazards * np.repeat(self._survives, self._chain.cells.ravel())
        survival = [np.ones(self.shape[1])]
        while survival[-1].max() > _UNSEEN_LIFE:
            known = np.append(survival[-1], 0.0)
            survival.append(self._stays * known[following] + going_on * known[after_leaving])
        last = len(survival) - 1
        grid = np.unique(np.append(0, np.geomspace(1, last, _GRID_POINTS).round())).astype(np.int64)
        return grid.astype(np.float64), np.ascontiguousarray(1 - np.array(survival)[grid].T)


def _normalised(beliefs: Floats) -> Floats:
    shares: Floats = beliefs / beliefs[:, :1].sum(axis=2, keepdims=True)
    return shares
