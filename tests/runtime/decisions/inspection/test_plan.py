import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.inspection import EXAMPLE_FILE, edited_example, part, system
from wearwatch.decisions.inspection.planning import plan_inspection
from wearwatch.errors import InputError

MODEL = ("--model", "inspection-example")
NETWORK = (*MODEL, "--method", "network")


@pytest.fixture
def plan(cli):
    return lambda *options: cli("plan", "inspection", *options)


@pytest.mark.parametrize("wear", ["10,10,10", " 10, 10 ,1e1", "c3=10,C1=10,c2=10", "10,0;10;10"])
@pytest.mark.parametrize("source", [("--spec", EXAMPLE_FILE), MODEL])
def test_the_interval_from_a_spec_or_a_model(plan, source, wear):
    answer = plan(*source, "--wear", wear, "--json").json
    assert (answer["interval"], answer["cost_rate"]) == pytest.approx((1.570, 3.970), abs=1e-3)
    assert (answer["action"], answer["replace"], answer["after_replacement"]) == ("inspect", [], None)


def test_a_worn_part_gives_both_the_interval_as_it_stands_and_after_its_replacement(plan):
    answer, renewed = (plan(*MODEL, "--wear", wear, "--json").json for wear in ("18,5,5", "0,5,5"))
    assert (answer["action"], answer["replace"], answer["failed"]) == ("replace", ["c1"], [])
    assert answer["interval"] == pytest.approx(0.35, abs=1e-3)
    assert answer["after_replacement"]["interval"] == renewed["interval"]


@pytest.mark.parametrize(("wear", "failed"), [("19.9,0,0", []), ("25,0,0", ["c1"])])
def test_replace_now_where_no_interval_pays(plan, wear, failed):
    answer = plan(*MODEL, "--wear", wear, "--json").json
    assert (answer["interval"], answer["replace"], answer["failed"]) == (0, ["c1"], failed)
    assert "replace now" in plan(*MODEL, "--wear", wear).out


def test_costs_at_which_nothing_ever_pays_are_pointed_out(plan, tmp_path):
    answer = plan("--spec", edited_example(tmp_path, ("downtime = 100.0", "downtime = 0.5")), "--json").json
    assert (answer["interval"], answer["action"]) == (0, "replace")
    assert "check the costs" in answer["reason"]


def test_the_risk_limit_option(plan):
    answer = plan(*MODEL, "--risk-limit", 0.001, "--json").json
    assert answer["risk_limited"] and answer["failure_probability"] <= 0.001 and 2 < answer["interval"] < 3


def test_the_network_follows_wear_and_parameters_within_its_ranges(plan, tmp_path):
    faster = edited_example(tmp_path, ("shape_rate = 3.0", "shape_rate = 3.6"))
    options = ("--spec", faster, "--wear", "10,10,10", "--json")
    by_network, by_solver = plan(*NETWORK, *options).json, plan(*options).json
    assert (by_network["method"], by_network["cautions"]) == ("network", [])
    assert by_network["interval"] == pytest.approx(by_solver["interval"], rel=0.01)
    assert by_network["interval"] < 1.45


@pytest.mark.parametrize(
    ("change", "wear", "objection"),
    [
        (("c1", "c1"), "19.2,0,0", "c1 has used more than 95%"),
        (("shape_rate = 3.0", "shape_rate = 4.0"), "1,1,1", "shape_rate of c1 from 2.4 to 3.75"),
        (("rate = 0.3", "rate = 0.2"), "1,1,1", "rate of c3 from 0.24"),
        (("shock_rate = 0.0025", "shock_rate = 0"), "1,1,1", "shock_rate from"),
        (("inspection = 5.0", "inspection = 6.0"), "1,1,1", "costs.inspection"),
        (('structure = "series"', 'structure = "parallel"'), "1,1,1", "structure"),
        (("wear_limit = 30.0", "wear_limit = 31.0"), "1,1,1", "c2.wear_limit"),
        (('name = "c2"', 'name = "seal"'), "1,1,1", "components c1, c2, c3"),
    ],
)
def test_outside_its_ranges_the_network_is_not_asked(plan, tmp_path, change, wear, objection):
    options = ("--spec", edited_example(tmp_path, change), "--wear", wear, "--json")
    answer = plan(*NETWORK, *options).json
    assert objection in answer["cautions"][0]
    assert (answer["method"], answer["interval"]) == ("solver", plan(*options).json["interval"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((*MODEL, "--wear", "1,-2,3"), "'c2' is negative"),
        ((*MODEL, "--wear", "1,2"), "2 value(s) for 3 component(s)"),
        ((*MODEL, "--wear", "1,nan,3"), "'nan' where a number should be"),
        ((*MODEL, "--wear", "c1=1,c2=2"), "c3 is missing"),
        ((*MODEL, "--wear", "c1=1,c2=2,c33=3"), "Did you mean 'c3'?"),
        ((*MODEL, "--wear", "c1=1,C1=2,c2=3,c3=4"), "given twice"),
        ((*MODEL, "--wear", "c1=1,2,3"), "name each component once"),
        ((*MODEL, "--ages", "1,-1,1"), "--ages must be 0 or more"),
        ((*MODEL, "--risk-limit", "5"), "risk_limit"),
        (("--spec", EXAMPLE_FILE, "--method", "network"), "needs a trained model"),
        (("--model", "cmapss-fd001"), "of kind rul"),
        ((), "--spec FILE or --model M"),
    ],
)
def test_bad_options(plan, options, message):
    result = plan(*options)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate = 0.6", "rate = 0", "component[2].rate"),
        ("rate = 0.6", "rate = 1e30", "out of all proportion"),
        ("shape_rate = 3.0", "shape_rate = 1e-40", "a life that no part has"),
        ("wear_limit = 20.0", "wear_limit = -20.0", "wear_limit must be above 0"),
        ("shock_rate = 0.0025", "shock_rate = -1", "shock_rate"),
        ("shock_rate = 0.0025", "", "'shock_rate' is missing"),
        ("sd = 0.5", "sd = 5", "sd above its mean"),
        ("shock_limit = 5.0", "", "go together"),
        ('name = "c2"', 'name = "C1"', "two components are named"),
        ('structure = "series"', 'structure = "k-out-of-n"', "must work"),
        ('structure = "series"', 'structure = "k-out-of-n"\nk = 4', "only 3 components"),
        ("inspection = 5.0", "inspection = 0", "costs.inspection"),
    ],
)
def test_impossible_parameters(plan, tmp_path, old, new, message):
    result = plan("--spec", edited_example(tmp_path, (old, new)))
    assert result.code == 2
    assert message in result.err and "edited.toml" in result.err


@pytest.mark.parametrize(("proposed", "fault"), [(9.0, "passes the risk limit"), (0.01, "does not pay")])
def test_a_networks_interval_is_priced_before_it_is_followed(proposed, fault):
    spec = system(part(), risk_limit=0.01)
    network = SimpleNamespace(
        is_accurate=True, outside_range=lambda *_: None, intervals=lambda _: np.array([proposed])
    )
    answer = plan_inspection(spec, [0.0], network=network)
    assert fault in answer.cautions[0] and answer.interval == plan_inspection(spec, [0.0]).interval


def test_a_falling_indicator_is_planned_like_its_mirror_image():
    falling = system(part(new_reading=50.0, wear_limit=40.0))
    assert plan_inspection(falling, [46.0]) == plan_inspection(system(part()), [4.0])
    assert plan_inspection(falling, [51.0]) == plan_inspection(falling, [50.0])
    assert "Check the unit" in plan_inspection(falling, [4.0]).cautions[0]


def test_growth_given_in_place_of_the_reading_is_refused():
    with pytest.raises(InputError, match="Give the reading itself"):
        plan_inspection(system(part(new_reading=20.0, wear_limit=30.0)), [8.0])


def test_a_guessed_age_and_a_doubtful_fit_are_said_with_the_plan():
    spec = system(part(shape_power=1.5, caution="Fitted to one unit."))
    guessed, known = plan_inspection(spec, [4.0]), plan_inspection(spec, [4.0], [9.0])
    assert "age of p is not known" in guessed.cautions[1]
    assert known.cautions == ("p: Fitted to one unit.",) and known.interval < guessed.interval


def test_planning_needs_nothing_beyond_a_plain_install(tmp_path):
    for name in ("scipy", "matplotlib", "torch", "sklearn"):
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "wearwatch", "plan", "inspection", *NETWORK, "--wear", "18,5,5"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert "Replace c1 now" in done.stdout, done.stderr
