import math
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[4] / "examples" / "repair-rate.toml"
HEAD = 'time_unit = "day"\navailability = 0.9\n'
PUMP = '[[component]]\nname = "pump"\nfailure_rate = 0.01\n'


@pytest.fixture
def plan(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "spec.toml").write_text(text, encoding="utf-8")
        return cli("plan", "repair-rate", "--spec", tmp_path / "spec.toml", *options)

    return run


def fitted(times):
    return f'{HEAD}[[component]]\nname = "pump"\nfailure_times = {list(map(float, times))}\n'


def test_the_example_gives_the_closed_forms(cli):
    result = cli("plan", "repair-rate", "--spec", EXAMPLE, "--json").json
    margin = 1 / math.sqrt(-math.log(0.9))
    assert result["components"]["c1"] == pytest.approx(
        {
            "repair_rate": 2.61 * margin,
            "mean_repair_time": 1 / (2.61 * margin),
            "steady_state_repair_rate": 2.61,
            "steady_state_repair_time": 1 / 2.61,
        }
    )
    assert result["maximum"]["repair_rate"] == pytest.approx(9 * math.hypot(0.29, 0.58, 0.84) * margin)
    assert result["system"]["steady_state_repair_rate"] == pytest.approx(9 * 1.71)
    assert result["system"]["repair_rate"] > result["maximum"]["repair_rate"]
    assert [level["availability"] for level in result["compared"]] == [0.7, 0.8]
    assert cli("plan", "repair-rate", "--model", "repair-rate-example", "--json").json == result


def test_options_choose_the_target_and_the_confidence(plan):
    result = plan(HEAD + PUMP, "--availability", 0.99, "--confidence", 0.5, "--json").json
    assert result["system"]["repair_rate"] == pytest.approx(0.99 / math.sqrt(math.log(2)))
    refused = plan(HEAD + PUMP, "--confidence", 95)
    assert refused.code == 2 and "--confidence" in refused.err and "write 0.95" in refused.err


def test_the_table_and_the_plot_keep_names_as_text(plan, tmp_path):
    result = plan(HEAD + PUMP + PUMP.replace("pump", "[red]$x$"), "--plot", tmp_path / "plan.png")
    assert "[red]$x$" in result.out and "Above 5.6 days, the target is missed" in result.out
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_failure_times_are_fitted(plan):
    times = np.random.default_rng(0).rayleigh(100 / math.sqrt(math.pi / 2), 2_000)
    result = plan(fitted(times), "--json").json
    assert result["failure_rates"]["pump"] == pytest.approx(0.01, rel=0.03)
    assert not result["warnings"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (fitted(np.random.default_rng(0).exponential(100, 60)), "do not follow a Rayleigh law"),
        (fitted([90, 110]), "only 2 failure_times"),
        (HEAD + "contract_period = 7\n" + PUMP, "allows only 17 hours"),
        (HEAD + "confidence = 0.2\n" + PUMP, "below the steady-state"),
    ],
    ids=["random failures", "few runs", "short period", "low confidence"],
)
def test_a_plan_that_cannot_be_taken_at_its_word_says_so(plan, text, words):
    assert words in plan(text).out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD.replace("0.9", "99.5") + PUMP, "write 0.995"),
        (HEAD.replace("0.9", "1") + PUMP, "availability must be a share"),
        (HEAD.replace("day", "cycle") + PUMP, "downtime passes on the clock"),
        (HEAD, "'component' is missing"),
        (HEAD + PUMP + PUMP.replace("pump", "Pump"), "two components are named"),
        (HEAD + PUMP + "failure_times = [3]\n", "not both"),
        (HEAD + PUMP.replace("0.01", "0"), "component[1].failure_rate"),
        (HEAD + PUMP.replace("0.01", "1e300"), "too extreme"),
        (HEAD + PUMP.replace("failure_rate", "failur_rate"), "Did you mean 'failure_rate'"),
    ],
)
def test_a_bad_spec_is_refused_with_its_fix(plan, text, words):
    result = plan(text)
    assert result.code == 2 and words in result.err


def test_it_needs_one_source(cli):
    assert "either --spec FILE or --model M" in cli("plan", "repair-rate").err
