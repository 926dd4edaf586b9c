"""Hyperparameter tuning by reinforcement learning: Faizanbasha and Rizwan, Algorithm 2.

The state is the settings and their error, an action moves one setting to its next value up or down, and
the reward is the fall in the error. Errors count as logarithms, so that their unit does not matter.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from wearwatch_trainer.tuning.space import Point, Space

# The paper gives none of these.
_STEPS_PER_EPISODE = 4
_DISCOUNT = 0.5
_EXPLORATION_DECAY, _LEAST_EXPLORATION = 0.5, 0.1
_LEARNING_RATE = 0.01
_BATCH = 32
_UPDATES_PER_STEP = 10  # A trial costs far more than an update, so each is learnt from several times.
_UPDATES_PER_TARGET = 20
_REWARD_SCALE = 10.0


class DqnTuner:
    """`side_by_side` episodes run together and share one network and one replay buffer."""

    def __init__(self, space: Space, side_by_side: int, seed: int) -> None:
        self._space, self._count, self._random = space, side_by_side, np.random.default_rng(seed)
        settings = len(space.sizes)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self._online = nn.Sequential(nn.Linear(settings + 1, 32), nn.ReLU(), nn.Linear(32, 2 * settings))
        self._target = copy.deepcopy(self._online)
        self._optimiser = torch.optim.Adam(self._online.parameters(), _LEARNING_RATE)
        self._replay: list[tuple[Point, int, Point]] = []
        self._errors: dict[Point, float] = {}
        self._points: list[Point] = []
        self._moves: list[tuple[Point, int]] = []
        self._step = self._updates = self._known_at_start = 0
        self._exploration = 1.0

    def propose(self) -> list[Point]:
        if self._step == 0 or self._space.size == 1:
            self._moves, self._points = [], self._starts()
        else:
            self._moves = [(point, self._choose(point)) for point in self._points]
            self._points = [_moved(point, action) for point, action in self._moves]
        return list(self._points)

    def observe(self, errors: Sequence[float]) -> None:
        self._errors |= zip(self._points, errors, strict=True)
        if self._moves:
            self._replay += [(point, action, _moved(point, action)) for point, action in self._moves]
            self._learn()
        self._step = (self._step + 1) % (_STEPS_PER_EPISODE + 1)
        if self._step == 0:
            self._exploration = max(self._exploration * _EXPLORATION_DECAY, _LEAST_EXPLORATION)

    def _starts(self) -> list[Point]:
        """The best points so far; random ones at first, and after an episode that found nothing new."""
        has_progressed, self._known_at_start = len(self._errors) > self._known_at_start, len(self._errors)
        starts = sorted(self._errors, key=self._errors.__getitem__)[: self._count] if has_progressed else []
        while len(starts) < self._count:
            starts.append(self._space.random_point(self._random, {*self._errors, *starts}))
        return starts

    def _choose(self, point: Point) -> int:
        if self._random.random() < self._exploration:
            return int(self._random.choice(np.flatnonzero(self._allowed([point])[0].numpy())))
        with torch.no_grad():
            return int(self._values(self._online, [point]).argmax())

    def _learn(self) -> None:
        before, actions, after = zip(*self._replay, strict=True)
        states, following = self._states(before), self._states(after)
        rewards, taken, barred = (
            states[:, -1] - following[:, -1],
            torch.tensor(actions),
            ~self._allowed(after),
        )
        for _ in range(_UPDATES_PER_STEP):
            rows = torch.from_numpy(self._random.integers(len(taken), size=_BATCH))
            with torch.no_grad():
                best_next = self._target(following[rows]).masked_fill(barred[rows], -math.inf).amax(dim=1)
            values = self._online(states[rows]).gather(1, taken[rows, None])[:, 0]
            self._optimiser.zero_grad()
            torch.autograd.backward(nn.functional.mse_loss(values, rewards[rows] + _DISCOUNT * best_next))
            self._optimiser.step()
            self._updates += 1
            if self._updates % _UPDATES_PER_TARGET == 0:
                self._target.load_state_dict(self._online.state_dict())

    def _values(self, network: nn.Module, points: Sequence[Point]) -> Tensor:
        values: Tensor = network(self._states(points))
        return values.masked_fill(~self._allowed(points), -math.inf)

    def _states(self, points: Sequence[Point]) -> Tensor:
        positions = 2 * np.array(points) / np.maximum(np.array(self._space.sizes) - 1, 1) - 1
        first = next(iter(self._errors.values()))
        errors = [_REWARD_SCALE * math.log(self._errors[point] / first) for point in points]
        return torch.tensor(np.column_stack([positions, errors]), dtype=torch.float32)

    def _allowed(self, points: Sequence[Point]) -> Tensor:
        """Action 2i lowers setting i, and 2i + 1 raises it."""
        positions = np.array(points)
        inside = np.stack([positions > 0, positions < np.array(self._space.sizes) - 1], axis=2)
        return torch.from_numpy(inside.reshape(len(points), -1))


def _moved(point: Point, action: int) -> Point:
    setting, is_up = divmod(action, 2)
    return (*point[:setting], point[setting] + (1 if is_up else -1), *point[setting + 1 :])
