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
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import ServiceTable
from wearwatch_trainer.pm.environment import STATE_VARIABLES, Fleet
from wearwatch_trainer.pm.spec import longest_harmless_step

GRAPH_FILE = "ddqn.onnx"
CHECKPOINT_FILE = "ddqn.npz"
LESSON_FILE = "ddqn.json"
_DECISIONS = 80  # In a longer episode, one decision moves the cost by too little to learn from.


class Lesson(msgspec.Struct, frozen=True):
    """The episodes that a network is for: `steps` of `step`, with a decision after every `decide_every`."""

    step: float
    steps: int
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
        """What it does at half time, far from both ends of its horizon, after an ordinary history."""
        time = self.lesson.steps * self.lesson.step / 2
        rows, failures = np.indices(like.actions.shape).reshape(2, -1)
        ages = np.minimum(rows * like.spacing, time)
        before_pm = np.minimum(problem.expected_failures(0.0, time - ages), time / self.lesson.step / 2)
        history = {
            "last_failure_time": np.where(failures > 0, time, time - ages),
            "time": np.full(len(ages), time),
            "effective_age": ages,
            "failures_since_pm": failures,
            "failures_in_all": failures + before_pm,
            "last_depth": np.zeros(len(ages)),
            "last_pm_time": time - ages,
        }
        states = np.column_stack([history[name] for name in STATE_VARIABLES]).astype(np.float32)
        actions = self.costs(states).argmin(axis=1).reshape(like.actions.shape).astype(np.uint8)
        # It has seldom seen many failures go unanswered. A PM that pays after some pays after more.
        for column in range(1, actions.shape[1]):
            actions[:, column] = np.where(actions[:, column] > 0, actions[:, column], actions[:, column - 1])
        return ServiceTable(like.step, like.spacing, actions)
