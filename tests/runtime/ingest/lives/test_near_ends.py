import json
from datetime import UTC, datetime

import pytest

from wearwatch.ingest.histories import Layout
from wearwatch.ingest.inputs import Event
from wearwatch.ingest.lives import JoinRules, read_export
from wearwatch.ingest.lives.messages import messages_of

START, ENDS = 1_767_571_200, (300, 600, 900, 1_200)


def stamp(hour):
    return datetime.fromtimestamp(START + 3_600 * hour, UTC).strftime("%Y-%m-%d %H:%M")


@pytest.fixture
def export(tmp_path):
    def write(entries, zone="", rpm=lambda hour: 900):
        rows = [f"fan,{stamp(hour)}{zone},{rpm(hour)},{hour % 7}" for hour in range(1_400)]
        (tmp_path / "readings.csv").write_text("\n".join(["asset,time,rpm,heat", *rows]))
        lines = [f"fan,{stamp(hour)},{event}" for hour, event in entries]
        (tmp_path / "log.csv").write_text("\n".join(["asset,date,event", *lines]))
        return tmp_path / "readings.csv", "--events", tmp_path / "log.csv", "--out", tmp_path / "lives.csv"

    return write


def counts(result):
    return [json.loads(result.out)["lives"][own] for own in ("failed", "planned", "running")]


@pytest.mark.parametrize("order", [("replaced", "failure"), ("failure", "replaced")])
def test_where_most_failures_lie_beside_planned_work_the_user_must_say_whether_they_are_one_end(
    cli, export, order
):
    files = export([(end + late, event) for end in ENDS for late, event in zip((0, 40), order, strict=True)])
    refused = cli("prepare", *files)
    assert (refused.code, "--visit 2d" in refused.err) == (2, True)
    assert counts(cli("prepare", *files, "--visit", "2d", "--json")) == [4, 0, 1]
    assert counts(cli("prepare", *files, "--visit", "0", "--json")) == [4, 4, 1]


def test_a_log_in_local_time_lines_up_with_readings_that_name_their_zone(cli, export):
    files = export([(end, "failure") for end in ENDS], zone="-06:00")
    cli("prepare", *files, "--log-zone", "America/Regina")
    failed = [row.split(",")[1] for row in files[-1].read_text().splitlines() if row.endswith(",1")]
    assert list(map(float, failed)) == [300] * 4


def test_an_unread_speed_just_after_a_failure_starts_no_life(cli, export):
    entries = [(300, "failure"), (360, "replaced")]
    files = export(entries, rpm=lambda hour: "Bad Input" if hour == 301 else 0 if 300 < hour <= 360 else 900)
    assert counts(cli("prepare", *files, "--running", "rpm>100", "--json")) == [1, 0, 1]


def test_a_failure_is_sent_so_that_the_asset_counts_as_failed_until_it_is_mended_or_runs(export):
    entries = [(300, "failure"), (310, "replaced"), (600, "failure"), (600, "replaced"), (900, "failure")]
    readings, _, log, *_ = export(entries)
    read = read_export([readings], Layout(), JoinRules(events=(log,)))
    events = [own for _, own in messages_of(read, read.telemetry.assets[0], None) if isinstance(own, Event)]
    assert [(round((own.ts - START) / 3_600), own.type) for own in events[1:]] == [
        *entries[:2],
        (600, "replaced"),
        (900, "replaced"),
        (900, "failure"),
    ]
