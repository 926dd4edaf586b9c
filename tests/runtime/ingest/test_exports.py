"""What historians export: the long form, words for no reading, junk rows, and many files."""

import numpy as np
import pytest

from wearwatch.bundle import hash_files
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout, files_in, read_histories

NAN = np.nan
START = 1_767_592_800  # 2026-01-05 06:00


def at(minutes):
    return str(np.datetime64(START, "s") + round(60 * minutes))


def text(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def contents(histories):
    return [
        (histories.names, histories.time_unit, histories.is_dated),
        *((own.asset, own.ages, own.readings, own.failed, own.times) for own in histories.assets),
    ]


@pytest.fixture
def read(tmp_path_factory, caplog):
    def read(files, readings=None, needs_age=False, **layout):
        folder = tmp_path_factory.mktemp("export")
        for name, content in ({"plant.csv": files} if isinstance(files, str) else files).items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(content)
        caplog.clear()
        return read_histories([folder], Layout(needs_age=needs_age, **layout), readings=readings)

    return read


@pytest.mark.parametrize("needs_age", [True, False])
@pytest.mark.parametrize(
    ("clock", "moments"),
    [
        ("time", [at(own) for own in range(0, 100, 5)]),
        ("time", [1_000 * (START + own**2) for own in range(20)]),
        ("time", [at(own) for own in (*range(0, 60, 5), *range(45, 90, 5))]),
        ("time", [at(own) for own in (*range(0, 60, 5), *range(55, 90, 5))]),
        ("cycle", range(1, 21)),
    ],
    ids=["even", "uneven milliseconds", "set back", "repeated", "by age"],
)
def test_a_long_file_reads_as_the_wide_one(read, needs_age, clock, moments):
    random = np.random.default_rng(0)
    rows = [(asset, own, *random.normal(size=2), 7) for asset in ("P10", "P2") for own in moments]
    rows[3] = (*rows[3][:2], "", *rows[3][3:])
    wide = read(text(f"asset,{clock},heat,noise,load", rows), needs_age=needs_age)
    singles = [
        (*row[:2], tag, value or 0, "Good" if value else "Bad")
        for row in rows
        for tag, value in zip(wide.names, row[2:], strict=True)
    ]
    long = read(text(f"asset,{clock},tag,value,quality", singles), needs_age=needs_age)
    np.testing.assert_equal(contents(long), contents(wide))
    assert wide.is_dated == (clock == "time")
    assert [len(own.ages) for own in long.assets] == [len(moments)] * 2
    assert all((np.diff(own.times if long.is_dated else own.ages) > 0).all() for own in long.assets)


@pytest.mark.parametrize("as_tag", [True, False])
def test_the_long_form_tells_which_assets_failed(read, as_tag):
    rows = [(asset, age, "heat", age, int((asset, age) == ("a", 3))) for asset in "ab" for age in (1, 2, 3)]
    if as_tag:
        rows = [own for row in rows for own in (row[:4], (*row[:2], "failed", row[4]))]
    histories = read(text("asset,age,tag,value" + ",failed" * (not as_tag), rows), needs_age=True)
    assert (histories.names, [own.failed for own in histories.assets]) == (("heat",), [True, False])


@pytest.mark.parametrize("is_long", [True, False])
@pytest.mark.parametrize("lateness", [0.0, 0.5, 0.8])
def test_tags_at_their_own_moments_are_joined_at_the_pace_of_the_fastest(read, caplog, is_long, lateness):
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, (3, 100))
    rows = [(at(step + jitter[0, step]), "fast", step) for step in range(100)]
    rows += [(at(step + lateness + jitter[1, step]), "late", step) for step in range(1, 99)]
    rows += [(at(step + jitter[2, step]), "slow", step) for step in range(0, 100, 10)]
    if not is_long:
        rows = [
            (ts, *(value if tag == own else "" for own in ("fast", "late", "slow")))
            for ts, tag, value in rows
        ]
    (history,) = read(text("ts,tag,value" if is_long else "ts,fast,late,slow", sorted(rows, key=str))).assets
    assert history.readings.shape == (100, 3)
    counts = {np.count_nonzero(~np.isnan(own)): own for own in history.readings.T}
    assert sorted(counts) == [10, 98, 100]
    np.testing.assert_equal(counts[10][::10], counts[100][::10])
    assert "pace of the fastest (fast)" in caplog.text


def test_no_reading_is_lost_when_the_fastest_tag_falls_silent(read):
    rows = [(at(step), "fast", 1) for step in range(30)] + [
        (at(step), "slow", 2) for step in range(0, 100, 10)
    ]
    (history,) = read(text("ts,tag,value", rows)).assets
    assert np.nansum(history.readings, axis=0).tolist() == [30, 20]


def test_tags_may_hold_the_asset_in_either_form(read):
    rows = [(at(step), f"Pump{pump}.Vibration", pump + step) for step in (0, 1) for pump in (7, 8)]
    long = read(text("ts,tag,value", rows), asset_from_tag="{asset}.{tag}")
    wide = text("ts,Pump7.Vibration,Pump8.Vibration", [(at(0), 7, 8), (at(1), 8, 9)])
    np.testing.assert_equal(contents(long), contents(read(wide, asset_from_tag="{asset}.{tag}")))
    assert (long.names, [own.asset for own in long.assets]) == (("Vibration",), ["Pump7", "Pump8"])
    with pytest.raises(InputError, match="fits none of"):
        read(wide, asset_from_tag="{asset}/{tag}")


def test_a_unit_of_measurement_and_a_row_number_are_no_assets_and_a_tag_of_text_is_left_out(read, caplog):
    tags = [("heat", 20, "degC"), ("flow", 3, "l/s"), ("batch", "A17", "-")]
    rows = [(3 * step + number, at(step), *tag) for step in (0, 1) for number, tag in enumerate(tags)]
    histories = read(text("id,Timestamp,TagName,Value,Unit", rows))
    assert (histories.names, [own.asset for own in histories.assets]) == (("heat", "flow"), ["plant"])
    assert "no numbers: batch" in caplog.text


def test_a_model_gets_its_tags_in_its_order_or_is_told_which_are_lacking(read):
    export = text("when,what,how much", [(at(0), "A", 1), (at(0), "b", 2), (at(0), "c", "1.2.3")])
    columns = {"tag_column": "what", "value_column": "how much"}
    assert read(export, ["b", "a"], **columns).assets[0].readings.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="lacks tags that the model reads: d"):
        read(export, ["a", "d"], **columns)


def test_an_asset_with_none_of_a_models_tags_is_named_and_a_model_may_read_none(read, caplog):
    export = text("asset,ts,tag,value", [("fan", at(0), "heat", 1), ("pump", at(0), "flow", 2)])
    assert len(read(export, ["heat"]).assets) == 1
    assert "none of the readings are left out: pump" in caplog.text
    assert [own.readings.shape for own in read(export, []).assets] == [(1, 0), (1, 0)]


@pytest.mark.parametrize(
    ("qualities", "good"),
    [(("Good", "Uncertain", ""), ()), ((192, 0, 216), ()), ((0, 2147483648, 0), ("0",))],
)
def test_a_quality_that_is_not_good_makes_the_reading_missing(read, qualities, good):
    export = text("ts,tag,value,quality", [(at(step), "a", 5, own) for step, own in enumerate(qualities)])
    np.testing.assert_equal(read(export, good_quality=good).assets[0].readings[:, 0], [5, NAN, 5])
    if good:
        with pytest.raises(InputError, match="--good-quality"):
            read(export)


def test_a_wide_files_sensor_may_have_a_quality_of_its_own(read):
    rows = [(at(0), 1, 192, 2, 55), (at(1), 0, 0, 2, 56), (at(2), 1, 192, 2, 57)]
    histories = read(text("ts,heat,heat.Quality,air,air_quality", rows))
    assert histories.names == ("heat", "air", "air_quality")
    np.testing.assert_equal(histories.assets[0].readings[:, 0], [1, NAN, 1])


def test_a_machines_status_is_not_taken_for_a_quality(read):
    (history,) = read(text("ts,heat,status", [(at(0), 1, "OK"), (at(1), 9, "Fault")])).assets
    assert history.readings[:, 0].tolist() == [1, 9]


def test_the_first_reading_of_a_file_with_no_header_is_not_lost(read):
    rows = [(tag, at(step), step) for step in range(3) for tag in "ab"]
    histories = read(text("", rows), tag_column="c1", value_column="c3")
    assert histories.assets[0].readings.tolist() == [[0, 0], [1, 1], [2, 2]]


def test_a_historians_words_are_missing_readings_in_one_note_and_a_slip_of_the_finger_is_not(read, caplog):
    cells = [1.5, "Bad Input", "I/O Timeout", "Shutdown", "#N/A", "Off", 2.5]
    export = text(
        "ts,heat,pump", [(at(step), own, ("ON", "Off")[step % 2]) for step, own in enumerate(cells)]
    )
    histories = read({"a.csv": export, "b.csv": export})
    np.testing.assert_equal(histories.assets[0].readings.T, [[1.5, *[NAN] * 5, 2.5], [1, 0, 1, 0, 1, 0, 1]])
    (note,) = (own for own in caplog.messages if "missing" in own)
    assert "line 3 (and 1 more file): 10 cell(s)" in note
    with pytest.raises(InputError, match=r"line 5: '12\.3\.4' in column 'heat'"):
        read(export.replace("Shutdown", "12.3.4"))
    own_words = read(
        export.replace("Shutdown", "Wartung").replace("2.5", "-9999.0"), missing=("wartung", "-9999")
    )
    assert np.nansum(own_words.assets[0].readings[:, 0]) == 1.5


def test_a_few_rows_with_no_time_are_left_out_and_many_are_an_error(read, caplog):
    rows = [(1_000 * (START + step), "s-1", step) for step in range(40)]
    junk = [("NaN", "", "TimeStamp"), (0, "s-1", 3)]
    histories = read(text("Timestamp,SensorID,heat", [*rows[:5], *junk, *rows[5:]]))
    assert (histories.assets[0].asset, histories.assets[0].times.tolist()) == (
        "s-1",
        [*range(START, START + 40)],
    )
    assert "line 7: 2 row(s) with no readable time" in caplog.text
    with pytest.raises(InputError, match=r"line 42.*10 of the 50 rows"):
        read(text("Timestamp,SensorID,heat", rows + 5 * junk))


@pytest.mark.parametrize("needs_age", [True, False])
@pytest.mark.parametrize(
    "export",
    [
        ",heat\n2026-01-05 06:00:00,1\n2026-01-05 07:00:00,2",
        f"time,heat\n{START},1\n{START + 3600},2",
        "Date,Time,heat\n05.01.2026,06:00,1\n05.01.2026,07:00,2",
        "Zeit,heat\n2026-01-05T07:00+01:00,1\n2026-01-05T08:00+01:00,2",
    ],
)
def test_times_are_found_however_they_are_named(read, export, needs_age):
    histories = read(export, needs_age=needs_age)
    assert (histories.names, histories.assets[0].times.tolist()) == (("heat",), [START, START + 3600])


def test_dates_can_be_asked_for_beside_an_age(read):
    export = text("hours,ts,heat", [(500, at(0), 1), (501, at(120), 2)])
    assert (read(export).is_dated, read(export).assets[0].ages.tolist()) == (False, [500, 501])
    for histories in (read(export, by_date=True), read(export, time_column="ts")):
        assert (histories.is_dated, histories.names, histories.assets[0].ages.tolist()) == (
            True,
            ("heat",),
            [0, 2],
        )


def test_a_time_that_may_be_a_spreadsheets_date_or_an_age_is_not_guessed(read):
    export = "time,heat\n46027.25,1\n46027.5,2"
    with pytest.raises(InputError, match="--time-column 'time' or --age-column 'time'"):
        read(export)
    assert read(export, time_column="time").assets[0].times[0] == START


def test_tags_of_unequal_rates_stay_together_when_summer_time_ends(read):
    rows = [
        (at(minute - 60 * (minute >= 120)), tag, minute)
        for minute in range(240)
        for tag in ("fast", "slow")[: 1 + (minute % 10 == 0)]
    ]
    (history,) = read(text("ts,tag,value", rows), time_unit="minute").assets
    np.testing.assert_allclose(history.ages, range(240), atol=1e-6)
    assert np.diff(history.times).min() > 25
    assert np.nanmax(np.abs(np.diff(history.readings))) < 10


def test_a_row_that_was_written_late_is_no_clock_set_back(read):
    (history,) = read(text("ts,heat", [(at(own), own) for own in (0, 5, 15, 10, 20, 25)])).assets
    assert history.readings[:, 0].tolist() == [0, 5, 10, 15, 20, 25]


@pytest.mark.parametrize("needs_age", [True, False])
def test_monthly_files_are_joined_by_a_pattern_though_they_overlap(read, caplog, needs_age):
    def month(steps, revised=None):
        return text("ts,heat", [(at(step), step + 0.5 * (step == revised)) for step in steps])

    files = {
        "pump_7_a.csv": month(range(17, 40), 19),
        "pump_7_b.csv": month(range(20)),
        "pump_7_c.csv": "ts,heat",
    }
    (history,) = read(files, needs_age=needs_age, asset_from_name="pump_{asset}_*").assets
    assert (history.asset, history.readings[:, 0].tolist()) == ("7", [*range(19), 19.5, *range(20, 40)])
    assert all(own in caplog.text for own in ("2 row(s) repeat", "1 row(s) give way", "has no rows"))


def test_two_machines_are_never_mixed_under_one_name(read):
    files = {
        f"p_{own}.csv": text("unit,ts,heat", [(1, at(step), own) for step in range(20)]) for own in (1, 2)
    }
    assert [own.asset for own in read(files).assets] == ["p_1:1", "p_2:1"]
    with pytest.raises(InputError, match="for the same period"):
        read(files, asset_from_name="{asset}_*")


@pytest.mark.parametrize(("header", "pattern"), [("ts,{}", "{asset}_*"), ("ts,Value", "{asset}_{tag}")])
def test_a_file_for_each_sensor_is_joined_by_time(read, header, pattern):
    files = {
        f"fan_{tag}.csv": text(header.format(tag), [(at(0), 1), (at(1), 2)]) for tag in ("heat", "noise")
    }
    (history,) = read(files, ["noise", "heat"], asset_from_name=pattern).assets
    assert history.readings.tolist() == [[1, 1], [2, 2]]


def test_a_folder_is_read_without_its_documents_and_its_folders_tell_assets_apart(read, caplog):
    export = text("ts,heat", [(at(0), 1)])
    names = (
        "valve/1.csv",
        "valve/2.csv",
        "other/1.csv",
        "README.md",
        "LICENSE",
        ".git/config",
        "other/.lock",
    )
    histories = read(dict.fromkeys(names, export))
    assert [own.asset for own in histories.assets] == ["other/1", "valve/1", "valve/2"]
    assert "no data: .git, LICENSE, README.md, .lock" in caplog.text


def test_a_folders_hash_is_that_of_its_data_files(tmp_path):
    with pytest.raises(InputError, match="no data files"):
        files_in([tmp_path])
    for name in ("10.csv", "2.csv", "README"):
        (tmp_path / name).write_text(name)
    assert hash_files([tmp_path]) == hash_files([tmp_path / "2.csv", tmp_path / "10.csv"])


def test_more_values_than_the_limit_are_refused(read, monkeypatch):
    monkeypatch.setattr("wearwatch.ingest.columnar.MAX_CELLS", 5)
    with pytest.raises(InputError, match="more than 5 values"):
        read(text("ts,tag,value", [(at(step), tag, 1) for step in range(3) for tag in "ab"]))


@pytest.mark.parametrize(
    ("path", "assets", "rows"),
    [("skab", 31, 42_494), ("azure/PdM_daily_means_100_machines.csv.gz", 100, 36_600)],
)
def test_published_exports_are_read_as_they_are(shared_data, path, assets, rows):
    histories = read_histories([shared_data / "plant" / path], Layout(needs_age=False))
    assert (len(histories.assets), sum(len(own.ages) for own in histories.assets)) == (assets, rows)
