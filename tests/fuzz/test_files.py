"""No damage to a table, a log or a file of waveforms gives anything but a sound result or an error for the user."""

import gzip
import io
import struct
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.support.fuzzing import bounded, cases, mutated
from wearwatch.errors import InputError
from wearwatch.ingest.event_logs import LogLayout, read_event_log
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import read_table
from wearwatch.ingest.times import DateOrder
from wearwatch.ingest.waveforms.files import read_capture
from wearwatch.ingest.wear_records import read_wear_records

CASES = Path(__file__).parents[1] / "field_cases"
NAMES = (
    *(
        "asset",
        "unit",
        "id",
        "hours",
        "age",
        "date",
        "time",
        "event",
        "failed",
        "suspended",
        "count",
        "qty",
        "entry",
    ),
    *("stop", "installed", "running_hours", "work_order", "status", "cancelled", "component", "restoration"),
    *("failures", "wear", "tag", "value", "quality", "rate", "t", "batch", "{x}", ""),
)
CELLS = (
    *(
        "",
        "0",
        "1",
        "2",
        "-1",
        "1,5",
        "1e308",
        "1e-320",
        "inf",
        "99999",
        "45120",
        "20260105",
        "1767571200",
        "²",
        "n/a",
    ),
    *(
        "2026-01-05",
        "0001-01-01",
        "9999-12-30",
        "13.07.2023",
        "07/13/2023",
        "03/04/26",
        "06:30",
        "a",
        "A",
        "{0}",
    ),
    *(
        "yes",
        "no",
        "F",
        "S",
        "start",
        "failure",
        "end",
        "pm",
        "replaced",
        "cancelled",
        "closed",
        "open",
        '"',
        "# x",
    ),
)


def recast(rng, content):
    """Still a table, with other columns, cells and rows. Changed bytes alone seldom get past the header."""
    rows = [line.split(",") for line in content.decode().splitlines()[: rng.choice((2, 3, 8, 40, 300))]]
    for _ in range(rng.randint(1, 4)):
        place, words, change = (
            rng.randrange(len(rows[0])),
            rng.sample(CELLS, rng.randint(1, 3)),
            rng.randrange(5),
        )
        if change == 0:
            rows[0][place] = rng.choice(NAMES)
        elif change == 1:
            rng.choice(rows)[place] = words[0]
        elif change == 2:
            rows.append(list(rng.choice(rows)))
        elif change == 3:
            rows = [[*row, rng.choice(words if number else NAMES)] for number, row in enumerate(rows)]
        elif len(rows[0]) > 1:
            rows = [row[:place] + row[place + 1 :] for row in rows]
    return "\n".join(map(rng.choice(",,,;\t ").join, rows)).encode()


def damaged_text(rng, content):
    content = recast(rng, content) if rng.random() < 0.7 else mutated(rng, content[:3_000])
    form = rng.choice((*[bytes] * 8, gzip.compress, lambda own: own.decode("latin-1").encode("utf-16")))
    return mutated(rng, form(content)) if rng.random() < 0.1 else form(content)


def damaged_archive(rng, content):
    """Mostly within a member, whose checksum is then right."""
    if rng.random() < 0.3:
        return mutated(rng, content)
    with zipfile.ZipFile(io.BytesIO(content)) as whole, zipfile.ZipFile(made := io.BytesIO(), "w") as other:
        chosen = rng.choice([own for own in whole.namelist() if "theme" not in own])
        for name in whole.namelist():
            member = whole.read(name)
            other.writestr(name, damaged_start(rng, member) if name == chosen else member)
    return made.getvalue()


def damaged_start(rng, content):
    cut = rng.choice((48, 128, 2_000))
    return mutated(rng, content[:cut]) + content[cut:]


def outcome(path, content, read):
    """What was read, or None if the file was refused."""
    path.write_bytes(content)
    with bounded():
        try:
            return read(path)
        except InputError:
            return None


def samples(*patterns):
    return [own.read_bytes() for pattern in patterns for own in sorted(CASES.glob(pattern))]


def test_logs(tmp_path):
    logs = [own for own in samples("f*.csv") if b"wear" not in own]
    for rng in cases(200):
        layout = LogLayout(date_order=rng.choice((None, *DateOrder)), own_periods=rng.random() < 0.1)
        content = damaged_text(rng, rng.choice(logs))
        log = outcome(tmp_path / "log.csv", content, lambda path: read_event_log([path], layout))  # noqa: B023
        for record in log.records if log else ():
            assert 0 <= record.start <= record.end < np.inf
            assert (np.diff([0, *record.ages, record.end]) >= 0).all()


def test_histories_and_wear(tmp_path):
    tables = samples("*wear*.csv", "s01-*.csv", "f04*.csv")
    for rng in cases(80):
        path, content = tmp_path / "plant.csv", damaged_text(rng, rng.choice(tables))
        layout = Layout(needs_age=rng.random() < 0.5)
        histories = outcome(path, content, lambda path: read_histories([path], layout))  # noqa: B023
        for own in histories.assets if histories else ():
            assert (np.diff(own.ages) > 0).all()
            assert own.readings.shape == (len(own.ages), len(histories.names))
        for records in outcome(path, content, read_wear_records) or ():
            assert all(np.isfinite(own.readings).all() for own in records.paths)


def test_a_stray_quote_never_costs_a_row(tmp_path):
    (clean,) = samples("f06-cancelled-orders.csv")
    for rng in cases(50):
        rows = [line.split(",") for line in clean.decode().splitlines()]
        for row in rng.sample(rows[1:], rng.randint(1, 4)):
            row[-1] = rng.choice(('"hot', '"hot, loud', 'shaft 3"', '"worn"', '"'))
        table = outcome(tmp_path / "log.csv", "\n".join(map(",".join, rows)).encode(), read_table)
        assert list(table.texts("hours")) == [row[2] for row in rows[1:]]


def test_workbooks_and_parquet(tmp_path):
    (book,) = samples("s02-clean.xlsx")
    parquet.write_table(
        pa.table({"unit": ["a", "b"], "cycle": [1, 2], "p": [0.5, None]}), stored := io.BytesIO()
    )
    for rng in cases(12):
        content = damaged_archive(rng, book) if rng.random() < 0.4 else mutated(rng, stored.getvalue())
        if table := outcome(tmp_path / "plant.dat", content, read_table):
            assert all(len(cells) == len(table) for cells in table.columns.values())


def waveform_files():
    points = np.sin(np.arange(600) / 3)
    for coding, width, channels in ((1, 2, 2), (1, 3, 1), (3, 4, 1), (0xFFFE, 1, 3)):
        header = struct.pack("<HHIIHH8xH", coding, channels, 8_000, 0, width * channels, 8 * width, 1)
        yield (
            "a.wav",
            b"RIFF\0\0\0\0WAVEfmt \x1a\0\0\0" + header + b"data\x60\x09\0\0" + points.astype("f4").tobytes(),
        )
    for arrays in (
        {"x": points.reshape(2, -1), "rate": 8e3, "age": [1, 2]},
        {"x": points, "t": np.arange(600) / 8e3},
    ):
        np.savez(stored := io.BytesIO(), **arrays)
        yield "a.npz", stored.getvalue()
    np.save(stored := io.BytesIO(), points)
    yield "a.npy", stored.getvalue()
    rows = [f"{number / 8e3},{own:.3f},1500" for number, own in enumerate(points[:300])]
    yield "a.csv", "\n".join(["time,x,rpm", *rows]).encode()
    yield "a.csv", "\n".join(rows).encode()


@pytest.mark.filterwarnings("ignore:Reading `.npy`")
def test_waveform_files(tmp_path):
    files = list(waveform_files())
    for rng in cases(200):
        name, content = rng.choice(files)
        damage = {"a.npz": damaged_archive, "a.csv": damaged_text}.get(name, damaged_start)
        capture = outcome(
            tmp_path / name, damage(rng, content), lambda path: read_capture(path, None, Notes())
        )
        if capture is not None:
            assert len({len(own) for own in (*capture.channels.values(), *capture.scalars.values())}) == 1
