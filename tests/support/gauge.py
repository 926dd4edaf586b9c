"""Models simple enough to work out by hand, for testing the engine apart from any trained model."""

from dataclasses import dataclass
from statistics import NormalDist
from types import SimpleNamespace

import msgspec
import numpy as np

from wearwatch.alerts.lifecycle import Concern
from wearwatch.decisions.contract import Finding, Moment
from wearwatch.engine import Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import EventType, Sample
from wearwatch.kinds import Model
from wearwatch.messages import Action, Advice, AlertKind, Severity
from wearwatch.sensors.contract import Prognosis
from wearwatch.sensors.distribution import LEVELS, LifeDistribution

CAP = 125.0
SPREAD = 2.0
Z = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def normal_life(means, spread=SPREAD, cap=CAP):
    means = np.asarray(means, dtype=float)
    return LifeDistribution.from_quantiles(means[:, None] + spread * Z, cap, means)


class Gauge:
    """Reads remaining life straight off the sensor `left`, give or take 2. It warms up for 2 samples."""

    inputs = ("left",)
    unit = "cycle"
    typical_life = 200.0

    def new_state(self):
        return np.zeros(2)  # samples seen, last reading

    def advance(self, states, ages, readings):
        if (readings == 666).any():
            raise ZeroDivisionError("a broken model")
        states[:, 0] += 1
        states[:, 1] = np.where(np.isnan(readings[:, 0]), states[:, 1], readings[:, 0])
        return np.column_stack([states, np.isnan(readings[:, 0])])

    def assess(self, features):
        missing = features[:, 2] > 0
        faults = {int(row): "Sensor left is missing." for row in np.flatnonzero(missing)}
        return Prognosis(normal_life(features[:, 1]), features[:, 0] <= 2, missing, faults)


class Serviced(msgspec.Struct, frozen=True):
    last: Moment | None = None


@dataclass
class EveryTenDays:
    """Asks for a PM ten days after the first event or the last PM. It refuses `restored`."""

    section = "service"
    time_unit = "day"
    state_type = Serviced

    def on_event(self, state, event, situation):
        if event.type is EventType.RESTORED:
            raise InputError("Nothing had failed.")
        return Serviced(situation.now) if state.last is None or event.type is EventType.PM else state

    def assess(self, state, situation):
        if state.last is None:
            return Finding()
        left = max(10 - situation.now.since(state.last, "day"), 0)
        concerns = () if left else (Concern(AlertKind.PM_DUE, Severity.WARNING, "Service it."),)
        next_check = state.last.calendar_time_after(10, "day") if left else None
        return Finding(state, Advice(Action.MAINTAIN, left, "Every ten days.", "day"), concerns, next_check)


def model(logic, kind, fingerprint="first"):
    return Model(
        SimpleNamespace(name=kind, fingerprint=fingerprint, manifest=SimpleNamespace(kind=kind)), logic
    )


def gauge_group(policy=None, fingerprint="first", patterns=("*",)):
    return Group([model(Gauge(), "gauge", fingerprint)], policy, patterns)


def gauge_engine(policy=None):
    return Engine([gauge_group(policy)])


def wearing(asset, life, ages):
    """Samples of an asset that fails at age `life`."""
    return [Sample(asset, float(age), {"left": float(life - age)}) for age in ages]


def story(alerts):
    return [(alert.kind.value, alert.state.value, alert.age) for alert in alerts]
