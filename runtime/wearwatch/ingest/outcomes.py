"""Columns that say whether a life ended in failure, whichever way round they put the question."""

import re
from collections.abc import Iterable, Sequence

from wearwatch.ingest.names import letters_of
from wearwatch.ingest.tables import Table

_ASKS = r"(is|has|was|did)?({})(flag|indicator|ind|yn|status)?"
_FAILED = re.compile(
    _ASKS.format("fail|failed|failure|broke|broken|breakdown|(event|failure)observed|ausfall")
)
_CENSORED = re.compile(
    _ASKS.format(
        "(right)?cens(or|ored|oring)?|susp(end|ended|ension)?|survived|survivor|unfailed|notfailed|nofailure"
        "|still(running|working|inservice|alive)|runout|zensiert"
    )
)
# In telemetry these are what a machine is doing. Only in a log are they how a life ended.
_FAILED_IN_LOG = re.compile(_ASKS.format("observed|fault|faulty|defective|dead|died|delta"))
_CENSORED_IN_LOG = re.compile(_ASKS.format("running|inservice|working|alive"))
_YES = ("1", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "sim", "✓", "✔")
_NO = ("0", "false", "f", "no", "n", "nein", "falsch", "non", "faux", "não", "falso", "", "-")
_ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_FAILURES = ("failed", "failure", "fail", "broken", "uncensored", "exact")
SURVIVALS = (
    *("censored", "right censored", "suspended", "suspension", "survived", "running", "still running"),
    *("in service", "not failed", "no failure", "unfailed", "working", "runout", "run out"),
)
_OUTCOMES = dict.fromkeys(_FAILURES, True) | dict.fromkeys((*SURVIVALS, "ok", "s", "c"), False)


def is_outcome_name(name: str, *, in_log: bool = False) -> bool:
    patterns = (_FAILED, _CENSORED, *((_FAILED_IN_LOG, _CENSORED_IN_LOG) if in_log else ()))
    return any(pattern.fullmatch(letters_of(name)) for pattern in patterns)


def asks_if_censored(name: str) -> bool:
    return any(pattern.fullmatch(letters_of(name)) for pattern in (_CENSORED, _CENSORED_IN_LOG))


def outcome_columns(table: Table, *, in_log: bool = False) -> list[str]:
    """By their names and their cells: `suspended` may be solids in water. Those that ask of failure come first."""
    named = [own for own in table.columns if is_outcome_name(own, in_log=in_log)]
    if not in_log and (status := table.find("outcome", "event", "status", "state")):
        said = set(map(_plain, table.cells(status).labels[0]))
        named += [status] * bool(
            said & {"censored", "suspended", "suspension"} and said & {"failed", "failure"}
        )
    return [
        own
        for own in sorted(named, key=asks_if_censored)
        if any(words := table.cells(own).labels[0]) and None not in outcomes_of(words, own)
    ]


def answer_of(word: str) -> bool | None:
    """Yes or no. None for any other word."""
    return _ANSWERS.get(_plain(word))


def outcomes_of(words: Sequence[str], column: str) -> list[bool | None]:
    """Whether each of a column's distinct words says "failed". A word such as "suspended" needs no question."""
    known = {word: answer != asks_if_censored(column) for word, answer in _ANSWERS.items()} | _OUTCOMES
    plain = list(map(_plain, words))
    if not {"s", "c"}.isdisjoint(plain):
        known["f"] = True  # Beside S or C it is no "false".
    elif "t" not in plain and not asks_if_censored(column):
        del known["f"]  # Alone, it may be either.
    return [known.get(word) for word in plain]


def in_words(words: Iterable[str], outcomes: Iterable[bool | None], failed: bool) -> str:
    shown = [
        f"'{word}'" if word else "a blank" for word, own in zip(words, outcomes, strict=True) if own is failed
    ]
    return " or ".join(shown[:4]) or "nothing"


def _plain(word: str) -> str:
    return re.sub(r"(?<=\w)[\s_-]+", " ", re.sub(r"^([01])[.,]0+$", r"\1", word.casefold()))
