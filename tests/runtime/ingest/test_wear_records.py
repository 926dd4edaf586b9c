import pytest

from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.wear_records import read_wear_records


@pytest.fixture
def read(tmp_path):
    def from_text(text, layout=None, columns=()):
        (tmp_path / "wear.csv").write_text(text, encoding="utf-8")
        return read_wear_records(tmp_path / "wear.csv", layout, columns)

    return from_text


def test_counters_settings_and_blanks_are_left_out(read):
    (records,) = read("case,run,time,VB,feed\n2,1,3,0.1,7\n1,3,9,0.4,5\n1,2,4,,5\n1,1,2,0,5\n2,2,5,0.3,7\n")
    assert (records.name, records.time_unit, records.blanks) == ("VB", "time unit", 1)
    assert [(path.unit, path.ages.tolist(), path.readings.tolist()) for path in records.paths] == [
        ("1", [2, 9], [0, 0.4]),
        ("2", [3, 5], [0.1, 0.3]),
    ]


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Megacycles", "megacycle"), ("cut", "cut"), ("Age (km)", "km"), ("run_hours", "hour")],
)
def test_the_unit_of_age_comes_from_the_header(read, header, unit):
    assert read(f"unit,{header},depth\na,0,0\na,1,2\n")[0].time_unit == unit


def test_dates_become_days(read):
    (records,) = read("asset;date;depth\na;2026-01-01;0,5\na;2026-01-11;1,5\n")
    assert (records.time_unit, records.paths[0].ages.tolist()) == ("day", [0, 10])


def test_each_changing_column_is_a_component_unless_some_are_called_wear_or_named(read):
    rows = "\na,0,0,20\na,1,2,25\n"
    assert [own.name for own in read("unit,age,left,right" + rows)] == ["left", "right"]
    assert [own.name for own in read("unit,age,pad wear,temperature" + rows)] == ["pad wear"]
    assert [own.name for own in read("unit,age,left,right" + rows, columns=["Right"])] == ["right"]
    assert [own.name for own in read("unit,age,left,right" + rows, Layout(ignore=("left",)))] == ["right"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0,0\n1,1,2\n", "has no header"),
        ("unit,when,wear\na,0,0\na,1,2\n", "--age-column"),
        ("unit,age,note\na,0,ok\na,1,ok\n", "--wear-column"),
        ("unit,age,wear\na,0,1\nb,1,2\n", "at least two inspections"),
        ("unit,age,wear\na,0,1\na,0,2\n", "line 3"),
        ("unit,age,component,wear\na,0,x,1\na,1,y,2\n", "a column of its own"),
    ],
)
def test_files_that_cannot_be_read(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
