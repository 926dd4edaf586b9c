import pytest

from wearwatch.errors import InputError
from wearwatch.ingest.event_logs import Entry, LogLayout, read_event_log

CLEAN = "unit,hours,event\na,10,failure\na,10,pm\na,25.5,failure\na,40,end\nb,30,end\n"


@pytest.fixture
def read(tmp_path):
    def read_files(text=None, files=None, **layout):
        paths = []
        for name, content in (files or {"log.csv": text}).items():
            paths.append(tmp_path / name)
            paths[-1].write_text(content)
        return read_event_log(paths, LogLayout(**layout))

    return read_files


def told(log):
    return {
        (record.asset, record.component): (
            record.start,
            [(age, Entry(entry).name) for age, entry in zip(record.ages, record.entries, strict=True)],
            record.end,
        )
        for record in log.records
    }


def test_an_asset_that_never_failed_is_a_record_too(read):
    log = read(CLEAN)
    assert told(log) == {
        ("a", None): (0, [(10, "FAILURE"), (10, "PM"), (25.5, "FAILURE")], 40),
        ("b", None): (0, [], 30),
    }
    assert (log.time_unit, log.notes) == ("hour", ())


@pytest.mark.parametrize(
    "text",
    [
        "unit,hours,event\nb,30,end\na,40,end\na,25.5,failure\na,10,pm\na,10,failure\n",
        "Machine ID;Age (hour);Type\na;10;Breakdown\na;10;Preventive\na;25,5;CM\na;40;Censored\nb;30;END\n",
        "id,asset,run_hours,event\n1,a,10,failure\n2,a,10,pm\n3,a,25.5,failure\n4,a,40,inspection\n5,b,30,usage\n",
    ],
)
def test_other_orders_and_spellings_read_the_same(read, text):
    assert told(read(text)) == told(read(CLEAN))


def test_a_plants_own_codes_are_asked_for_and_then_read(read):
    coded = CLEAN.replace("failure", "PM01").replace(",pm", ",PM02")
    with pytest.raises(InputError, match=r"line 2: 'PM01'.*--means"):
        read(coded)
    assert told(read(coded, meanings={"pm01": "failure", "PM02": "pm"})) == told(read(CLEAN))


def test_one_and_zero_are_failure_and_end_but_one_and_two_are_not_guessed(read):
    assert told(read("unit,days,status\na,3,1\na,9,0\n")) == {("a", None): (0, [(3, "FAILURE")], 9)}
    with pytest.raises(InputError, match="not a known event"):
        read("unit,days,status\na,3,2\na,9,1\n")


def test_a_count_repeats_a_failure_and_an_open_end_is_marked(read):
    (record,) = read("unit,days,event,count\na,3,failure,2\na,4,failure,0\na,5,failure,\n").records
    assert (record.failures.tolist(), record.end, record.ends_at_failure) == ([3, 3, 5], 5, True)


def test_ages_are_converted_to_the_unit_asked_for(read):
    assert read(CLEAN, time_unit="minute").records[0].end == 2400
    with pytest.raises(InputError, match="cannot be converted to 'km'"):
        read(CLEAN, time_unit="km")


def test_a_counter_that_is_set_back_at_each_replacement_runs_on(read):
    log = read("unit,km,event\na,50,failure\na,80,replaced\na,20,failure\na,30,end\n")
    assert told(log) == {("a", None): (0, [(50, "FAILURE"), (80, "REPLACED"), (100, "FAILURE")], 110)}
    assert "set the age back" in log.notes[0]


EXPORT = {
    "failures.csv": "datetime,machineID,failure\n2026-01-11,1,pump\n2026-01-21,2,fan\n",
    "maint.csv": "datetime,machineID,comp\n2026-01-01,1,pump\n2026-01-21,2,fan\n2026-01-31,1,fan\n",
}


def test_failures_and_replacements_in_two_dated_files(read):
    log = read(files=EXPORT)
    assert told(log) == {
        ("1", "fan"): (10, [(30, "REPLACED")], 30),
        ("1", "pump"): (10, [(0, "REPLACED"), (10, "FAILURE")], 30),
        ("2", "fan"): (10, [(20, "FAILURE"), (20, "REPLACED")], 30),
        ("2", "pump"): (10, [], 30),
    }
    assert (log.time_unit, log.assumed_new) == ("day", 3)
    assert [len(record.failures) for record in log.of_component("pump").records] == [0, 0]


def test_the_stated_period_decides_which_failures_count(read):
    log = read(files=EXPORT, since="2026-01-01", until="2026-01-16", whole_asset=True)
    assert told(log) == {("1", None): (0, [(0, "PM"), (10, "FAILURE")], 15), ("2", None): (0, [], 15)}


@pytest.mark.parametrize("dates", [("20260105", "20260108"), ("1767571200", "1767830400")])
@pytest.mark.parametrize("column", ["date", "ts"])
def test_dates_may_be_digits_alone(read, column, dates):
    log = read(f"asset,{column},event\na,{dates[0]},start\na,{dates[1]},failure\n")
    assert told(log) == {("a", None): (0, [(3, "FAILURE")], 3)}


def test_a_dated_asset_is_new_at_its_start_row(read):
    log = read("asset,date,event\na,2026-01-01,start\nb,2026-01-05,installed\nb,2026-01-08,failure\n")
    assert told(log) == {("a", None): (0, [], 7), ("b", None): (0, [(3, "FAILURE")], 3)}
    assert not log.assumed_new


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        (CLEAN + "a,50,failure\n", {}, r"line 7: asset 'a' has an event after its 'end' \(.*line 5\)"),
        (CLEAN + "a,20,start\n", {}, "line 2: asset 'a' fails or ends before its 'start'"),
        (CLEAN + "c,-1,failure\n", {}, "line 7: the age is negative"),
        (CLEAN + "c,,failure\n", {}, "line 7: .* must be a number"),
        (CLEAN, {"since": "2026-01-01"}, "for logs by date"),
        (CLEAN, {"meanings": {"x": "falure"}}, "Did you mean 'failure'"),
        ("unit,days,event,count\na,1,failure,1.5\n", {}, "whole number"),
        ("unit,days,event,restoration\na,1,pm,80\n", {}, "from 0 .* to 1"),
        ("unit,date,event\na,460.25,failure\n", {}, "no date, nor a spreadsheet's day number"),
        ("unit,days\na,1\n", {}, "--means log=failure"),
        ("truck,days,event\na,1,failure\n", {}, "--asset-column"),
        ("unit,date,event\na,03/04/2026,failure\n", {}, "--date-order"),
        ("unit,date,event\na,2026-03-04,failure\n", {"time_unit": "km"}, "cannot be counted in 'km'"),
        ("unit,date,event\na,2026-03-04,failure\n", {"until": "2025-01-01"}, "end before it begins"),
    ],
)
def test_a_bad_log_is_refused_with_the_cause(read, text, layout, message):
    with pytest.raises(InputError, match=message):
        read(text, **layout)
