"""Other ways of writing what the field cases hold, and the look-alikes that must be left as they are."""

import re
import zipfile

import openpyxl
import pytest

from tests.runtime.ingest.test_event_logs import read, told  # noqa: F401
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.lives.export import read_export
from wearwatch.ingest.lives.rules import JoinRules
from wearwatch.ingest.tables import read_table
from wearwatch.ingest.wear_records import read_wear_records

# ruff: noqa: F811
LIVES = [(0, [(10, "FAILURE")], 10), (0, [], 30)]
FLEET = [(0, [(10, "FAILURE"), (25, "FAILURE")], 40), (0, [], 30)]


def lines(text):
    return text.replace("|", "\n") + "\n"


def lives(log):
    return list(told(log).values())


@pytest.fixture
def file(tmp_path):
    def write(text, name="plant.csv"):
        (tmp_path / name).write_text(lines(text))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("column", "failed", "survived"),
    [
        *(("Failed?", "Y", "N"), ("is_failed", "TRUE", "FALSE"), ("failure", "x", ""), ("failed", "T", "F")),
        *(
            ("censored", "0", "1"),
            ("Censored (Y/N)", "no", "yes"),
            ("suspended", "", "1.0"),
            ("survived", "nein", "ja"),
        ),
        *(("right_censored", "False", "True"), ("still running", "no", "yes"), ("event_observed", "1", "0")),
        *(
            ("State", "F", "S"),
            ("censoring", "F", "C"),
            ("censored", "failed", "suspended"),
            ("event", "yes", "no"),
        ),
        *(("status", "Failed", "Still running"), ("outcome", "failure", "right-censored")),
    ],
)
def test_a_column_of_outcomes_is_read_the_right_way_round(read, column, failed, survived):
    assert lives(read(lines(f"unit,hours,{column}|a,10,{failed}|b,30,{survived}"))) == LIVES
    assert lives(read(lines(f"unit,type,hours,{column}|a,K2,10,{failed}|b,K3,30,{survived}"))) == LIVES


@pytest.mark.parametrize(
    "text",
    [
        "hours,State,Qty|10,F,2|30,S,3",
        "Number in State,State F or S,hours|2,F,10|3,S,30",
        "lot,hours,censored,n|A,10,0,2|A,30,1,3",
        "hours,failures,suspensions|10,2,0|30,,3",
        "hours,event,frequency|10,failure,2|30,end,1|30,end,1|30,end,1",
        "batch,date,event,count|A,2026-01-01,start,5|A,2026-01-11,failure,2|A,2026-01-31,end,3",
    ],
)
def test_groups_are_as_many_assets_as_they_count(read, text):
    assert lives(read(lines(text))) == [LIVES[0]] * 2 + [LIVES[1]] * 3


@pytest.mark.parametrize(
    "text",
    [
        "unit,Entry Age,age,event|a,5,10,failure|a,5,40,end|b,,30,end",
        "unit,hours_at_start,hours,event|a,5,10,failure|a,,40,end|b,0,30,end",
        "unit,start,stop,status|a,5,7,0|a,7,10,1|a,10,40,0|b,0,30,0",
        "unit,observed_from (min),hours,event|a,300,10,failure|a,300,40,end|b,0,30,end",
    ],
)
def test_late_entry(read, text):
    assert lives(read(lines(text))) == [(5, [(10, "FAILURE")], 40), LIVES[1]]


def test_a_life_between_two_dates_ends_with_its_failure(read):
    assert (
        lives(
            read(lines("unit,installed,removed,failed|a,2026-01-01,2026-01-11,y|b,2026-01-02,2026-02-01,n"))
        )
        == LIVES
    )


METERED = "asset,date,{},event|a,2026-01-02,10,failure|a,2026-01-03,25,failure|a,2026-01-05,40,end|b,2026-01-01,30,end"


@pytest.mark.parametrize(
    ("column", "unit"),
    [
        *(
            (own, "hour")
            for own in ("hour_meter", "op_hours", "Run Hrs", "EngineHours", "Meter (hour)", "SMU")
        ),
        *(("odometer_km", "km"), ("cycle_count", "cycle"), ("Odometer", "time unit")),
    ],
)
def test_a_meter_goes_before_the_date(read, column, unit):
    log = read(lines(METERED.format(column)))
    assert (lives(log), log.time_unit) == (FLEET, unit)


@pytest.mark.parametrize(
    ("text", "layout", "note"),
    [
        (METERED.format("labour_hours"), {}, "not read: labour_hours"),
        (METERED.format("hours").replace(",25,", ",2,"), {}, "falls as the dates rise, on line 3"),
        (METERED.format("op_hours").replace(",25,", ",,"), {}, "no number on line 3"),
        (METERED.format("op_hours"), {"time_unit": "day"}, "does not count in days"),
        (METERED.format("op_hours"), {"until": "2026-02-01"}, "not by 'op_hours'"),
    ],
)
def test_hours_that_are_no_meter_or_not_wanted_give_way_to_the_date(read, text, layout, note):
    log = read(lines(text), **layout)
    assert log.records[0].failures.tolist() == [1, 2]
    assert note in " ".join(log.notes)


ORDERS = "{},asset,hours,event,{}|1,a,10,failure,{}|2,a,25,failure,{}|3,a,40,end,|4,b,30,end,|{}"


@pytest.mark.parametrize(
    ("number", "status", "done", "extra", "note"),
    [
        ("WO #", "status", "closed", "001,A,10,failure,open", "repeat a work order"),
        ("wonum", "WO Status", "COMP", "5,a,12,failure,CAN", "cancelled"),
        ("Order", "System status", "TECO", "5,a,,,CRTD DLFL", "cancelled"),
        ("ticket_id", "state", "done", "5,a,12,failure,Canceled - duplicate", "cancelled"),
        ("id", "is_void", "no", "5,a,12,failure,yes", "cancelled"),
        ("id", "cancelled_on", "", "5,a,12,failure,2026-01-05", "cancelled"),
        ("wo", "status", "closed", "5,a,12,failure,cancelled|5,a,12,failure,open", "cancelled"),
        ("wo", "status", "closed", "5,a,12,pm,scheduled", "has not been done"),
    ],
)
def test_orders_that_did_not_happen_or_come_again_are_named_and_left_out(
    read, number, status, done, extra, note
):
    log = read(lines(ORDERS.format(number, status, done, done, extra)))
    assert lives(log) == FLEET
    assert re.search(rf"{note}.*lines? 6", log.notes[0])


@pytest.mark.parametrize(
    "text",
    [
        "asset,hours,event|a,10,failure|a,25,failure|a,40,end|b,30,end|a,10,failure|a,25,failure|a,40,end|b,30,end",
        "asset,hours,event|Pump-1,10,failure|pump 1,25,failure|PUMP_01,40,end|Pump-2,30,end",
        "asset,hours,event|A,10,failure|A,25,failure|A,40,end|a,30,end",
        "asset,hours,event,qty|a,10,failure,2|a,25,failure,4|a,40,end,|b,30,end,",
        "asset,hours,event,weight|a,10,failure,80|a,25,failure,80|a,40,end,80|b,30,end,75",
        "asset,date,hours,op_hrs,event|a,2026-01-02,8,10,failure|a,2026-01-03,2,25,failure|a,2026-01-05,,40,end"
        "|b,2026-01-01,1,30,end",
        "entry,asset,hours,event|1,a,10,failure|2,a,25,failure|3,a,40,end|4,b,30,end",
        "asset,hours,event,censored|a,10,failure,0|a,25,failure,0|a,30,inspection,0|a,40,end,1|b,30,end,1|b,1,other,",
        "asset,hours,event,failed|a,10,inspection,yes|a,25,failure,yes|a,40,end,no|b,30,end,no",
        "asset,installed,date,event|a,2026-01-01,2026-01-11,failure|a,,2026-01-26,failure|a,,46063,end"
        "|b,46024,2026-02-01,end",
        "asset,Date Closed,event|a,46023,start|a,46033,failure|a,26/01/2026,failure|a,46063,end"
        "|b,46023,start|b,46053,end",
        'asset,hours,event,note|a,10,failure,"hot, loud|a,25,failure,"seal leak"|a,40,end,|b,30,end,',
        'asset,hours,event,note|a,10,failure,"hot|a,25,failure,|a,40,end,shaft 3"|b,30,end,',
        'asset,note,hours,event|a,"hot, loud,10,failure|a,,25,failure|a,,40,end|b,"spare,30,end',
        'asset,hours,event,note|a,10,failure,"hot,|then 2, 3, or more, trips"|a,25,failure,|a,40,end,|b,30,end,',
    ],
)
def test_the_same_fleet_written_another_way(read, text):
    assert lives(read(lines(text))) == FLEET


@pytest.mark.parametrize(
    "text",
    [
        "wo,asset,hours,event|1,a,10,failure|2,a,10,failure",
        "id,asset,hours,event|7,a,10,failure|7,a,10,failure|7,a,20,end",
    ],
)
def test_two_failures_at_one_age_both_count_unless_an_order_shows_them_to_be_one(read, text):
    assert read(lines(text)).records[0].failures.tolist() == [10, 10]


def test_an_order_number_is_known_under_any_name(read):
    rows = [f"MX-{number},a,{number},failure" for number in (*range(1, 13), 5)]
    assert len(read(lines("|".join(["beleg,asset,hours,event", *rows]))).records[0].failures) == 12


def test_exports_that_overlap_count_an_order_once(read):
    head, orders = (
        "wo,asset,hours,event|",
        ("1,a,10,failure|2,a,25,failure", "2,a,25,failure|3,a,40,end|4,b,30,end"),
    )
    assert (
        lives(read(files={f"{number}.csv": lines(head + own) for number, own in enumerate(orders)})) == FLEET
    )


SWAPPED = "|".join(f"a,{46023 + day},failure|a,{20 + day}/01/2026,failure" for day in range(4))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unit,hours,failed|a,10,yes|b,20,no|c,30,maybe", "line 4: 'maybe' .* must be yes or no"),
        ("unit,hours,event,censored|a,10,failure,1", "contradicts 'failure'"),
        ("hours,failed|10,yes|30,no|20,no", "cannot end 2 times"),
        ("unit,hours,event|p,10,failure|p,30,end|p,20,end|p,25,end", "only asset 'p'"),
        ("unit,hours,event,count|a,10,pm,1|a,30,end,5", "line 2: .*not known which of them"),
        ("unit,hours,event,count|a,0,start,9|a,30,end,5", "9 assets start, and 5"),
        ("unit,entry,hours,event|a,n/a,10,failure|b,2,9,end", "line 2: 'n/a' .* must be a number"),
        ("unit,entry,hours,event|a,20,10,failure", "later than the row's own event"),
        ("unit,entry,hours,event|a,2,10,failure|a,15,20,failure", "line 3: .*after a gap"),
        ("unit,date,event|a,2026-01-01,start|a,2027,failure", "line 3: '2027' .* is no date"),
        (
            "unit,date,event|a,13/07/2023,start|a,07/14/2023,failure",
            "month first, and '13/07/2023' the day first",
        ),
        ("unit,date,event|a,13.07.2023,start|a,11/10/2023,failure", "line 3: .*--date-order"),
        (f"unit,date,event|{SWAPPED}", "swapped their day and month"),
        ("unit,hours,failed|seal-1,unknown,yes|seal-2,30,no", "line 2: 'unknown'"),
        ("unit,hours,event,status|a,10,failure,cancelled", "only cancelled rows"),
    ],
)
def test_what_can_be_read_in_two_ways_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(lines(text))


def test_an_open_quote_costs_no_row_of_a_long_file(file):
    table = read_table(
        file('n,note|0,"open|' + "|".join(f"{row},a remark of some length" for row in range(1, 9_000)))
    )
    assert table.numbers("n").tolist() == list(range(9_000))


def test_a_row_of_units_is_still_left_out(file):
    assert len(read_table(file("unit,time,flow,shake|-,h,m3/h,mm/s|a,1,2,3|a,2,3,4"))) == 2


@pytest.mark.parametrize("stored", ["A1", "A1:B2", "B2:C3"])
def test_a_workbook_has_the_cells_that_it_holds(tmp_path, stored):
    book = openpyxl.Workbook()
    for row in (["unit", "hours", "note"], ["a", 1], ["a", 2, "hot"], ["a", 3]):
        book.active.append(row)
    book.save(tmp_path / "right.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "right.xlsx") as right,
        zipfile.ZipFile(tmp_path / "wrong.xlsx", "w") as wrong,
    ):
        for name in right.namelist():
            wrong.writestr(name, right.read(name).replace(b"A1:C4", stored.encode()))
    assert list(read_table(tmp_path / "wrong.xlsx").texts("note")) == ["", "hot", ""]


def test_spellings_in_telemetry_are_one_asset_unless_they_have_the_same_ages(file):
    def assets(*texts):
        paths = [file(f"unit,cycle,p|{text}", f"{number}.csv") for number, text in enumerate(texts)]
        return {own.asset: own.ages.tolist() for own in read_histories(paths).assets}

    assert assets("a,1,5|A,2,6|a,3,7") == assets("a,1,5|a,2,6", "A,3,7") == {"a": [1, 2, 3]}
    assert (
        assets("a,1,5|a,2,6|A,1,7|A,2,8")
        == assets("a,1,5|a,2,6", "A,1,7|A,2,8")
        == {"a": [1, 2], "A": [1, 2]}
    )


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("is_censored", "no no no yes"),
        ("Survived", "0 0 1 1"),
        ("status", "running failed running suspended"),
    ],
)
def test_a_history_says_how_it_ended_in_any_of_these_ways(file, column, words):
    rows = "a,1,5,{}|a,2,6,{}|b,1,5,{}|b,2,7,{}".format(*words.split())
    histories = read_histories([file(f"unit,cycle,p,{column}|{rows}")])
    assert (histories.names, [own.failed for own in histories.assets]) == (("p",), [True, False])


def test_suspended_solids_are_a_reading(file):
    assert read_histories([file("unit,cycle,suspended|a,1,0|a,2,3.5")]).names == ("suspended",)


@pytest.mark.parametrize(
    "text",
    [
        "unit,date,running_hours,depth|a,2026-01-01,0,1|A,2026-01-02,10,2",
        "unit,date,depth|a,46023,1|a,46033,2",
        "unit,date,depth|a,2026-01-01,1|a,46033,2",
        "work_order,unit,hours,depth,status|7,a,0,1,done|8,a,10,2,done|8,a,10,2,done|9,a,20,0,cancelled",
        "unit,hours,depth,status|a,0,1,accepted|a,10,2,rejected",
    ],
)
def test_wear_records_are_mended_alike(file, text):
    (records,) = read_wear_records(file(text))
    assert [(path.ages.tolist(), path.readings.tolist()) for path in records.paths] == [([0, 10], [1, 2])]


def test_dated_telemetry_is_cut_by_the_dates_of_the_orders_that_happened(file):
    telemetry = file("asset,date,p|" + "|".join(f"Pump-1,2026-01-{day:02},{day % 7}" for day in range(1, 29)))
    log = file(
        "wo,asset,date,run_hours,event,status|1,PUMP-1,46032,90,failure,closed|1,PUMP-1,46032,90,failure,closed"
        "|2,pump-1,2026-01-15,120,failure,cancelled|3,Pump-1,2026-01-20,190,pm,closed",
        "orders.csv",
    )
    export = read_export([telemetry], Layout(), JoinRules(events=(log,)))
    assert [own.failed for own in export.renewals["Pump-1"]] == [True, False]
    assert all(word in " ".join(export.notes) for word in ("cancelled", "repeat a work order", "day numbers"))
