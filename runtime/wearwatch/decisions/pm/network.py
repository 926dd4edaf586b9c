"""The Double DQN in service with no end date, and the range within which it is trusted."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.bundle import Bundle
from wearwatch.decisions.pm.condition import Condition
from wearwatch.decisions.pm.model import PmModel
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import ServiceTable
from wearwatch.errors import InputError, ModelError
from wearwatch.units import time_span

GRAPH_FILE = "ddqn.onnx"
LESSON_FILE = "ddqn.json"
ALLOWED_EXCESS = 0.02  # Of a network's cost over the optimum.
STATE_VARIABLES = (
    *("last_failure_time", "time", "effective_age", "failures_since_pm", "failures_in_all"),
    *("last_depth", "last_pm_time"),
)


class Episode(msgspec.Struct, frozen=True):
    """What a network learned on: `steps` of `step`, from new."""

    step: float
    steps: int

    @property
    def half_time(self) -> float:
        return self.steps * self.step / 2

    def decisions(
        self, costs: Callable[[NDArray[np.float32]], NDArray[Any]], problem: Problem, like: ServiceTable
    ) -> ServiceTable:
        """What a network does at half time, far from both ends of its horizon, after an ordinary history."""
        time = self.half_time
        rows, failures = np.indices(like.actions.shape).reshape(2, -1)
        ages = np.minimum(rows * like.spacing, time)
        before_pm = np.minimum(problem.expected_failures(0.0, time - ages), time / self.step / 2)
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
        actions = costs(states).argmin(axis=1).reshape(like.actions.shape).astype(np.uint8)
        # It has seldom seen many failures go unanswered. A PM that pays after some pays after more.
        for column in range(1, actions.shape[1]):
            actions[:, column] = np.where(actions[:, column] > 0, actions[:, column], actions[:, column - 1])
        return ServiceTable(like.step, like.spacing, actions)


class PmNetwork:
    """To say when a PM will be due takes its decision at every age ahead. So it runs once, on them all."""

    def __init__(self, bundle: Bundle, model: PmModel) -> None:
        self._model, self._graph = model, bundle.graph_when_needed(GRAPH_FILE)
        self._episode = bundle.document(LESSON_FILE, Episode)
        rates = bundle.manifest.metrics.get("cost_rate", {})
        self._excess = (
            rates["ddqn"] / rates["optimal"] - 1 if rates.get("ddqn") and rates.get("optimal") else 0
        )

    def model_for(self, condition: Condition, time: float) -> PmModel | str:
        """The network's policy, or else why it does not answer for this asset."""
        if isinstance(learned := self._learned, str):
            return learned
        oldest, most = self._episode.half_time, learned.table.actions.shape[1] - 1
        reach = f"an effective age of {time_span(oldest, learned.problem.time_unit)}"
        if condition.age_at(time) > oldest:
            return f"The network reaches only to {reach}."
        # Unless each adds to the cost, all failures after the first are alike.
        if condition.failures_since_pm > most and learned.problem.costs.growth_per_failure:
            return f"The network reaches only to {most} failures since the last PM."
        if learned.wait(condition, time) is None and self._model.wait(condition, time) is not None:
            return f"The network finds no PM up to {reach}, and reaches no further."
        return learned

    @cached_property
    def _learned(self) -> PmModel | str:
        if self._excess > ALLOWED_EXCESS:
            return f"The network costs {self._excess:.1%} more than the optimum. Train it with more --rounds."
        try:
            graph, model = self._graph(), self._model
        except (InputError, ModelError) as error:
            return str(error)
        table = self._episode.decisions(
            lambda states: graph.run({"state": states})[0], model.problem, model.table
        )
        return PmModel(msgspec.structs.replace(model.description, policy="ddqn"), table)
