import json
import subprocess
import sys

import pytest

from tests.support.turbofans import WITH_MODEL, flight, unbroken_run, write_flights
from wearwatch.demo.stage import LOOPBACK, free_port

HEAVY = (
    "torch",
    "pymc",
    "onnx",
    "scipy",
    "sklearn",
    "matplotlib",
    "highspy",
    "distributed",
    "wearwatch_trainer",
)


def without_the_trainer(code):
    """Runs code as on a plain install."""
    script = f"import sys; sys.modules.update(dict.fromkeys({HEAVY}))\n{code}"
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_a_plain_install_serves_every_shipped_model_and_says_how_to_get_the_trainer():
    ran = without_the_trainer(
        "import wearwatch.daemon.service\n"
        "from wearwatch.bundle import shipped_models\n"
        "from wearwatch.cli.app import run_command\n"
        "from wearwatch.kinds import load_model\n"
        "print(len([load_model(name) for name in shipped_models()]))\n"
        "sys.exit(run_command(['validate', 'cmapss-fd001']))"
    )
    assert (ran.returncode, 'pip install ".[train]"' in ran.stderr) == (2, True), ran.stderr
    assert int(ran.stdout) >= 9


def test_predict_gives_each_row_and_the_last_as_the_daemon_would(cli, tmp_path):
    path = write_flights(tmp_path / "fleet.csv", {"[red]a": 200})
    every = cli("predict", path, *WITH_MODEL, "--json").json_lines
    assert [health["age"] for health in every] == list(range(1, 201))
    assert every[-1] == cli("predict", path, *WITH_MODEL, "--last", "--json").json
    assert every[-1] == unbroken_run(flight("[red]a"))[0]["[red]a"]
    assert "[red]a" in cli("predict", path, *WITH_MODEL, "--last").out


def test_backtest_beats_a_fixed_age_and_follows_the_lead_time(cli, tmp_path):
    path = write_flights(tmp_path / "fleet.csv", {"a": 150, "b": 200, "c": 280})
    short, long = (cli("backtest", path, *WITH_MODEL, "--lead-time", lead, "--json").json for lead in (5, 20))
    ratios = [
        short["policies"][name]["cost_ratio"] for name in ("wearwatch", "best_fixed_age", "run_to_failure")
    ]
    assert 1 < ratios[0] < ratios[1] < ratios[2]
    assert long["warning_time_shortest"] > 20 > short["warning_time_shortest"] > 5


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("[broker]\nulr = 'x'", "unknown key 'broker.ulr'. Did you mean 'url'?"),
        ("[[group]]\nmaintenance.leadtime = 5", "Did you mean 'lead_time'?"),
        ("[[group]]\nalerts.on_delay.pm_du = 5", "Did you mean 'pm_due'?"),
        ("[[group]]\nabort.risk_limit = 5", "group[1].abort.risk_limit"),
        ("device = 'gpu'", "'device' cannot be 'gpu'"),
        ("topics.sensors = 'plant/#'", "must have {asset}"),
        ("topics.sensors = '$share/g/plant/{asset}'", "Split the fleet"),
        ("topics.filters = ['$share/g/wearwatch/#']", "sticky_shares"),
        ("id = \u201cx\u201d", "straight quotes"),
    ],
)
def test_a_bad_configuration_names_the_key_and_the_fix(cli, tmp_path, settings, cause):
    (tmp_path / "c.toml").write_text(settings, encoding="utf-16")
    result = cli("check", "--config", tmp_path / "c.toml", "--offline")
    assert (result.code, cause in result.err) == (2, True), result.err


def test_check_tries_everything_and_reports_each_failure(cli, tmp_path):
    (tmp_path / "c.toml").write_text(
        "state = 'c.toml/x'\nbroker.sticky_shares = true\ntopics.filters = ['$share/g/wearwatch/#']"
    )
    closed = f"mqtt://{LOOPBACK}:{free_port()}"
    result = cli(
        "check", "--config", tmp_path / "c.toml", "--model", "cmapss-fd01", "--broker", closed, "--json"
    )
    verdicts = {own["name"]: own["detail"] for own in result.json["checks"] if not own["ok"]}
    assert (result.code, list(verdicts)) == (1, ["models", "state", "broker"])
    assert ("Did you mean" in verdicts["models"], "cannot be reached" in verdicts["broker"]) == (True, True)


def test_explain_shows_how_a_message_is_read_or_why_not(cli):
    payload = json.dumps(
        {"cycle": "31", "timestamp": 1767592800000, "S2": 641.8, "s3": "n/a", "vibration": 2}
    )
    shown = cli("explain", "wearwatch/fan7/sensors", payload, *WITH_MODEL)
    assert shown.code == 0
    for part in ("fan7", "2026-01-05T06:00:00Z", "641.8", "map them): vibration.", "Missing: s3, s4"):
        assert part in shown.out
    for topic, body, cause in (
        ("plant/fan7", payload, "listens on wearwatch/{asset}/sensors"),
        ("wearwatch/fan7/events", '{"type": "replace"}', "Did you mean 'replaced'?"),
        ("wearwatch/fan7/sensors", '{"s2": 641.8}', "has no 'age'"),
    ):
        refused = cli("explain", topic, body, *WITH_MODEL, "--json")
        assert (refused.code, cause in refused.json["verdict"]) == (1, True)
