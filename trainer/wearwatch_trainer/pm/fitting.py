"""`fit events`: the hazards that might explain a log, which of them does best, and how far to trust it."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import msgspec
import numpy as np

from wearwatch.decisions.pm.problem import PowerLaw
from wearwatch.errors import InputError
from wearwatch.formatting import listed
from wearwatch.ingest.event_logs import Entry, EventLog
from wearwatch_trainer.pm.counts import Trend, trend_test
from wearwatch_trainer.pm.estimation import Z_95, Estimation, estimate
from wearwatch_trainer.pm.likelihood import Parameters, Stretches

Interval = tuple[float, float]
_FEW_FAILURES = 15
_UNLIKE_ASSETS = 1.5  # The spread of the assets' counts, over what chance alone gives.


class Ageing(StrEnum):
    WEAR_OUT = "wear_out"
    NOT_SHOWN = "not_shown"
    IMPROVING = "improving"


class Candidate(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    hazard: tuple[PowerLaw, ...]
    restoration: float | None
    risk_after_failure: float
    log_likelihood: float
    aic: float
    bic: float
    intervals: dict[str, Interval]  # 95%. Left out for a model that is neither reported nor the best.


class EventFit(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The power law leads, as it is what can be compared between fleets. `best` may name another model."""

    shape: float
    scale: float
    restoration: float | None = None
    kijima: int | None = None
    log_likelihood: float
    intervals: dict[str, Interval]
    time_unit: str
    assets: int
    failures: int
    pms: int
    replacements: int
    trend: Trend
    ageing: Ageing
    verdict: str
    best: str
    models: list[Candidate]
    doubts: list[str]
    notes: list[str]
    components: dict[str, "EventFit | None"] = {}  # None where one has too few failures.
    own_periods: "EventFit | None" = None  # The fit if each asset was watched only between its own entries.


@dataclass(frozen=True)
class Fits:
    log: EventLog
    by_name: dict[str, Estimation]
    power_law: str  # The name of the one that is reported.

    @property
    def best(self) -> str:
        """By BIC, which asks more of a further parameter than AIC does."""
        return min(self.by_name, key=lambda name: criteria(self.by_name[name])[1])


def stretches_of(log: EventLog) -> Stretches:
    stretches = Stretches(log.records)
    if stretches.total_failures < 2:
        raise InputError(
            f"The log has {('no failures', 'only one failure')[stretches.total_failures]} in the time that it "
            "covers, so no hazard can be fitted. Add the file that holds the failures, or a longer record."
        )
    return stretches


def fit_power_law(stretches: Stretches, kijima: int = 2, risk_after_failure: float = 0.0) -> Estimation:
    start = Parameters(kijima=kijima, risk_after_failure=risk_after_failure)
    if not stretches.has_pm:
        return estimate(stretches, [start], ["shape"])
    starts = [replace(start, shape=1.5, restoration=restoration) for restoration in (0.9, 0.5, 0.1)]
    return estimate(stretches, starts, ["shape", "restoration"])


def fit_bathtub(power_law: Estimation) -> Estimation | None:
    """None where the failures are too few, or where the steep term only singles out the oldest of them."""
    if power_law.stretches.total_failures < _FEW_FAILURES:
        return None
    starts = [replace(power_law.parameters, shape=shape, early_shape=0.8) for shape in (2.0, 6.0)]
    found = estimate(power_law.stretches, starts, [*power_law.free, "early_shape", "early_odds"])
    return None if found.is_at_limit("shape") or found.parameters.shape <= 1 else found


def can_tell_risk(stretches: Stretches) -> bool:
    """Whether enough failures were the first since a PM, and enough were not, to compare their rates."""
    repeated = float(stretches.failures @ stretches.after_failure)
    return min(repeated, stretches.total_failures - repeated) >= 5


def fit_models(log: EventLog, kijima: int | None = None) -> Fits:
    stretches = stretches_of(log)
    if stretches.has_pm:
        laws = {f"power law, Kijima {'I' * kind}": fit_power_law(stretches, kind) for kind in (2, 1)}
    else:
        laws = {"power law": fit_power_law(stretches)}
    allowed = [name for name, law in laws.items() if kijima in (None, law.parameters.kijima)] or list(laws)
    # The two types are the same model where no asset had a second PM.
    chosen = max(allowed, key=lambda name: round(laws[name].log_likelihood, 5))
    law = laws[chosen]
    models = {"constant rate": estimate(stretches, [Parameters()], []), **laws}
    if bathtub := fit_bathtub(law):
        models[chosen.replace("power law", "bathtub")] = bathtub
    if can_tell_risk(stretches):
        models[f"{chosen}, risk after failure"] = estimate(
            stretches, [law.parameters], [*law.free, "risk_after_failure"]
        )
    return Fits(log, models, chosen)


def criteria(estimation: Estimation) -> tuple[float, float]:
    """AIC and BIC, with the likelihood scaled down where failures come several at once."""
    count, deviance = (
        len(estimation.free) + 1,
        -2 * estimation.log_likelihood / estimation.stretches.dispersion,
    )
    return deviance + 2 * count, deviance + count * math.log(max(estimation.stretches.total_failures, 8))


def intervals_of(estimation: Estimation) -> dict[str, Interval]:
    intervals = {name: estimation.interval(name) for name in estimation.free if name != "early_odds"}
    return intervals | dict(zip(("scale", "early_scale"), estimation.scale_intervals(), strict=False))


def ageing_of(shape: Interval) -> Ageing:
    return Ageing.WEAR_OUT if shape[0] > 1 else Ageing.IMPROVING if shape[1] < 1 else Ageing.NOT_SHOWN


def summarise(fits: Fits) -> EventFit:
    log, law = fits.log, fits.by_name[fits.power_law]
    intervals = {name: intervals_of(fits.by_name[name]) for name in {fits.power_law, fits.best}}
    # A bathtub's two slopes can cancel in a single power law, and risk after failure can pass for wear.
    ageing = {name: ageing_of(own["shape"]) for name, own in intervals.items() if "shape" in own}
    judge = fits.best if len(set(ageing.values())) > 1 else fits.power_law
    doubts = doubts_about(log, fits.by_name[judge])
    if risk := fits.by_name[fits.best].parameters.risk_after_failure:
        doubts.append(
            f"Repairs do not leave the hazard as it was: it changes by {risk:+.0%} after a failure."
        )
    has_pm = law.stretches.has_pm
    return EventFit(
        shape=law.parameters.shape,
        scale=law.hazard[0].scale,
        restoration=law.parameters.restoration if has_pm else None,
        kijima=law.parameters.kijima if has_pm else None,
        log_likelihood=law.log_likelihood,
        intervals=intervals[fits.power_law],
        time_unit=log.time_unit,
        assets=len({record.asset for record in log.records}),
        failures=law.stretches.total_failures,
        pms=sum(len(record.ages_of(Entry.PM)) for record in log.records),
        replacements=sum(len(record.ages_of(Entry.REPLACED)) for record in log.records),
        trend=trend_test(law.stretches),
        ageing=ageing[judge],
        verdict=_verdict(fits.by_name[judge], intervals[judge]),
        best=fits.best,
        models=[_candidate(name, fit, intervals.get(name, {})) for name, fit in fits.by_name.items()],
        doubts=doubts,
        notes=[*log.notes, *notes_about(log, law)],
    )


def summarise_components(fits: Fits, kijima: int | None = None) -> EventFit:
    """The fit to all components together, with that of each where the log has several."""
    whole, log = with_own_periods(summarise(fits), fits.log, kijima), fits.log
    if len(log.components) < 2:
        return whole
    components: dict[str, EventFit | None] = {}
    for name in log.components:
        own = replace(log.of_component(name), notes=())
        is_enough = sum(len(record.failures) for record in own.records) >= 2
        components[name] = summarise(fit_models(own, kijima)) if is_enough else None
    note = "The leading fit treats all components as alike. Plan for one at a time, with --component."
    return msgspec.structs.replace(whole, components=components, notes=[*whole.notes, note])


def with_own_periods(fit: EventFit, log: EventLog, kijima: int | None) -> EventFit:
    """Where the log leaves in doubt when each asset was watched, and that changes the verdict, it gives both."""
    other_log = log.by_own_periods
    if not other_log or sum(len(record.failures) for record in other_log.records) < 2:
        return fit
    other = summarise(fit_models(other_log, kijima))
    if other.ageing is fit.ageing:
        return msgspec.structs.replace(fit, own_periods=other)
    verdict = (
        "The verdict hangs on when each asset was watched, which the log does not state. "
        f"(1) If all were throughout: {fit.verdict} "
        f"(2) If each was from its own first entry to its last, as with --own-periods: {other.verdict}"
    )
    return msgspec.structs.replace(fit, verdict=verdict, own_periods=other)


def doubts_about(log: EventLog, estimation: Estimation) -> list[str]:
    """Reasons to trust a fit less than its intervals say."""
    stretches, doubts = estimation.stretches, []
    if stretches.total_failures < _FEW_FAILURES:
        doubts.append(f"The fit rests on only {stretches.total_failures} failures.")
    if estimation.is_at_limit("shape"):
        doubts.append("The failures' ages do not pin the shape down: it ended at the limit of the search.")
    if log.assumed_new:
        doubts.append("The log does not say how old its assets were when it began, which distorts the shape.")
    if log.silent:
        doubts.append(
            f"All assets are taken to be watched throughout, but the entries of {listed(log.silent)} begin late or "
            "end early. If they were not there all the time, pass --own-periods, or add 'start' and 'end' rows."
        )
    expected = stretches.exposure(estimation.parameters) * stretches.level(estimation.parameters)
    surplus = np.bincount(stretches.record, stretches.failures - expected)
    spread = float(surplus @ surplus) / stretches.total_failures / estimation.stretches.dispersion
    if spread > max(_UNLIKE_ASSETS, 1 + Z_95 * math.sqrt(2 / len(surplus))):
        doubts.append(
            f"The assets differ: their failure counts vary {spread:.1f} times as much as one hazard explains."
        )
    return doubts


def _verdict(estimation: Estimation, intervals: dict[str, Interval]) -> str:
    parameters, (low, high) = estimation.parameters, intervals["shape"]
    subject = "the shape" if parameters.early_shape is None else "the bathtub's wear-out shape"
    if parameters.risk_after_failure:
        subject = "once the change in risk after a failure is allowed for, the shape"
    evidence = f"{subject} is {parameters.shape:.3g} (95%: {low:.3g} to {high:.3g})"
    ageing = ageing_of((low, high))
    if ageing is Ageing.IMPROVING:
        return f"No wear-out: failures come more slowly with age, as {evidence}. PM by age will not pay."
    if ageing is Ageing.NOT_SHOWN:
        return (
            f"The data leave wear-out open: {evidence}. Without it PM will not pay, and with it PM may save much. "
            "`wearwatch plan pm --events` weighs the two."
        )
    if "restoration" in intervals and intervals["restoration"][0] == 0:
        return f"The assets wear out: {evidence}. But the log does not show that its PMs gave any age back."
    return f"The assets wear out: {evidence}. PM can pay, if it costs little enough against a failure."


def _candidate(name: str, estimation: Estimation, intervals: dict[str, Interval]) -> Candidate:
    aic, bic = criteria(estimation)
    return Candidate(
        name=name,
        hazard=estimation.hazard,
        restoration=estimation.parameters.restoration if "restoration" in estimation.free else None,
        risk_after_failure=estimation.parameters.risk_after_failure,
        log_likelihood=estimation.log_likelihood,
        aic=aic,
        bic=bic,
        intervals=intervals,
    )


def notes_about(log: EventLog, law: Estimation) -> list[str]:
    notes = []
    open_ended = sum(record.ends_at_failure for record in log.records)
    if all(record.is_one_life for record in log.records):
        if {own.asset for own in log.records if len(own.ages)} == {own.asset for own in log.records}:
            notes.append("Every asset failed. If others had not failed yet, add each with an 'end' row.")
    elif open_ended:
        notes.append(
            f"{open_ended} of {len(log.records)} records have no 'end' row and stop at a failure. If the assets "
            "ran on, or others never failed, add 'end' rows: without them the failure rate comes out too high."
        )
    logged = sum(len(record.ages_of(Entry.FAILURE)) for record in log.records)
    if left_out := logged - law.stretches.total_failures:
        notes.append(
            f"Failures at or before the start of a record say nothing of a rate: {left_out} left out."
        )
    if law.stretches.dispersion > 1.1:
        notes.append(
            f"Many failures are tied, so intervals are widened {math.sqrt(law.stretches.dispersion):.2f} times."
        )
    return notes
