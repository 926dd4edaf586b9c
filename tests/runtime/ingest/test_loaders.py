"""The fast ways of loading a table give what the plain way gives."""

import subprocess
import sys
from datetime import UTC

import numpy as np
import pyarrow as pa
import pytest
from dateutil import parser
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from wearwatch.cli.app import run_command
from wearwatch.errors import InputError
from wearwatch.ingest import columnar
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.numbers import parse_cell, parse_cells
from wearwatch.ingest.tables import read_table
from wearwatch.ingest.times import DateOrder, parse_instant, parse_instants

ODD_LINES = [
    *("", ",,", "# a note", "a,b,c", "7", "7,8", "7,8,9,", "7,8,9,10", " 7 , é ,\t9", "#7,8,9", ",8,9"),
    *(
        '"7","8,5",9',
        '7, "8",9',
        '7,8,"two\nlines"',
        '7,5" pipe,9',
        '7,"say ""so""",9',
        '7,5" pipe,"9',
        '7,"8"x,9',
    ),
]


def loaded(path, way):
    with pytest.MonkeyPatch.context() as patch:
        if way != "rows":
            patch.setattr("wearwatch.ingest.text._CHUNK_BYTES", 61)
            patch.setattr("wearwatch.ingest.rows._EDGE_LINES", 200)
            patch.setattr("wearwatch.ingest.rows._LARGE_TEXT", 0 if way == "pyarrow" else 10**9)
        try:
            table = read_table(path)
        except InputError as error:
            return str(error)
    return list(table.lines), {name: list(cells) for name, cells in table.columns.items()}


@given(
    st.lists(st.sampled_from(ODD_LINES + 30 * ["1,2.5,3"]), min_size=20, max_size=80),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["Total,1,2"], ["Total,1,2", "", ""]]),
)
def test_every_way_of_splitting_text_gives_the_same_cells_and_lines(tmp_path_factory, lines, end, totals):
    path = tmp_path_factory.getbasetemp() / "split.csv"
    path.write_bytes(end.join(["a,b,c", *["4,5,6"] * 210, *lines, *totals]).encode())
    assert loaded(path, "rows") == loaded(path, "columns") == loaded(path, "pyarrow")


def test_pyarrow_takes_quoted_text():
    columns = columnar.split_text('1,"a b"\n2,"c,d"\n', ",")
    assert [own.texts() for own in columns] == [["1", "2"], ["a b", "c,d"]]


@given(st.lists(st.text("0123.,-e_ naif", max_size=7).map(str.strip), min_size=1), st.sampled_from(".,"))
def test_many_numbers_read_as_each_one_does(cells, decimal):
    np.testing.assert_equal(parse_cells(cells, decimal).tolist(), [parse_cell(own, decimal) for own in cells])


@pytest.mark.parametrize(
    "form",
    [
        *("2026-01-05 06:{}:{}", "2026-01-05T06:{}:{}.25Z", "2026-01-05T06:{}:{}.123456789+05:30"),
        *("5/1/2026 6:{}:{} PM", "05-Jan-26 12:{}:{},5", "2026-01-05 06:{}+01:{}", "20260105T0600 +1:{}"),
        *(
            "2026-01-05 24:{}:{}",
            "2026-01-05 06:{}{}",
            "06:{}:{}",
            "Mon Jan 5 06:{}:{} 2026",
            "2026-01-05 06:{}.{}",
        ),
    ],
)
def test_many_times_read_as_each_one_does(form):
    cells = ["", "junk", *(form.format(f"{own:02}", f"{own * 7 % 62:02}") for own in range(62))]
    each = [parse_instant(own, UTC, DateOrder.DAY_FIRST) for own in cells]
    np.testing.assert_equal(parse_instants(cells, UTC, DateOrder.DAY_FIRST), np.array(each, dtype=float))


@pytest.mark.parametrize(
    "clock", ["", " 6:30", " 12:05 AM", " 12:05:09 PM", " 1:05:09.25PM", " 0:10 AM", " 23:59:59.000001"]
)
def test_a_local_date_reads_as_dateutil_reads_it(clock):
    for order in DateOrder:
        expected = parser.parse(f"03/04/2026{clock}", dayfirst=order is DateOrder.DAY_FIRST)
        assert parse_instant(f"03/04/2026{clock}", UTC, order) == expected.replace(tzinfo=UTC).timestamp()


def contents(path):
    histories = read_histories([path], Layout(needs_age=False))
    return [histories.names, *((own.asset, own.ages, own.readings, own.times) for own in histories.assets)]


@pytest.fixture
def export(tmp_path):
    """The same readings as `plant.csv`, which it writes."""
    rows = np.arange(120)
    columns = {
        "machine": rows % 3,
        "time": np.datetime64("2026-01-05T06:00:00.250", "ns") + rows // 6 * 60 * 10**9,
        "tag": np.array(["heat", "noise"])[rows % 2],
        "value": np.where(rows == 50, np.nan, np.random.default_rng(0).normal(size=120)),
        "quality": rows != 70,
    }
    lines = [",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)]]
    (tmp_path / "plant.csv").write_text("\n".join(lines))
    return pa.table(columns | {"tag": pa.array(columns["tag"]).dictionary_encode()})


@pytest.mark.parametrize("form", ["typed", "zoned", "text", "pandas index", "parts", "partitioned"])
def test_parquet_reads_as_csv(tmp_path, export, form):
    path = tmp_path / "plant.parquet"
    if form == "zoned":
        export = export.set_column(1, "time", export["time"].cast(pa.timestamp("ms", "Asia/Tokyo")))
    if form == "text":
        export = export.cast(pa.schema([(name, pa.string()) for name in export.column_names]))
    if form == "pandas index":
        export = export.rename_columns({"time": "__index_level_0__"})
    if form == "parts":
        path.mkdir()
        (path / "_SUCCESS").touch()
        for number, rows in enumerate(np.array_split(np.random.default_rng(0).permutation(120), 3)):
            parquet.write_table(export.take(rows), path / f"part-{number:05}.snappy.parquet")
    elif form == "partitioned":
        parquet.write_to_dataset(export, path, partition_cols=["machine"])
    else:
        parquet.write_table(export, path, row_group_size=50)
    found, expected = contents(path), contents(tmp_path / "plant.csv")
    if found[0] != expected[0]:
        found = [found[0][::-1], *((name, ages, own[:, ::-1], times) for name, ages, own, times in found[1:])]
    np.testing.assert_equal(found, expected)


def test_a_parquet_file_that_cannot_be_read_says_what_to_do(tmp_path, export, monkeypatch):
    parquet.write_table(export, path := tmp_path / "plant.parquet")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut-off Parquet"):
        read_histories([path])
    monkeypatch.setattr(columnar, "is_installed", lambda: False)
    with pytest.raises(InputError, match=r'pip install "\.\[exports\]"'):
        read_histories([path])


def test_a_usual_csv_file_is_read_without_pyarrow(tmp_path, export):
    script = (
        "import pathlib, sys, wearwatch.cli.app, wearwatch.ingest.histories as own;"
        "own.read_histories([pathlib.Path(sys.argv[1])]); sys.exit('pyarrow' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "plant.csv"], check=True)


def test_running_out_of_memory_is_a_message(tmp_path, monkeypatch, capsys):
    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr("wearwatch.ingest.tables.read_body", run_out)
    monkeypatch.setattr("wearwatch.cli.common.log_to_stderr", lambda: None)
    assert run_command(["predict", str(tmp_path / "plant.csv"), "--model", "cmapss-fd001"]) == 1
    assert "ran out of memory" in capsys.readouterr().err
