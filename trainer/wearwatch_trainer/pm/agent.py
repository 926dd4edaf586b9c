"""A trained network as a policy: over the horizon that it learned on, and in service with no end date."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Ints
from wearwatch.bundle import Graph
from wearwatch.decisions.pm.network import GRAPH_FILE, LESSON_FILE, Episode
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import ServiceTable
from wearwatch_trainer.pm.environment import Fleet
from wearwatch_trainer.pm.spec import longest_harmless_step

__all__ = ["CHECKPOINT_FILE", "GRAPH_FILE", "LESSON_FILE", "Agent", "Lesson"]

CHECKPOINT_FILE = "ddqn.npz"
_DECISIONS = 80  # In a longer episode, one decision moves the cost by too little to learn from.


class Lesson(Episode, frozen=True):
    """The episodes that a network is for: `steps` of `step`, with a decision after every `decide_every`."""

    decide_every: int

    @classmethod
    def of(cls, problem: Problem, steps: int) -> "Lesson":
        harmless = int(longest_harmless_step(problem, steps * problem.step) / problem.step)
        return cls(problem.step, steps, max(min(math.ceil(steps / _DECISIONS), harmless), 1))

    def as_learned(self, problem: Problem) -> tuple[Problem, int]:
        """The problem with one step to a decision, and its number of steps."""
        coarse = msgspec.structs.replace(problem, step=self.step * self.decide_every)
        return coarse, math.ceil(self.steps / self.decide_every)


@dataclass(frozen=True)
class Agent:
    """It is a rule for `simulate`."""

    costs: Callable[[NDArray[np.float32]], NDArray[Any]]  # Of each action, from `STATE_VARIABLES`.
    lesson: Lesson

    @classmethod
    def of_graph(cls, graph: Graph, lesson: Lesson) -> "Agent":
        return cls(lambda states: graph.run({"state": states})[0], lesson)

    def __call__(self, fleet: Fleet) -> Ints:
        if fleet.steps_gone % self.lesson.decide_every or fleet.steps_gone >= self.lesson.steps:
            return np.zeros(len(fleet), np.int64)
        return np.asarray(self.costs(fleet.observe()).argmin(axis=1), np.int64)

    def service_table(self, problem: Problem, like: ServiceTable) -> ServiceTable:
        return self.lesson.decisions(self.costs, problem, like)
