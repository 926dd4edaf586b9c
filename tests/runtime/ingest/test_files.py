"""A file as people save it reads as the clean one does."""

import gzip

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.times import DateOrder
from wearwatch.ingest.truth import read_truth

ROWS = [
    ["unit", "cycle", "pressure", "t\u00e9mp"],
    ["P\u00fc", 1, 1234.5, 20.25],
    ["P\u00fc", 2, 1235.5, ""],
    ["Q", 1, 0.125, -3.5],
]


def table(rows=ROWS, delimiter=",", decimal="."):
    return "".join(delimiter.join(str(cell).replace(".", decimal) for cell in row) + "\r\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, name="plant.csv", **layout):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_histories([tmp_path / name], Layout(**layout))

    return read


def check(histories):
    assert (histories.names, [own.asset for own in histories.assets]) == (
        ("pressure", "t\u00e9mp"),
        ["P\u00fc", "Q"],
    )
    np.testing.assert_equal([own.ages for own in histories.assets], [[1, 2], [1]])
    np.testing.assert_equal(histories.assets[0].readings, [[1234.5, 20.25], [1235.5, np.nan]])
    np.testing.assert_equal(histories.assets[1].readings, [[0.125, -3.5]])


FORMS = {
    "clean": table(),
    "utf-16": table(delimiter="\t").encode("utf-16"),
    "byte-order mark": table().encode("utf-8-sig"),
    "windows-1252": table().encode("cp1252"),
    "decimal commas": table(delimiter=";", decimal=","),
    "grouped thousands": table().replace("1234.5", '"1,234.5"'),
    "title": "Export of line 1\r\n\r\n" + table(),
    "empty rows": table().replace("\r\n", "\r\n,,,\r\n\r\n"),
    "gzip": gzip.compress(table().encode()),
    "unsorted": table([ROWS[0], *ROWS[:0:-1]]),
    "totals": table([*ROWS, ["Total", 4, 2470.125, 16.75]]),
    "stray byte": b"Export \xff\r\n" + table().encode(),
    "repeated row": table([*ROWS, ROWS[1]]),
    "n/a": table().replace(",\r\n", ",n/a\r\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_reads_the_same(read, form):
    check(read(FORMS[form]))


def test_a_workbook_with_a_cover_sheet_reads_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Export of line 1"])
    sheet = book.create_sheet("data")
    for row in ROWS:
        sheet.append(row)
    book.save(tmp_path / "plant.xlsx")
    check(read_histories([tmp_path / "plant.xlsx"]))


def test_a_date_that_nothing_settles_names_the_option(read):
    dated = "unit,date,p\na,03/04/2026,1\na,04/04/2026,2\n"
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(dated)
    assert read(dated, date_order=DateOrder.DAY_FIRST).assets[0].ages.tolist() == [0, 24]
    assert read(dated + "a,04/13/2026,3\n").assets[0].ages.tolist() == [0, 31 * 24, 40 * 24]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (table()[:-12], "line 4.*cut off"),
        (table().replace("0.125", "low"), "line 4: 'low' in column 'pressure'"),
        (table([*ROWS, ["Q", 1, 7, 7]]), "line 5: the same asset and age as line 4"),
        (table().replace("cycle", "n"), "--age-column"),
        (gzip.compress(table().encode())[:-9], "damaged or cut-off"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused_by_line_and_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_spreadsheets_serial_dates_are_dates_and_spaces_that_look_alike_are_alike(read):
    (history,) = read("unit,date,p\npump 1,46027.25,1\npump\u00a01,46028.5,2\n").assets
    assert (history.asset, history.ages.tolist(), history.times[0]) == ("pump 1", [0, 30], 1_767_592_800)


def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("wearwatch.ingest.text.MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="more than 1 MB once unpacked"):
        read(gzip.compress(bytes(5 << 20)))


def test_files_without_an_asset_column_are_one_asset_each_and_truth_follows_their_names(tmp_path):
    for name in ("pump10", "pump2"):
        (tmp_path / f"{name}.csv").write_text(f"hours,p,failed\n1,5,0\n2,6,{int(name == 'pump2')}\n")
    histories = read_histories(sorted(tmp_path.iterdir()))
    assert [(own.asset, own.failed) for own in histories.assets] == [("pump2", True), ("pump10", False)]
    assert histories.time_unit == "hour"
    (tmp_path / "truth.csv").write_text("asset;rul\npump10;7,5\npump2;0\n")
    assert read_truth(tmp_path / "truth.csv", histories).tolist() == [0, 7.5]


pieces = st.sampled_from(
    [
        "unit",
        "cycle",
        "date",
        "p",
        "1",
        "2.5",
        "1e999",
        "1/2/2026",
        ",",
        ",",
        ";",
        "\n",
        "\n",
        '"',
        " ",
        "#",
        "\0",
    ]
)


@given(
    st.binary(max_size=30) | st.lists(pieces, max_size=25).map(lambda own: "".join(own).encode()),
    st.sampled_from([b"", b"unit,cycle,p\n", b"\x1f\x8b", b"PK\3\4", b"\xff\xfe"]),
)
def test_no_bytes_make_the_reader_raise_an_unexpected_error(tmp_path_factory, content, start):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(start + content)
    try:
        histories = read_histories([path])
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert all((np.diff(own.ages) > 0).all() for own in histories.assets)
