"""What an asset's latest waveforms showed: a damaged part of a bearing, or a flaw of their own."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import msgspec

from wearwatch.alerts.lifecycle import Concern, Occasion
from wearwatch.engine.state import AssetState, StandingFinding, StandingFlaw
from wearwatch.limits import MAX_CHANNELS
from wearwatch.messages import (
    Action,
    Advice,
    Alert,
    AlertKind,
    BearingFinding,
    Severity,
    WaveformSection,
    tidy,
)
from wearwatch.signals.analyser import Analysis
from wearwatch.signals.wording import flaw_in_words, line_in_words

SECTION = "waveforms"
_NAMING = (AlertKind.ANOMALY, AlertKind.MAINTENANCE_DUE, AlertKind.DEGRADATION_SURGE)
_BRIEFLY = 3  # Snapshots of its channel: so long a flaw stands, or a finding that no second one confirms.
_CONFIRMED = 100  # A race does not heal, though its line comes and goes as the damage spreads.
_Standing = TypeVar("_Standing", StandingFinding, StandingFlaw)


class Report(NamedTuple):
    """It goes before the sample that a snapshot gave, or stands for a message that gave none."""

    ts: float | None
    age: float | None = None
    channels: tuple[str, ...] = ()
    analysis: Analysis | None = None
    stands_alone: bool = False
    is_stopped: bool = False


def take(state: AssetState, report: Report) -> None:
    """A snapshot that is late or repeated changes nothing."""
    pairs = ((report.ts, state.order.last_ts), (report.age, state.order.last_age))
    known = [own - last for own, last in pairs if own is not None and last is not None]
    is_old = bool(known) and (max(known) < 0 if report.stands_alone else max(known) <= 0)
    if report.analysis is None or is_old:
        return
    state.stopped &= state.tally is not None  # With a running rule, that decides.
    for channel in report.channels:
        flaw, line = report.analysis.flaws.get(channel), report.analysis.findings.get(channel)
        earlier = state.findings.get(channel)
        is_again = bool(line and earlier and earlier.line.name == line.name)
        stands = _CONFIRMED if earlier and earlier.is_confirmed else _BRIEFLY
        _follow(state.findings, channel, StandingFinding(line, is_again) if line else None, stands)
        _follow(state.flaws, channel, StandingFlaw(flaw) if flaw else None, _BRIEFLY)


def _follow(standing: dict[str, _Standing], channel: str, new: _Standing | None, stands: int) -> None:
    if new and (channel in standing or len(standing) < MAX_CHANNELS):
        standing[channel] = new
    elif channel in standing:
        standing[channel].snapshots_ago += 1
        if standing[channel].snapshots_ago >= stands:
            del standing[channel]


def flaws_in_words(state: AssetState) -> str:
    return " ".join(flaw_in_words(channel, own.flaw) for channel, own in state.flaws.items())


def section(state: AssetState) -> WaveformSection:
    return WaveformSection(
        _finding(state), {channel: own.flaw.kind.value for channel, own in state.flaws.items()}
    )


def advice_with(state: AssetState, advice: Advice) -> Advice:
    """Neither a damaged bearing nor a waveform that could not be read goes with "keep running"."""
    words = [
        own for own in (_finding_in_words(state), flaws_in_words(state)) if own and own not in advice.reason
    ]
    if advice.action is Action.KEEP_RUNNING and (state.findings or state.flaws):
        return Advice(
            Action.INSPECT, 0, " ".join([*words, advice.reason]), advice.unit, SECTION, advice.moved
        )
    return msgspec.structs.replace(advice, reason=" ".join([advice.reason, *words])) if words else advice


def damage_concern(state: AssetState) -> Concern | None:
    """A model does not notice damage that was there when it learned the asset's normal."""
    parts = sorted({own.line.name for own in state.findings.values() if own.is_confirmed})
    message, evidence = _with_finding(state, "Inspect.", {})
    subject = " ".join(parts)
    return Concern(AlertKind.BEARING_DAMAGE, Severity.WARNING, message, evidence, subject) if parts else None


def named_in(state: AssetState, concern: Concern) -> Concern:
    if concern.kind not in _NAMING:
        return concern
    message, evidence = _with_finding(state, concern.message, concern.evidence)
    return replace(concern, message=message, evidence=evidence)


def amend_alerts(state: AssetState, occasion: Occasion) -> list[Alert]:
    """An alert is often raised before the damage is clear. It then names each part once, as it is found."""
    finding, changes = _finding(state), []
    for kind in _NAMING if finding else ():
        alert = state.alerts.open.get(kind)
        if finding and alert and finding.name not in alert.evidence.get("damaged", ()):
            changes += state.alerts.amend(
                kind, *_with_finding(state, alert.message, alert.evidence), occasion
            )
    return changes


def _with_finding(state: AssetState, message: str, evidence: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    if (finding := _finding(state)) is None:
        return message, evidence
    more = {"finding": msgspec.to_builtins(finding), "damaged": [*evidence.get("damaged", ()), finding.name]}
    return f"{message} {_finding_in_words(state)}", evidence | more


def _latest(state: AssetState) -> tuple[str, StandingFinding] | None:
    return max(
        state.findings.items(), key=lambda own: (-own[1].snapshots_ago, own[1].line.times_floor), default=None
    )


def _finding(state: AssetState) -> BearingFinding | None:
    if (latest := _latest(state)) is None:
        return None
    channel, own = latest
    return BearingFinding(
        own.line.name, channel, tidy(own.line.hz), tidy(own.line.times_floor), own.snapshots_ago
    )


def _finding_in_words(state: AssetState) -> str:
    if (latest := _latest(state)) is None:
        return ""
    channel, own = latest
    ago = own.snapshots_ago
    when = f", {ago} snapshot{'s' * (ago > 1)} ago" if ago else ""
    return f"Bearing damage in '{channel}'{when}: {line_in_words(own.line)}."
