"""The one-step way for quiet samples against the way through every rule, and batches against each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gauge import gauge_engine
from tests.support.turbofans import flight, turbofan_engine
from wearwatch.alerts.policy import AlertPolicy
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine.asset import Asset
from wearwatch.ingest.inputs import Sample
from wearwatch.messages import AlertKind

DELAYS = {AlertKind.MAINTENANCE_DUE: 2, AlertKind.DATA_QUALITY: 1}
policies = st.sampled_from(
    [
        Policy(),
        Policy(maintenance=MaintenancePolicy(critical_risk=0.3)),
        Policy(alerts=AlertPolicy(on_delay=DELAYS, off_delay=DELAYS)),
    ]
)
readings = st.tuples(
    st.sampled_from([2.0, 9.0, 12.0, 25.0, 33.0, 60.0, float("nan")]), st.sampled_from([None, 5.0, 9.0, 1e9])
)


@given(st.lists(st.tuples(readings, st.integers(1, 25)), max_size=6), st.integers(1, 9), policies)
def test_taking_quiet_samples_in_one_step_changes_nothing(stretches, size, policy):
    rows = [row for row, count in stretches for _ in range(count)]
    samples = [Sample("a", float(age), {"left": left}, ts) for age, (left, ts) in enumerate(rows, 1)]

    def run():
        engine = gauge_engine(policy)
        outputs = [
            engine.process(samples[start : start + size], 10.0) for start in range(0, len(samples), size)
        ]
        return outputs, [engine.state(name) for name in engine.assets]

    quick = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Asset, "is_quiet", lambda *_: False)
        assert run() == quick


def test_batches_of_any_size_and_an_outlier_beside_it_give_an_asset_the_same_answer():
    samples = flight("a")
    outlier = [Sample("b", own.age, dict.fromkeys(own.values, 1e30)) for own in samples]
    alone = turbofan_engine().process(samples, each_sample=True)
    for size in (1, 2, 7, 64):
        engine, mixed = (
            turbofan_engine(),
            [own for pair in zip(samples, outlier, strict=True) for own in pair],
        )
        batches = [
            engine.process(mixed[start : start + size], each_sample=True)
            for start in range(0, len(mixed), size)
        ]
        assert [own for batch in batches for own in batch.health if own.asset == "a"] == alone.health
        assert [own for batch in batches for own in batch.alerts if own.asset == "a"] == alone.alerts
        assert [own for batch in batches for own in batch.trend if own.asset == "a"] == alone.trend


def test_advice_names_the_sensors_that_have_moved_most():
    engine = turbofan_engine()
    engine.process(flight("a")[:40])
    assert engine.health("a").advice.moved == ()
    (alert,) = engine.process(flight("a")[40:]).alerts
    advice = engine.health("a").advice
    # In the simulator these move furthest, by 7 to 10 deviations of their noise over a whole life.
    directions = {"s4": 1, "s7": -1, "s8": 1, "s11": 1, "s12": -1, "s13": 1}
    assert [np.sign(own.deviations) for own in advice.moved] == [
        directions[own.sensor] for own in advice.moved
    ]
    assert len(advice.moved) == len(alert.evidence["moved"]) == 3
    assert (advice.basis, advice.moved[0].sensor in advice.reason) == ("rul", True)
