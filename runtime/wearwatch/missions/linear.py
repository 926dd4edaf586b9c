"""A mixed-integer program, built a row at a time and minimised by HiGHS."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from wearwatch.arrays import Floats, Ints


@dataclass(frozen=True)
class Solution:
    values: Floats | None  # None if none was found in time.
    bound: float  # No solution costs less.
    prices: Floats  # By row: what one more unit of its limit would save. Only without whole numbers.


def new_solver() -> Any:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    return solver


class LinearProgram:
    """Every variable is 0 or more, and every row is an upper limit."""

    def __init__(self, constant: float) -> None:
        self._constant = constant
        self._costs: list[float] = []
        self._uppers: list[float] = []
        self._whole: list[bool] = []
        self._starts: list[int] = []
        self._columns: list[int] = []
        self._factors: list[float] = []
        self._limits: list[float] = []

    def __len__(self) -> int:
        return len(self._costs)

    def variables(self, upper: ArrayLike, cost: ArrayLike = 0.0, *, whole: bool = False) -> Ints:
        """Their indices, in the shape of `upper`."""
        uppers, first = np.asarray(upper, dtype=np.float64), len(self)
        self._uppers += uppers.ravel().tolist()
        self._costs += np.broadcast_to(cost, uppers.shape).ravel().tolist()
        self._whole += [whole] * uppers.size
        return np.arange(first, len(self)).reshape(uppers.shape)

    def at_most(self, limit: float, *terms: tuple[ArrayLike, ArrayLike]) -> int:
        """Add a row, and return its index. Each term is (factors, variables), and no variable stands twice."""
        self._starts.append(len(self._columns))
        self._limits.append(limit)
        for factors, variables in terms:
            weights, columns = np.broadcast_arrays(np.asarray(factors, dtype=np.float64), variables)
            self._columns += columns[weights != 0].tolist()
            self._factors += weights[weights != 0].tolist()
        return len(self._limits) - 1

    def minimise(self, seconds: float, gap: float, start: dict[int, float] | None = None) -> Solution:
        """`start` gives the whole-number variables of a known solution, where they are not 0."""
        solver, count, whole = new_solver(), len(self), np.flatnonzero(self._whole).astype(np.int32)
        solver.setOptionValue("time_limit", max(seconds, 0.01))
        solver.setOptionValue("mip_rel_gap", gap)
        if start is not None:  # The time is better spent on the proof. An older HiGHS ignores these options.
            for heuristic in ("rins", "rens", "root_reduced_cost"):
                solver.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        solver.addVars(count, np.zeros(count), np.array(self._uppers))
        solver.changeColsCost(
            count, np.arange(count, dtype=np.int32), np.array(self._costs, dtype=np.float64)
        )
        solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        solver.changeObjectiveOffset(self._constant)
        solver.addRows(
            len(self._limits),
            np.full(len(self._limits), -np.inf),
            np.array(self._limits, dtype=np.float64),
            len(self._columns),
            np.array(self._starts, dtype=np.int32),
            np.array(self._columns, dtype=np.int32),
            np.array(self._factors),
        )
        if start is not None:
            solver.setSolution(len(whole), whole, np.array([start.get(int(index), 0.0) for index in whole]))
        solver.run()
        info, status = solver.getInfo(), solver.getModelStatus()
        is_found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status == highspy.HighsModelStatus.kOptimal:
            bound = info.mip_dual_bound if len(whole) else info.objective_function_value
        else:
            is_bounded = status == highspy.HighsModelStatus.kTimeLimit and len(whole)
            bound = info.mip_dual_bound if is_bounded else -math.inf
        found = solver.getSolution()
        prices = (
            np.maximum(-np.array(found.row_dual), 0.0) if found.dual_valid else np.zeros(len(self._limits))
        )
        return Solution(np.array(found.col_value) if is_found else None, bound, prices)
