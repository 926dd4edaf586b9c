import json
import tomllib

import pytest

from tests.conftest import ROOT
from tests.support.mission_checker import faults_of

EXAMPLE = ROOT / "examples" / "missions.toml"
QUICKLY = ("--gap", 0.2)


def edited(tmp_path, old, new):
    text = EXAMPLE.read_text()
    assert old in text
    (path := tmp_path / "spec.toml").write_text(text.replace(old, new))
    return path


def test_the_plan_is_shown_as_tables_and_as_a_chart(cli, tmp_path):
    spec, chart = edited(tmp_path, '"15"', '"[red]$x^$"'), tmp_path / "gantt.svg"
    result = cli("plan", "missions", "--spec", spec, *QUICKLY, "--plot", chart)
    assert result.code == 0
    for expected in (
        "[red]$x^$",
        "Cost by scenario",
        "short of life",
        "|M3/4===",
        "No plan can cost less than",
    ):
        assert expected in result.out
    assert "M3/4" in chart.read_text()


def test_json_names_each_assignment_and_the_cost(cli):
    plan = cli("plan", "missions", "--spec", EXAMPLE, *QUICKLY, "--json").json
    assert len({(row["mission"], row["segment"]) for row in plan["assignments"]}) == 10
    assert {row["asset"] for row in plan["assignments"]} == {"15", "27", "46", "74"}
    assert plan["lower_bound"] < 58_930 <= plan["expected_cost"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("probability = 0.6", "probability = 0.5", "add up to 0.9"),
        ("window = [0, 2]", "window = [2, 0]", "must end after it starts"),
        ("window = [2, 5]", "window = [1, 5]", "before segment '1' ends"),
        ('requires = ["N1"]', 'requires = ["N2"]', "requires N2, which no asset holds"),
        ("dusty = 70", "dusy = 70", "Did you mean 'dusty'?"),
        ("dusty = 70, ", "", "no figure for scenario 'dusty'"),
        ('name = "27"', 'name = "15"', "2 assets are named '15'"),
        ("length = 55", "length = 550", "no asset has more life than 125"),
        ("length = 55", "length = -5", "mission[3].segments[4].length"),
        ("maintenance = 2200.0", "maintenance = 22000.0", "swapped"),
        ("maintenance = 2200.0", "", "needs both"),
        (
            "remaining_life = { nominal = 85, dusty = 70, severe = 60 }",
            "",
            "asset '15' has no 'remaining_life'",
        ),
        ("[costs]", "start = 2026-01-05T06:00:00\n[costs]", "needs a time zone"),
        ("duration = 2.0", "duration = 2.0\nstep = 0.0001", "Raise it"),
        ("spares = 3", "spars = 3", "Did you mean 'spares'?"),
    ],
)
def test_an_impossible_spec_names_its_cause(cli, tmp_path, old, new, cause):
    result = cli("plan", "missions", "--spec", edited(tmp_path, old, new))
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


def handover(cli, *options, spec=EXAMPLE):
    return cli("plan", "handover", "--spec", spec, "--asset", 27, "--mission", "M2", *options)


def test_engine_74_takes_the_remaining_65_cycles_as_in_section_6_6_1(cli):
    outcome = handover(cli, "--flown", 40, "--life", 30, "--json").json
    decision, share = outcome["decision"], 40_000 * 65 / 105
    assert (decision["stand_in"], outcome["remaining"], decision["cheapest"]) == ("74", 65, "shift")
    assert decision["costs"]["abort"] + decision["costs"]["transfer"] == 15_000  # Table 14
    assert decision["costs"]["shift"] == 15_000 + 130 * 65
    assert decision["costs"]["continue"] == pytest.approx(130 * 65 + 9_000 + share)
    assert (outcome["expected_return"]["after"], outcome["expected_return"]["expected_cost"]) == (2, 2_200)
    assert "74 takes the remaining 65 cycles" in handover(cli, "--flown", 40, "--life", 30).out


def test_with_no_fit_asset_each_is_accounted_for(cli):
    decision = handover(cli, "--json").json["decision"]
    assert (decision["stand_in"], decision["cheapest"]) == (None, "abandon")
    assert decision["passed_over"]["74"] == "It is good for 95 cycles, and 105 cycles are needed."


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--flown", 105), "nothing is left"),
        (("--asset", 72), "no asset '72'"),
        (("--life", "inf"), "finite"),
    ],
)
def test_a_handover_that_makes_no_sense_is_refused(cli, options, cause):
    result = handover(cli, *options)
    assert result.code == 2
    assert cause in result.err


def test_a_recovery_model_sets_what_maintenance_gives_back(cli):
    recovery = json.loads((ROOT / "exported_models/recovery-example/recovery.json").read_text())["recovery"]
    options = ("--recovery", "recovery-example", "--json")
    back = handover(cli, "--flown", 40, "--life", 30, *options).json["expected_return"]
    assert back["life"] == pytest.approx(30 + 95 * recovery["p50"], abs=0.5)
    assert 0.5 < back["probability"] < 1
    plan = cli("plan", "missions", "--spec", EXAMPLE, "--gap", 0.5, *options).json
    document = tomllib.loads(EXAMPLE.read_text())
    document["maintenance"]["restores_to"] = 125 * recovery["p05"] + 0.5
    assert plan["maintenance"]
    assert faults_of(document, plan) == []
    assert "of kind 'rul'" in handover(cli, "--recovery", "cmapss-fd001").err
