"""Two ends in quick succession are often one that was logged twice. Counted as two, they teach a model nonsense."""

import math
from collections.abc import Sequence
from itertools import pairwise

from wearwatch.errors import InputError
from wearwatch.ingest.lives.records import Life, Outcome
from wearwatch.ingest.lives.rules import JoinRules
from wearwatch.units import DAY

_SHORT = 0.2  # Of the life before.
_LEAST_TO_STOP = 3
_SAYS = {
    Outcome.FAILED: "{:,} failure(s) come very soon after planned work. If such an order is dated when it was closed",
    Outcome.PLANNED: "{:,} planned end(s) come very soon after a failure. If they are its repair",
}


def notes_on_near_ends(lives: Sequence[Life], rules: JoinRules, *, is_dated: bool) -> list[str]:
    """Where most failures are like that, it stops, unless --visit has said what counts as one end."""
    failures, notes = sum(own.outcome is Outcome.FAILED for own in lives), []
    for outcome, says in _SAYS.items():
        waits = [
            later.end - later.start
            for earlier, later in pairwise(lives)
            if (earlier.machine, earlier.component) == (later.machine, later.component)
            and later.outcome is outcome
            and earlier.outcome not in (outcome, Outcome.RUNNING)
            and later.end - later.start < _SHORT * (earlier.end - earlier.start)
        ]
        if not waits:
            continue
        ways = [f"pass --visit {math.ceil(max(waits) / DAY)}d"] * is_dated
        ways += ["say when the machines run with --running"] * (
            outcome is Outcome.PLANNED and not rules.running
        )
        sentence = f"{says.format(len(waits))}, {' or '.join(ways) or 'give both the same age'}."
        if is_dated and rules.visit is None and len(waits) >= max(_LEAST_TO_STOP, (failures + 1) / 2):
            raise InputError(
                f"{sentence} If the log is in local time and the readings are not, pass --log-zone. If they really "
                "are separate ends, pass --visit 0."
            )
        notes.append(sentence)
    return notes
