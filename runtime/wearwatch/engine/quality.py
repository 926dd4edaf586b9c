"""Why an asset's input cannot be trusted, for its status, its advice and its `data_quality` alert."""

import msgspec

from wearwatch.alerts.lifecycle import Concern
from wearwatch.engine import unread
from wearwatch.engine.diagnosis import flaws_in_words
from wearwatch.engine.groups import Group
from wearwatch.engine.mission_watch import silence_concern
from wearwatch.engine.state import AssetState
from wearwatch.messages import AlertKind, Severity
from wearwatch.sensors.faults import Faults
from wearwatch.sensors.wording import faults_in_words

_LATE_SAMPLES_TO_DOUBT = 5
_STALE = "No new sample is coming: check the sensors, their gateway, and that the age still rises."
_LATE = (
    "Samples keep coming that are older than the last one, and are ignored. Check the age counter and the "
    "clock, and that no two assets share this name."
)
_GUESSED_AGE = (
    "The age is counted from the first sample, as if the asset was new then. Send a 'usage' event with its "
    "true age, or set starts_new = true under [group.sampling]."
)


def silence(state: AssetState) -> tuple[str, str] | None:
    """The cause, and a sentence on it, where no sensor model is being fed."""
    if state.stale or state.silent:
        return "stale", _STALE
    return ("late", _LATE) if state.order.late_in_a_row >= _LATE_SAMPLES_TO_DOUBT else None


def doubt(state: AssetState) -> tuple[str, str] | None:
    """The same, where the estimate of remaining life cannot be relied on."""
    if silent := silence(state):
        return silent
    if (estimate := state.latest) and estimate.out_of_range:
        return "readings", estimate.fault or "The readings are unlike the training data."
    return ("age", _GUESSED_AGE) if state.age_is_guessed else None


def data_concern(state: AssetState, group: Group) -> Concern | None:
    concern = _concern(state, group)
    return unread.added_to(concern, state) if state.unread else concern


def _concern(state: AssetState, group: Group) -> Concern | None:
    if state.silent and state.mission:
        return silence_concern(state.mission, group.policy.abort)
    trouble = _trouble(state, group)
    if trouble is None:
        return None
    cause, message = trouble
    if cause != "readings":
        return Concern(AlertKind.DATA_QUALITY, Severity.WARNING, message, {"cause": cause}, cause)
    of_life = state.latest.causes if state.latest else ()
    others = _faults_of_detectors(state, of_life)
    faults = (*of_life, *others)
    message = f"{message} {faults_in_words(others)}".strip()
    evidence = {"cause": cause} | ({"faults": msgspec.to_builtins(list(faults))} if faults else {})
    return Concern(
        AlertKind.DATA_QUALITY, Severity.WARNING, message, evidence, _sensors_in_trouble(state, faults)
    )


def _faults_of_detectors(state: AssetState, known: Faults = ()) -> Faults:
    told = {own.sensor for own in known}
    scores = [own.score for own in state.watches.values() if own.score]
    return tuple(fault for score in scores for fault in score.causes if fault.sensor not in told)


def _trouble(state: AssetState, group: Group) -> tuple[str, str] | None:
    notice, estimate = state.notice, state.latest
    if not (notice and notice.subject == "internal"):
        if state.flaws and not silence(state):  # They are the cause of whatever the models miss.
            return "waveform", flaws_in_words(state)
        if doubted := doubt(state):
            return doubted
        if state.watches and _faults_of_detectors(state):
            return "readings", estimate.fault or "" if estimate else ""
    if notice:
        return notice.subject, notice.message
    if estimate and estimate.fault:
        return "stream", estimate.fault
    if group.by_calendar and state.ts is None and state.age is not None:
        return (
            "time",
            f"The {group.by_calendar[0]} model goes by the calendar, and nothing tells the time. Send 'ts'.",
        )
    return None


def _sensors_in_trouble(state: AssetState, faults: Faults) -> str:
    """It only grows while the alert is open, so that each further sensor is a new alert and none chatters."""
    earlier = state.alerts.subjects.get(AlertKind.DATA_QUALITY, "").split("\n")
    known = set(earlier[1:]) if earlier[0] == "readings" else set()
    return "\n".join(["readings", *sorted(known | {own.sensor for own in faults if own.sensor})])
