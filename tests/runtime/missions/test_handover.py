from itertools import product
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.conftest import ROOT
from wearwatch.missions import aftermath
from wearwatch.missions.handover import candidates, decide, job_left, match
from wearwatch.missions.spec import read_spec
from wearwatch.missions.standing import Standing, stated_standings

SPEC = read_spec(ROOT / "examples" / "missions.toml")
JOB = job_left(SPEC, "M2", 65)


def test_only_the_segments_still_ahead_ask_for_certification():
    standings = stated_standings(SPEC)
    assert candidates(SPEC, job_left(SPEC, "M3", 60), standings) == ["74", "15", "46"]
    assert candidates(SPEC, job_left(SPEC, "M3", 40), standings) == ["74", "27", "15", "46"]
    assert "27" not in candidates(SPEC, job_left(SPEC, "M1/2", 5), standings)


def test_a_slight_risk_is_reported_as_cheaper_to_run_but_still_gets_a_stand_in():
    decision = decide(SPEC, JOB, 0.02, "74", stated_standings(SPEC))
    assert (decision.stand_in, decision.cheapest) == ("74", "continue")
    assert "breaks the abort rule" in decision.reason


@given(st.lists(st.lists(st.sampled_from("abcd"), unique=True), max_size=4))
def test_as_many_jobs_as_possible_get_a_stand_in_of_their_own(choices):
    chosen = match(choices)
    given_out = [name for name in chosen if name]
    most = max(len(set(own) - {None}) for own in product(*([None, *own] for own in choices)))
    assert len(set(given_out)) == len(given_out) == most
    assert all(name in (None, *own) for name, own in zip(chosen, choices, strict=True))


def test_re_engagement_follows_table_16():
    assert aftermath.may_return(SPEC, 125 * np.array([0.75, 0.78, 0.85, 0.9])).tolist() == [
        False,
        False,
        True,
        True,
    ]


def test_recovery_sets_the_life_after_repair_and_the_chance_of_returning():
    # From 25 of 125, a recovery of 0.75 just reaches the threshold of 100.
    back = aftermath.plan_return(SPEC, 25, np.array([0.6, 0.8, 0.85, 0.9, 0.95]))
    assert (back.after, back.life, back.probability, back.expected_cost) == (2, 110, 0.8, 2_200 + 0.2 * 9_000)
    assert aftermath.plan_return(SPEC, 25, np.array([0.5, 0.6, 0.9])).after is None


def test_an_uncertain_repair_time_weighs_downtime_against_failure():
    spec = replace(
        SPEC,
        maintenance=replace(SPEC.maintenance, duration_spread=0.3),
        costs=replace(SPEC.costs, downtime=1_000),
    )

    def cost(hours):
        return 2_200 + 9_000 * (1 - NormalDist().cdf(np.log(hours / 2) / 0.3)) + 1_000 * hours

    back = aftermath.plan_return(spec, 30)
    assert back.expected_cost == pytest.approx(cost(back.after), abs=0.1)
    assert cost(back.after) < min(cost(back.after - 0.1), cost(back.after + 0.1))


def test_a_stand_in_becomes_a_spare_when_it_could_not_do_it_again():
    assert aftermath.judge_spare(SPEC, JOB, Standing(95)).becomes_spare
    assert not aftermath.judge_spare(SPEC, JOB, Standing(140)).becomes_spare


@pytest.mark.parametrize(("risk", "life", "shifts"), [(0.29, 125, False), (0.3, 125, True), (1.0, 60, False)])
def test_shifting_back_must_earn_the_transfer(risk, life, shifts):
    # A failure costs 9,000 + 24,762, so the transfer of 10,000 pays from a risk of 0.296 on.
    assert aftermath.judge_shift_back(SPEC, JOB, risk, Standing(life)).shift_back is shifts


def test_what_is_left_later_follows_the_windows():
    # 15 cycles into segment 2 is hour 3.9. That segment ends at hour 6, with 30 cycles left.
    assert [aftermath.remaining_after(JOB, hours) for hours in (0, 2.1, 3.1, 9)] == pytest.approx(
        [65, 30, 20, 0]
    )


@pytest.mark.parametrize(("life", "cheapest"), [(70, "continue"), (30, "shift")])
def test_a_what_if_with_life_enough_claims_no_broken_rule(life, cheapest):
    decision = aftermath.what_if(SPEC, "27", "M2", 40, life).decision
    assert decision.cheapest == cheapest and "abort rule" not in decision.reason
