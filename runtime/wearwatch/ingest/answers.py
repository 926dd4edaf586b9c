"""Columns that were added with hindsight. No running machine sends them, and they would flatter a model."""

import re

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.labels import answer_columns
from wearwatch.ingest.tables import column_key

_OF_A_LIFE = re.compile(
    r"(^|[^a-z])(rul|ttf)([^a-z]|$)|remaining.?(useful.?)?life|(to|until|before).?fail|will.?fail"
    r"|(^|_)(fail|failure|failed|suspended|suspension|censored|censor)(_(flag|label|event))?$|^fail(s|ure)?_(in|within)_"
)
# A controller sends such a code as it runs, so it is a label only where faults are what is looked for.
_SENT_IN_SERVICE = re.compile(r"fault_?(code|number|id)?|target")


def is_named_as_answer(name: str) -> bool:
    """For a model of remaining life."""
    key = column_key(name)
    return bool(_OF_A_LIFE.search(key) or (answer_columns([name]) and not _SENT_IN_SERVICE.fullmatch(key)))


def follows_from_end(values: Floats, remaining: Floats, lives: Floats) -> str | None:
    """How a column gives the answer away, if it does. For rows of failed lives, with each one's age at failure."""
    if len(values) < 2 or not np.ptp(values):
        return None
    # In order of remaining life, rows of different assets lie side by side. Only a function of it,
    # capped or cut into classes as it may be, is smooth in that order.
    jumps, count = np.diff(values[np.argsort(remaining, kind="stable")]), len(np.unique(lives))
    # A class shows in most lives, and a rare alarm does not.
    is_classes = np.count_nonzero(jumps) <= 3 < count <= 2 * np.count_nonzero(values != np.median(values))
    if is_classes or is_linear(values, remaining) or np.mean(jumps**2) < 1e-3 * values.var():
        return "it follows from the remaining life"
    if is_linear(values, remaining / np.maximum(lives, 1e-300)):
        return "it is the share of life used"
    return "it is the age at failure" if count > 4 and is_linear(values, lives) else None


def is_linear(values: Floats, other: Floats) -> bool:
    return bool(other.std() > 0 and abs(np.corrcoef(values, other)[0, 1]) > 0.99995)
