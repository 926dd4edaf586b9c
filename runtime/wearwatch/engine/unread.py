"""An asset whose messages cannot be read. That adds to what else is wrong with it, and displaces nothing."""

from collections.abc import Mapping
from dataclasses import replace

from wearwatch.alerts.lifecycle import Concern, Occasion
from wearwatch.engine.state import AssetState, Unread
from wearwatch.ingest.inputs import Unreadable
from wearwatch.limits import MAX_NAME_LENGTH, MAX_UNREAD_ASSETS
from wearwatch.messages import Alert, AlertKind, Severity

_CAUSE = "unreadable"
_IN_A_ROW = 3  # A stray "online" among samples is no fault of the stream.
_SAMPLES_AFTER_SHARING = 30
_STRANGERS_REMEMBERED = 10_000


class Strangers:
    """Decides whether a name from which only unreadable messages have come is taken for an asset."""

    def __init__(self, states: Mapping[str, AssetState]) -> None:
        self._counts: dict[str, int] = {}
        self._admitted = [own for own in states.values() if _is_only_unread(own)]

    def has_earned_place(self, item: Unreadable) -> bool:
        if not item.is_surely_asset or len(item.asset) > MAX_NAME_LENGTH:
            return False
        if len(self._counts) >= _STRANGERS_REMEMBERED:
            self._counts.clear()
        self._counts[item.asset] = self._counts.get(item.asset, 0) + 1
        if self._counts[item.asset] < _IN_A_ROW and not item.is_shared:
            return False
        self._admitted = [own for own in self._admitted if _is_only_unread(own)]
        return len(self._admitted) < MAX_UNREAD_ASSETS

    def admit(self, state: AssetState) -> None:
        state.unread = Unread(_IN_A_ROW - 1, "")
        self._admitted.append(state)


def take(state: AssetState, item: Unreadable) -> None:
    unread = state.unread = state.unread or Unread(0, "")
    unread.count = _IN_A_ROW if item.is_shared else min(unread.count + 1, _IN_A_ROW)
    if item.is_shared:
        unread.reason, unread.samples_left = item.reason, _SAMPLES_AFTER_SHARING
        unread.keeper = item.keeper or unread.keeper
    elif unread.samples_left <= 1:
        unread.reason = f"Its messages cannot be read. {item.reason}"


def note_read(state: AssetState) -> None:
    if unread := state.unread:
        unread.samples_left -= 1
        state.unread = unread if unread.samples_left > 0 else None


def reason(state: AssetState) -> str | None:
    return state.unread.reason or None if state.unread and state.unread.count >= _IN_A_ROW else None


def added_to(concern: Concern | None, state: AssetState) -> Concern | None:
    """The silence that follows from unreadable messages is no new alert."""
    if not (why := reason(state)):
        return concern
    is_open = state.alerts.subjects.get(AlertKind.DATA_QUALITY) == _CAUSE
    if concern is None or (is_open and concern.subject in ("stale", "late") and not state.silent):
        return Concern(AlertKind.DATA_QUALITY, Severity.WARNING, why, {"cause": _CAUSE}, _CAUSE)
    return replace(concern, message=f"{concern.message} {why}", evidence=concern.evidence | {_CAUSE: True})


def amend_alert(state: AssetState, concern: Concern | None, occasion: Occasion) -> list[Alert]:
    """An alert that was open for another cause keeps its id and state, and tells of this one too, once."""
    alert = state.alerts.open.get(AlertKind.DATA_QUALITY)
    if not (alert and concern) or _CAUSE in alert.evidence or _CAUSE not in concern.evidence:
        return []
    return state.alerts.amend(AlertKind.DATA_QUALITY, concern.message, concern.evidence, occasion)


def _is_only_unread(state: AssetState) -> bool:
    return state.unread is not None and state.age is None and state.sampled_at is None
