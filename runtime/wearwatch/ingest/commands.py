"""What people tell an alert: acknowledge, shelve, unshelve."""

from enum import StrEnum

import msgspec

from wearwatch.errors import InputError
from wearwatch.ingest import payloads
from wearwatch.limits import MAX_NOTE_LENGTH
from wearwatch.messages import AlertKind

DEFAULT_SHELVE_SECONDS = 8 * 3_600.0
LONGEST_SHELVE_SECONDS = 30 * 86_400.0
_EXAMPLE = '{"action": "acknowledge", "kind": "abort", "by": "night shift"}'


class Verb(StrEnum):
    ACKNOWLEDGE = "acknowledge"
    SHELVE = "shelve"
    UNSHELVE = "unshelve"


class Command(msgspec.Struct, frozen=True, omit_defaults=True):
    """It names the alert by `alert` (its id), by `kind`, or by both."""

    asset: str
    action: Verb
    kind: AlertKind | None = None
    alert: str | None = None
    by: str | None = None
    note: str | None = None
    seconds: float = DEFAULT_SHELVE_SECONDS
    retained: bool = False


def parse_command(asset: str, payload: bytes, *, retained: bool = False) -> Command:
    fields = payloads.fields(payloads.decode(payload, _EXAMPLE), _EXAMPLE)
    action, kind = payloads.choice(fields, "action", Verb), payloads.choice(fields, "kind", AlertKind)
    alert, seconds = payloads.name(fields, "alert"), payloads.amount(fields, "seconds")
    if action is None or not (kind or alert):
        raise InputError(
            f"A command needs an 'action', and the alert's 'kind' or its id as 'alert'. Send {_EXAMPLE}."
        )
    if seconds is not None and not 0 < seconds <= LONGEST_SHELVE_SECONDS:
        raise InputError(
            f"'seconds' must be above 0 and at most {LONGEST_SHELVE_SECONDS:.0f}, which is 30 days."
        )
    by, note = payloads.name(fields, "by"), payloads.name(fields, "note", MAX_NOTE_LENGTH)
    return Command(asset, action, kind, alert, by, note, seconds or DEFAULT_SHELVE_SECONDS, retained)
