"""When a machine runs, as a rule on its readings such as `rpm>100`."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest.tables import column_key

_OPERATORS: dict[str, Callable[[Any, float], Any]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
    "=": operator.eq,
}
_TEST = re.compile(
    rf"\s*(.+?)\s*({'|'.join(_OPERATORS)})\s*([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?)\s*", re.IGNORECASE
)
_JOINT = r"(?<=\d)\s+{}\s+"  # After a number, so that a column may be called "on or off".


class Comparison(NamedTuple):
    column: str
    sign: str
    value: float


@dataclass(frozen=True)
class RunningRule:
    """It holds where all comparisons of any one alternative do."""

    alternatives: tuple[tuple[Comparison, ...], ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(own.column for tests in self.alternatives for own in tests))

    def holds(self, values: Mapping[str, Any]) -> Any:
        """For one value of each of `columns`, or an array of them. One that was never read is no sign of a stop."""
        runs: Any = False
        for tests in self.alternatives:
            passed: Any = True
            for column, sign, limit in tests:
                passed = passed & (_OPERATORS[sign](values[column], limit) | np.isnan(values[column]))
            runs = runs | passed
        return runs

    def rows(self, names: Sequence[str], readings: Floats) -> Bools:
        """One asset's rows in order. A missing reading keeps its last value, as a tag sent on change does."""
        keys, held = [column_key(name) for name in names], {}
        for column in self.columns:
            if column_key(column) not in keys:
                raise InputError(
                    f"--running: there are no readings of '{column}'. {suggestion(column, names)}"
                )
            values = readings[:, keys.index(column_key(column))]
            held[column] = values[np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))]
        return np.asarray(self.holds(held))


@lru_cache(maxsize=64)
def running_rule(text: str) -> RunningRule:
    alternatives = re.split(_JOINT.format("or"), text, flags=re.IGNORECASE)
    return RunningRule(
        tuple(
            tuple(_comparison(own) for own in re.split(_JOINT.format("and"), tests, flags=re.IGNORECASE))
            for tests in alternatives
        )
    )


def _comparison(text: str) -> Comparison:
    found = _TEST.fullmatch(text)
    if not found or re.search("[<>=]", found[1]) or re.fullmatch(r"[-+]?\d+,\d{3}", found[3]):
        raise InputError(
            f"--running: {excerpt(text)} is not a column compared with a number. Write it in quotes and with no "
            "thousands separator, like 'rpm>100' or 'x_rms>10 or y_rms>10'. "
            "Words such as on and running read as 1: 'state>0'."
        )
    value = float(found[3].replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"--running: {found[3]} is too large a number. Give one within the readings' range.")
    return Comparison(found[1].strip("'\""), found[2], value)
