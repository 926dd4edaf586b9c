"""Cells that pass for what they are not: placeholders for dates, dates for ages, and entry ages for nothing."""

import pytest

from tests.runtime.ingest.test_event_logs import read, told  # noqa: F401
from tests.runtime.ingest.test_log_spellings import lines, lives
from wearwatch.errors import InputError

# ruff: noqa: F811
DATED = "asset,date,event|a,{},start|a,2023-07-13,failure|b,2022-01-01,start|b,2024-02-20,end"


@pytest.mark.parametrize(
    "day",
    [
        *(
            "1899-12-30",
            "1900-01-01",
            "01/01/1900",
            "19000101",
            "1904-01-01",
            "1970-01-01T01:00:00",
            "2000-01-01",
        ),
        *("0001-01-01", "1753-01-01", "0000-00-00", "2099-12-31", "9999-12-31", "31.12.9999"),
    ],
)
def test_a_placeholder_is_refused_with_its_line(read, day):
    with pytest.raises(InputError, match=r"line 2: .* placeholder .* Write the true date"):
        read(lines(DATED.format(day)))


def test_placeholders_are_refused_however_many_and_in_a_column_of_starts(read):
    with pytest.raises(InputError, match=r"'installed' .* placeholder .*lines 2, 3"):
        read(lines("asset,installed,date,event|a,1900-01-01,2023-07-13,failure|b,1900-01-01,2024-02-20,end"))


def test_old_dates_that_may_be_true_are_read(read):
    assert "line 2 are decades from the rest" in " ".join(read(lines(DATED.format("1970-01-03"))).notes)
    early = "asset,date,event|a,1970-01-01,start|a,1970-01-11,failure|a,1970-01-31,end"
    assert lives(read(lines(early))) == [(0, [(10, "FAILURE")], 30)]


def test_work_that_is_not_done_needs_no_true_date(read):
    text = (
        "asset,date,event,status|a,2023-01-01,start,closed|a,2023-01-11,failure,closed|a,1900-01-01,pm,open"
    )
    assert lives(read(lines(text))) == [(0, [(10, "FAILURE")], 10)]


NUMBERED = "asset,{},event|a,44562,start|a,44572,failure|a,44592,end"


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        *((NUMBERED.format(name), {}) for name in ("Day", "days", "Time (d)")),
        *((NUMBERED.format("time"), own) for own in ({"time_unit": "day"}, {"until": "2022-01-31"})),
        ("asset,time,event|a,20220101,start|a,20220111,failure|a,20220131,end", {}),
    ],
)
def test_numbers_that_are_plainly_dates_are_read_so(read, text, layout):
    log = read(lines(text), **layout)
    assert (log.is_dated, lives(log)) == (True, [(0, [(10, "FAILURE")], 30)])


@pytest.mark.parametrize(("name", "layout"), [("time", {}), ("Time (UTC)", {}), ("t", {"age_column": "t"})])
def test_numbers_that_may_be_dates_or_ages_are_refused(read, name, layout):
    with pytest.raises(InputError, match=r"2022-01-11 to 2022-01-31.*--time-unit day"):
        read(lines(NUMBERED.format(name)), **layout)


@pytest.mark.parametrize(
    ("text", "layout", "end"),
    [
        *((NUMBERED.format(name), {}, 44592) for name in ("hours", "km", "age", "hour", "Time (h)")),
        (NUMBERED.format("time"), {"time_unit": "km"}, 44592),
        (NUMBERED.format("time").replace("44562", "0"), {}, 44592),
        ("asset,time,event|a,36000,failure|a,51000,end", {}, 51000),
    ],
)
def test_ages_as_large_as_day_numbers_stay_ages(read, text, layout, end):
    log = read(lines(text), **layout)
    assert (log.is_dated, log.records[0].end) == (False, end)


ENTERED = "unit,{},hours,event|a,4,10,failure|b,,30,end|c,7,20,end"
LATE = [(4, [(10, "FAILURE")], 10), (0, [], 30), (7, [], 20)]


@pytest.mark.parametrize(
    "name",
    [
        *("Hours at Install", "install_hours", "Age when purchased", "Starting Hours", "Run hours at start"),
        *("Meter reading at commissioning", "age at start of observation", "baseline_age"),
    ],
)
def test_late_entry_is_known_by_many_names(read, name):
    assert lives(read(lines(ENTERED.format(name)))) == LATE


def test_a_column_that_may_be_the_entry_is_pointed_out_and_can_be_named(read):
    text = lines(ENTERED.format("Prior hrs"))
    assert "--entry-column 'Prior hrs'" in " ".join(read(text).notes)
    assert lives(read(text, entry_column="Prior hrs")) == LATE
    with pytest.raises(InputError, match="has 'start' rows"):
        read(text + "d,,3,start\n", entry_column="Prior hrs")


@pytest.mark.parametrize(
    "text",
    [
        *map(ENTERED.format, ("downtime_hours", "voltage", "purchase")),
        ENTERED.format("Prior hrs").replace(",4,", ",11,"),
        ENTERED.format("Prior hrs").replace("c,", "a,"),
    ],
)
def test_other_columns_are_not_taken_for_the_entry(read, text):
    log = read(lines(text))
    assert not any(record.start for record in log.records)
    assert "--entry-column" not in " ".join(log.notes)
