import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, stats

from tests.support.inspection import part, system
from wearwatch.decisions.inspection.network import Network
from wearwatch.decisions.inspection.planning import plan_inspection
from wearwatch.decisions.inspection.solver import price
from wearwatch.decisions.inspection.states import States
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.wear_records import WearPath, WearRecords, read_wear_records
from wearwatch_trainer.inspection import export, policies, validate
from wearwatch_trainer.inspection.fitting import fit_wear
from wearwatch_trainer.inspection.increments import Increments, Process, log_likelihoods
from wearwatch_trainer.inspection.record_checks import check_records
from wearwatch_trainer.inspection.simulation import simulate
from wearwatch_trainer.inspection.training import Settings, train_on_spec
from wearwatch_trainer.validation.results import Evidence, Findings

TRUTH = part("wear", shape_rate=10.0, rate=20.0, pace_spread=0.25)


def fleet(units, *, spread=0.25, noise=0.0, start=0.0, read=lambda wear: wear, second_half=0.0):
    random, paths = np.random.default_rng(0), []
    for unit, rate in enumerate(20 * random.gamma(spread**-2, spread**2, units)):
        paces = np.repeat([1.0, random.lognormal(0, second_half)], 8)
        wear = np.cumsum([random.normal(0, start), *(random.gamma(10, 1 / rate, 16) * paces)])
        paths.append(WearPath(str(unit), np.arange(17.0), read(wear + random.normal(0, noise, 17))))
    return WearRecords("wear", "day", tuple(paths))


def verdicts(component, path, unit="day"):
    findings = Findings()
    check_records(system(component, time_unit=unit), path, Layout(), findings)
    return [check.ok for check in findings.checks]  # Of the pace, of fast wear, and of failures.


def test_the_likelihood_is_the_integral_over_a_units_rate():
    steps = Increments.of(fleet(1))

    def joint(rate):
        return stats.gamma.pdf(steps.change, 10, scale=1 / rate).prod() * stats.gamma.pdf(
            rate, 16, scale=20 / 16
        )

    expected = np.log(integrate.quad(joint, 5, 50)[0])
    assert log_likelihoods(steps, Process(10.0, 20.0, pace_spread=0.25)).sum() == pytest.approx(expected)


def test_a_fitted_spec_states_the_true_risk_of_a_fast_a_usual_and_a_slow_unit():
    fit = fit_wear(fleet(200), "linear")
    for age in (7.5, 12.0, 17.0):
        plan = plan_inspection(system(fit.own_pace.component(0.0, 10.0)), [6.0], [age])
        truth = stats.betaprime.sf(4 / 6.8, 10 * plan.interval, 16 + 10 * age)
        assert 1 / 1.5 < plan.failure_probability / truth < 1.5
    assert fit.fits_well and fit.coverage_90_alike < 0.7 < 0.87 < fit.coverage_90 < 0.93


def test_spread_noise_and_the_scatter_of_new_parts_are_told_apart():
    own = fit_wear(fleet(60, noise=0.2, start=0.8), "linear", new_reading=0.0).own_pace
    found = (own.shape_rate, own.pace_spread, own.noise_sd, own.new_reading_sd)
    assert found == pytest.approx((10, 0.25, 0.2, 0.8), rel=0.25)


def test_wear_that_speeds_itself_up_is_no_power_of_age():
    own = fit_wear(fleet(20, spread=0.15, read=lambda wear: -np.log1p(-0.06 * wear) / 0.06)).own_pace
    assert own.shape_power == 1 and own.wear_feedback == pytest.approx(0.06, rel=0.2)


def test_a_pace_that_does_not_last_is_not_trusted():
    assert fit_wear(fleet(40, second_half=0.35), "linear").own_pace.pace_drift > 0.1


def test_a_few_units_are_not_taken_to_be_alike_but_many_are():
    few, many = (fit_wear(fleet(units, spread=1e-3), "linear").own_pace for units in (3, 100))
    assert few.pace_spread > 0.05 > many.pace_spread and few.fit_error.pace > 4 * many.fit_error.pace


@pytest.mark.parametrize(("spread", "holds"), [(0.25, True), (0.0, False)])
def test_validation_passes_the_true_spec_and_fails_one_with_no_spread(tmp_path, spread, holds):
    rows = [f"{own.unit},{age},{wear}" for own in fleet(60).paths for age, wear in enumerate(own.readings)]
    (tmp_path / "wear.csv").write_text("\n".join(["unit,days,wear", *rows]))
    assert verdicts(replace(TRUTH, pace_spread=spread), tmp_path / "wear.csv") == [True, holds, holds]


def test_the_lasers_fail_the_process_for_all_units_alike_and_pass_their_own(shared_data):
    path = shared_data / "wear" / "gaas_laser.csv"
    fit = fit_wear(read_wear_records(path)[0], "linear")
    assert verdicts(part(shape_rate=fit.shape_rate, rate=fit.rate), path, "hour") == [True, False, False]
    assert verdicts(fit.own_pace.component(0.0, 10.0), path, "hour") == [True, True, True]


def test_the_simulation_draws_a_pace_for_each_new_part():
    spec = system(TRUTH)
    run = simulate(spec, policies.fixed_policy(spec, 18.0, np.zeros(1)), 2_000, 3, 1, seed=0)
    downtime = price(spec, States.of(spec, [0], 0), np.array([18.0])).downtime[0]
    assert run.cost_rate == pytest.approx((25 + 100 * downtime) / 18, abs=3 * run.standard_error)


def test_a_network_learns_each_parts_own_pace(tmp_path):
    spec = system(TRUTH, replace(TRUTH, name="other", shape_power=1.2))
    settings = Settings(states=400, epochs=100, width=16, depth=1, learning_rate=0.02, unseen_states=60)
    bundle = train_on_spec(spec, tmp_path / "model", settings, visible=False)
    for age in (8, 18):
        asked, solved = (plan_inspection(spec, [6, 0], [age, 0], own) for own in (Network(bundle), None))
        assert asked.method == "network" and asked.interval == pytest.approx(solved.interval, rel=0.05)
    checks = {check.name: check.ok for check in validate(bundle, Evidence()).checks}
    assert checks["reliability against simulation"] and checks["torch against interval.onnx"]
    assert (
        bundle.manifest.format_version > 1 and export(bundle, tmp_path / "again").manifest == bundle.manifest
    )


def test_a_fast_group_is_doubted_covered_and_fails_validation(tmp_path):
    random, rates = np.random.default_rng(0), [0.4] * 6 + [1.2] * 54
    wears = [np.cumsum([0, *random.gamma(2, 1 / rate, 10)]) for rate in rates]
    rows = [f"{unit},{age},{wear}" for unit, own in enumerate(wears) for age, wear in enumerate(own)]
    (tmp_path / "wear.csv").write_text("\n".join(["unit,days,wear", *rows]))
    fit = fit_wear(read_wear_records(tmp_path / "wear.csv")[0], "linear")
    group, own = fit.own_pace.fast_group, fit.own_pace.component(0.0, 20.0)
    assert (group.share, group.factor) == pytest.approx((0.1, 3), rel=0.2) and str(group) in fit.problems[0]
    plan = plan_inspection(system(own, risk_limit=0.01), [10], [2])
    assert stats.gamma.sf(10, 2 * plan.interval, scale=1 / 0.4) < 1.5 * plan.failure_probability
    assert not all(verdicts(own, tmp_path / "wear.csv"))
