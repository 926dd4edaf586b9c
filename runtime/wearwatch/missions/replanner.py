"""Planning again in the background, whenever the fleet has changed enough."""

import logging
import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from wearwatch.missions.description import describe
from wearwatch.missions.plan import Plan
from wearwatch.missions.planner import carried_over, solve
from wearwatch.missions.problem import Problem, Route

log = logging.getLogger(__name__)

_NOTABLE_CHANGE = 0.05  # Of an asset's life.


class Replanner:
    """`offer` and `plan` are for one thread. The solver runs in another, so that it never holds that one up."""

    def __init__(self, time_limit: float, gap: float | None) -> None:
        self._time_limit, self._gap = time_limit, gap
        self._worker: threading.Thread | None = None
        self._is_closing = False
        self._last: tuple[Problem, list[Route], list[str]] | None = None
        self.plan: tuple[Plan, float] | None = None  # With the instant of the health that it rests on.

    @property
    def is_busy(self) -> bool:
        return self._worker is not None and self._worker.is_alive()

    def offer(self, problem: Problem, notes: list[str]) -> None:
        if self._last and notes == self._last[2] and _is_alike(*self._last[:2], problem):
            return
        self._worker = threading.Thread(
            target=self._solve, args=(problem, notes, time.time()), name="planner"
        )
        self._worker.start()

    def close(self) -> None:
        """The search ends at once. HiGHS, if it has taken over, runs on to the time limit."""
        self._is_closing = True
        if self._worker:
            self._worker.join()

    def _solve(self, problem: Problem, notes: list[str], instant: float) -> None:
        try:
            start = carried_over(self._last[1], self._last[0], problem) if self._last else []
            solved = solve(problem, self._time_limit, self._gap, start=start, clock=self._clock)
            self._last, self.plan = (
                (problem, solved.routes, notes),
                (describe(problem, solved, notes), instant),
            )
        except Exception:
            self._last = self.plan = None
            log.exception("No plan could be made. Handovers go on.")

    def _clock(self) -> float:
        return math.inf if self._is_closing else time.monotonic()


def _is_alike(old: Problem, routes: Sequence[Route], new: Problem) -> bool:
    """Whether the old plan still works, and no life has changed by enough to promise a better one."""
    if old.parts != new.parts or not np.array_equal(old.eligible, new.eligible):
        return False
    still_works = math.isclose(new.cost(carried_over(routes, old, new)), old.cost(routes))
    return still_works and np.allclose(new.life, old.life, rtol=_NOTABLE_CHANGE)
