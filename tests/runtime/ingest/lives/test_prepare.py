import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from benchmarks.plant_export_files import CODES, RUNNING, write_export
from tests.support.pumps import pumps
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.lives import JoinRules, read_export
from wearwatch.ingest.lives.fleets import read_fleet

START = datetime(2025, 1, 1)


def at(day, hour=0):
    return START + timedelta(days=day, hours=hour)


def write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def counts(figures):
    return figures["failed"], figures["planned"], figures["running"]


@pytest.fixture
def telemetry(tmp_path):
    """Rows of asset 7 for 100 days. `wear` numbers the days, so that a row can be told in the file of lives."""

    def make(assets=("7",), days=100, each_day=1, stopped=lambda day: False, **more):
        rows = [
            [asset, at(day), 0 if stopped(day) else 900, day, *(own(day) for own in more.values())]
            for asset in assets
            for day in np.arange(days * each_day) / each_day
        ]
        return write(tmp_path / "telemetry.csv", ",".join(["asset,timestamp,rpm,wear", *more]), rows)

    return make


@pytest.fixture
def prepare(cli, tmp_path):
    def run(path, entries, *options, header="asset,date,event"):
        log, out = write(tmp_path / "log.csv", header, entries), tmp_path / "lives.csv"
        unit = () if "hours" in header else ("--time-unit", "day")
        result = cli("prepare", path, "--events", log, "--out", out, "--json", *unit, *options)
        if result.code == 0:
            result.lives = read_histories([out]).assets
            result.days = [(own.readings[0, 1], own.readings[-1, 1]) for own in result.lives]
            result.notes = " ".join(result.json["notes"])
        return result

    return run


def test_only_a_failure_is_marked_and_only_on_its_last_row(prepare, telemetry, tmp_path):
    done = prepare(telemetry(), [(7, at(30, 6), "failure"), (7, at(60, 6), "replaced")])
    assert counts(done.json["lives"]) == (1, 1, 1)
    assert done.days == [(0, 30), (31, 60), (61, 99)]
    assert [own.ages[0] for own in done.lives] == [0, 0.75, 0.75]
    with (tmp_path / "lives.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["asset", "age", "rpm", "wear", "failed"]
    assert [row["wear"] for row in rows if row["failed"] == "1"] == ["30.0"]


@pytest.mark.parametrize(
    "entries",
    [
        [(at(30, 6), "replaced"), (at(30, 6), "failure")],
        [(at(30, 6), "failure"), (at(30, 7), "failure"), (at(30, 15), "replaced")],
        [(at(30, 6), "pm"), (at(30, 9), "failure")],
        [(at(30, 23), "failure"), (at(31, 2), "replaced")],
        [(at(30, 6), "failure"), (at(34, 6), "restored")],
    ],
)
def test_a_failure_and_the_work_around_it_are_one_end(prepare, telemetry, entries):
    done = prepare(telemetry(each_day=24), [(7, *own) for own in entries])
    assert counts(done.json["lives"]) == (1, 0, 1)


def test_a_late_replacement_is_the_failures_own_if_nothing_ran_between(prepare, telemetry):
    path, entries = (
        telemetry(stopped=lambda day: 30 < day < 33),
        [(7, at(30, 6), "failure"), (7, at(33), "replaced")],
    )
    done = prepare(path, entries, *RUNNING)
    assert done.days == [(0, 30), (33, 99)]
    assert done.lives[1].ages[[0, -1]].tolist() == [1, 67]
    assert counts(prepare(path, entries, "--visit", "3d").json["lives"]) == (1, 0, 1)


def test_a_life_counts_from_a_start_before_the_data_or_is_said_to_have_none(prepare, telemetry):
    path = telemetry(("7", "8"))
    entries = [(7, at(-40), "replaced"), (7, at(50, 1), "failure"), (8, at(50, 1), "failure")]
    done = prepare(path, entries)
    assert [done.lives[0].ages[0], done.lives[2].ages[0]] == [40, 0]
    assert "1 lives have no start" in done.notes
    assert counts(prepare(path, entries, "--known-starts").json["lives"]) == (1, 0, 2)


def test_an_entry_with_no_time_is_put_at_the_days_stop_or_takes_the_whole_day(prepare, telemetry):
    entries = [(7, at(30).date(), "failure")]
    done = prepare(telemetry(each_day=8, stopped=lambda day: 30.5 < day < 32), entries, *RUNNING)
    assert done.days == [(0, 30.5), (32, 99.875)]
    assert prepare(telemetry(each_day=8), entries).days == [(0, 29.875), (31, 99.875)]
    assert prepare(telemetry(), entries).days == [(0, 30), (31, 99)]


@pytest.mark.parametrize(("day", "expected"), [(100, (1, 0, 0)), (130, (0, 0, 1))])
def test_a_failure_after_the_last_reading_counts_only_if_it_is_near(prepare, telemetry, day, expected):
    done = prepare(telemetry(), [(7, at(day), "failure")])
    assert counts(done.json["lives"]) == expected
    assert "after an asset's last reading" in done.notes


def test_a_log_that_stops_long_before_the_telemetry_is_questioned(prepare, telemetry):
    entries = [(7, at(day, 1), "failure") for day in (5, 10, 15, 20)]
    assert "pass --until 2025-01-22" in prepare(telemetry(), entries).notes
    assert prepare(telemetry(), entries, "--until", "2025-01-22").days[-1] == (21, 21)


def test_names_are_matched_across_spellings_and_strays_are_told(prepare, telemetry):
    entries = [(name, at(50, 1), "failure") for name in ("007", "8.0", "PUMP 2", "99")]
    done = prepare(telemetry(("7", "8", "pump-02", "idle")), entries)
    assert counts(done.json["lives"]) == (3, 0, 4)
    assert all(own in done.notes for own in ("'007' for '7'", "left out: 99", "still running: idle"))
    assert "none of the telemetry's" in prepare(telemetry(), entries[3:]).err


def test_every_unknown_code_is_listed_with_its_count(prepare, telemetry):
    entries = [(7, at(day, 1), code) for day, code in ((10, "R"), (20, "S"), (30, "S"), (40, "X"))]
    refused = prepare(telemetry(), entries)
    assert refused.code == 2
    assert "'S' (2), 'R' (1), 'X' (1)" in refused.err
    done = prepare(telemetry(), entries, "--means", "R=failure,S=planned", "--means", "X=other")
    assert counts(done.json["lives"]) == (1, 2, 1)


def test_a_log_by_age_cuts_a_running_counter(prepare, tmp_path):
    path = write(
        tmp_path / "t.csv", "asset,hours,rpm,wear", [(7, 500 + 10 * row, 900, row) for row in range(50)]
    )
    done = prepare(path, [(7, 400, "replaced"), (7, 700, "failure")], header="asset,hours,event")
    assert [(own.ages[0], own.ages[-1], own.failed) for own in done.lives] == [
        (100, 300, True),
        (10, 290, False),
    ]
    assert done.json["intake"] is None


@pytest.mark.parametrize(
    ("counter", "last_age"), [(lambda day: 10 * day + 5, 490), (lambda day: day % 51, 49)]
)
def test_a_dated_log_goes_by_the_counter_unless_that_is_set_back(prepare, telemetry, counter, last_age):
    done = prepare(telemetry(age=counter), [(7, at(50), "failure")])
    assert done.lives[1].ages[-1] == last_age


def test_each_component_has_its_own_lives(prepare, telemetry, tmp_path):
    entries = [
        (7, at(20, 1), "failure", "Seal"),
        (7, at(40, 1), "replaced", "seal"),
        (7, at(50, 1), "failure", "fan"),
    ]
    entries.append((7, at(80, 1), "replaced", ""))
    path, header = telemetry(), "asset,date,event,component"
    found = prepare(path, entries, header=header).json["components"]
    assert {name: counts(own) for name, own in found.items()} == {"fan": (1, 1, 1), "Seal": (1, 2, 1)}
    assert counts(prepare(path, entries, "--whole-asset", header=header).json["lives"]) == (2, 2, 1)
    assert counts(prepare(path, entries, "--component", "FAN", header=header).json["lives"]) == (1, 1, 1)
    export = read_export([path], Layout(), JoinRules(events=(tmp_path / "log.csv",)))
    assert export.renewals["7"][0][:3] == (export.telemetry.assets[0].times[20] + 3600, "Seal", True)


def test_columns_that_give_the_answer_away_are_named_and_left_out(prepare, telemetry):
    failures, planned = (10, 25, 31, 52, 60, 77), (82, 86, 90, 93, 96)
    noise = np.random.default_rng(0)
    path = telemetry(
        a=lambda day: int(day in failures + planned),
        b=lambda day: min([own for own in failures if own >= day], default=999) - day,
        c=lambda day: int(day > 77),
        suspended=lambda day: noise.integers(2),
        alarm=lambda day: int(day == 40),
    )
    entries = [(7, at(day, 1), "failure" if day in failures else "pm") for day in failures + planned]
    assert list(prepare(path, entries).json["left_out"]) == ["a", "b", "c", "suspended"]
    assert prepare(path, entries, "--keep", "b").json["readings"] == ["rpm", "wear", "b", "alarm"]


def test_users_text_stays_text_and_comes_back_as_it_was(prepare, telemetry, tmp_path):
    prepare(telemetry(("=A1,x",), **{"@flow": lambda day: day % 7}), [("=A1,x", at(50), "failure")])
    with (tmp_path / "lives.csv").open() as file:
        header, first, *_ = csv.reader(file)
    assert (header[4], first[0]) == ("'@flow", "'=A1,x-life1")
    fleet = read_fleet([tmp_path / "lives.csv"], Layout(), JoinRules())
    assert (fleet.frame.names[2], fleet.lives[0].machine) == ("@flow", "=A1,x")


def test_an_input_is_never_overwritten(cli, telemetry):
    path = telemetry()
    assert "would be overwritten" in cli("prepare", path, "--out", path).err


def test_an_export_gives_back_the_runs_that_it_was_made_of(cli, tmp_path):
    runs = pumps(20)
    path, log, truth = write_export(tmp_path, runs, step=timedelta(hours=1))
    out, plot = tmp_path / "lives.csv", tmp_path / "lives.png"
    done = cli("prepare", path, "--events", log, *CODES, *RUNNING, "--out", out, "--plot", plot, "--json")
    assert counts(done.json["lives"]) == counts(truth)
    assert plot.stat().st_size
    for life, run in zip(read_histories([out], readings=runs.names).assets, runs.assets, strict=True):
        assert np.array_equal(life.readings, run.readings[: None if life.failed else len(life.ages)])
        assert np.array_equal(life.ages, np.arange(1, len(life.ages) + 1))


def test_fd001_as_an_export(cli, shared_data, tmp_path):
    runs = read_histories([shared_data / "cmapss" / "train_FD001.txt"], readings=["s4", "s11"])
    path, log, truth = write_export(tmp_path, runs)
    done = cli("prepare", path, "--events", log, *CODES, *RUNNING, "--out", tmp_path / "lives.csv", "--json")
    assert counts(done.json["lives"]) == counts(truth)


def test_azure(cli, shared_data, tmp_path):
    logs = [
        own
        for name in ("failures", "maint")
        for own in ("--events", shared_data / "events" / f"PdM_{name}.csv")
    ]
    path = shared_data / "plant" / "azure" / "PdM_daily_means_100_machines.csv.gz"
    found = cli("prepare", path, *logs, "--out", tmp_path / "lives.csv", "--json").json
    assert [counts(own) for own in found["components"].values()] == [
        *((192, 521, 98), (259, 507, 98), (131, 580, 98), (179, 535, 99))
    ]
    assert set(found["left_out"]) == {f"comp{own}{end}" for own in "1234" for end in ("", "_failure")}


def test_navarchos(cli, shared_data, tmp_path):
    folder = shared_data / "plant" / "navarchos"
    options = ("--events", folder / "newerservices.csv", "--means", "R=failure,S=pm", "--every", "1d")
    found = cli("prepare", folder / "raw", *options, "--out", tmp_path / "lives.csv", "--json").json["lives"]
    assert (*counts(found), found["without_readings"]) == (52, 38, 34, 1)
