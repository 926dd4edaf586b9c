import csv
import json

import pytest

from tests.conftest import ROOT, unavailable
from tests.support.browser import chromium, has_chromium, text_of
from tests.support.plant import wait_until
from tests.support.web import Site

EXAMPLE = ROOT / "examples" / "compressors-simulated.csv"
FAULT = range(300, 400)


@pytest.fixture
def labelled(tmp_path):
    """One compressor with no asset, age or time, whose bearing is 4 degrees too warm for a while."""
    with EXAMPLE.open() as file:
        rows = [
            row for row in csv.DictReader(file) if row.pop("asset") == "compressor-2" and row.pop("timestamp")
        ]
    for number, row in enumerate(rows):
        row["anomaly"] = int(number in FAULT)
        row["bearing_temperature"] = float(row["bearing_temperature"]) + 4 * row["anomaly"]
    for name, own in (("healthy.csv", rows[:250]), ("later.csv", rows)):
        with (tmp_path / name).open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(own)
    return tmp_path


def test_bare_readings_train_a_model_that_scores_every_row_and_is_validated_on_labels(cli, labelled):
    model, later = labelled / "model", labelled / "later.csv"
    trained = cli(
        "train",
        "anomaly",
        labelled / "healthy.csv",
        "--load",
        "Load",
        "--false-alarms",
        "0.1%",
        "--out",
        model,
        "--json",
    )
    assert "anomaly" not in json.loads(trained.out)["inputs"]
    sections = [
        json.loads(line)["anomaly"]
        for line in cli("predict", later, "--model", model, "--json").out.splitlines()
    ]
    active = [number for number, own in enumerate(sections) if own["active"]]
    assert len(sections) == 480
    assert set(FAULT[3:]) <= set(active)
    assert {sections[number]["sensors"][0] for number in FAULT[3:]} == {"bearing_temperature"}

    report = labelled / "report.html"
    by_column = json.loads(cli("validate", model, "--data", later, "--report", report, "--json").out)
    hits = len(set(active) & set(FAULT))
    assert by_column["ok"]
    assert by_column["metrics"]["f1"] == pytest.approx(2 * hits / (len(active) + len(FAULT)))
    assert by_column["metrics"]["false_alarms"] == pytest.approx((len(active) - hits) / 380)
    assert (by_column["metrics"]["alerts"], by_column["metrics"]["false_alerts"]) == (1, 0)
    assert "<img" in report.read_text()

    (periods := labelled / "periods.csv").write_text("start,end\n301,400")
    assert (
        json.loads(cli("validate", model, "--data", later, "--periods", periods, "--json").out)["metrics"]
        == by_column["metrics"]
    )
    periods.write_text("start,end\n100,200")
    wrong = json.loads(cli("validate", model, "--data", later, "--periods", periods, "--json").out)
    assert [own["name"] for own in wrong["checks"] if not own["ok"]] == ["false alarms", "detection"]


def test_validate_fails_where_most_rows_alarm_beside_a_short_period_or_cannot_be_scored(cli, labelled):
    model, later, periods = labelled / "model", labelled / "later.csv", labelled / "periods.csv"
    cli("train", "anomaly", labelled / "healthy.csv", "--load", "load", "--out", model)
    periods.write_text("start,end\n301,305")
    assert cli("validate", model, "--data", later, "--periods", periods).code == 1
    header, *rows = later.read_text().splitlines()
    later.write_text("\n".join([header, *("70," + row.partition(",")[2] for row in rows)]))
    assert "half must be scored" in cli("validate", model, "--data", later).out
    assert "Readings of load are frozen" in cli("predict", later, "--model", model, "--last").out


def test_rows_that_are_marked_abnormal_are_warned_of(cli, labelled):
    assert (
        "marks 100 row(s)" in cli("train", "anomaly", labelled / "later.csv", "--out", labelled / "model").err
    )


@pytest.mark.parametrize("rate", ["5", "often", "0"])
def test_a_rate_that_is_no_share_is_refused(cli, tmp_path, rate):
    result = cli("train", "anomaly", EXAMPLE, "--false-alarms", rate, "--out", tmp_path / "model")
    assert (result.code, "--false-alarms" in result.err) == (2, True)


def test_a_measured_valve_fault_is_one_alert_that_survives_a_kill_and_is_on_the_page(
    mosquitto_plant, cli, shared_data
):
    plant, site = mosquitto_plant, Site()
    header, *rows = (
        (shared_data / "plant" / "skab" / "valve1" / "8.csv").read_text().splitlines(keepends=True)
    )
    for name, count in (("healthy", 400), ("part", 750), ("whole", None)):
        (plant.folder / name).mkdir()
        (plant.folder / name / "rig.csv").write_text("".join([header, *rows[:count]]))
    assert (
        cli("train", "anomaly", plant.folder / "healthy" / "rig.csv", "--out", plant.folder / "model").code
        == 0
    )
    options = ("--model", plant.folder / "model", "--page", site.port)
    plant.start_daemon(*options)
    assert cli("replay", plant.folder / "part" / "rig.csv", "--broker", plant.url).code == 0
    raised = plant.wait_for_alert("rig", "anomaly")
    assert "Volume Flow RateRMS" in raised["evidence"]["sensors"]

    plant.kill_daemon()
    site = Site()
    plant.start_daemon(*options[:3], site.port)
    site.wait_until_ready()
    if not has_chromium():
        unavailable("needs Chromium: install the packages chromium and chromium-driver")
    with chromium() as browser:
        browser.get(f"{site.url}#asset=rig")
        wait_until(
            lambda: "Volume Flow RateRMS" in text_of(browser, "[data-panel=section-anomaly]"), "the section"
        )
        assert "Volume Flow RateRMS (low)" in text_of(browser, ".alert")

    assert cli("replay", plant.folder / "whole" / "rig.csv", "--broker", plant.url).code == 0
    plant.flush()
    assert {own["id"] for own in plant.alerts("rig", "anomaly")} == {raised["id"]}
    expected = cli(
        "predict", plant.folder / "whole" / "rig.csv", "--model", plant.folder / "model", "--last", "--json"
    )
    assert plant.health("rig")["anomaly"] == json.loads(expected.out)["anomaly"]
