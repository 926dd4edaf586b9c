import numpy as np
import pytest

from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.labels import answer_columns, read_periods


@pytest.fixture
def read(tmp_path):
    def read(*texts, readings=None, **layout):
        paths = [tmp_path / f"file{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return read_histories(paths, Layout(needs_age=False, time_unit="minute", **layout), readings=readings)

    return read


def dated(minutes, header="timestamp,heat", lead=""):
    rows = [f"{lead}2026-01-05 {6 + own // 60:02}:{own % 60:02}:00,{row}" for row, own in enumerate(minutes)]
    return "\n".join([header, *rows])


def test_readings_alone_are_one_asset_in_the_order_of_its_rows(read):
    histories = read("id,heat,noise\n7,5,1\n8,3,2\n9,4,3")
    (history,) = histories.assets
    assert (histories.names, histories.time_unit, histories.columns) == (("heat", "noise"), "sample", {})
    assert (history.ages.tolist(), history.readings[:, 0].tolist()) == ([1, 2, 3], [5, 3, 4])


def test_a_table_with_no_header_reads_the_same_with_a_sensor_on_each_line(read):
    table = np.arange(21.0).reshape(7, 3)
    texts = ["\n".join(" ".join(map(str, row)) for row in own) for own in (table, table.T)]
    histories = read(*texts)
    assert histories.names == ("c1", "c2", "c3")
    assert all(np.array_equal(own.readings, table) for own in histories.assets)


def test_a_clock_that_steps_back_loses_no_row_and_keeps_their_order(read):
    (history,) = read(dated([0, 5, 10, 15, 10, 15, 20])).assets
    assert history.readings[:, 0].tolist() == list(range(7))
    assert history.ages.tolist() == [0, 5, 10, 15, 20, 25, 30]


@pytest.mark.parametrize("minutes", [[15, 10, 5, 0], [10, 15, 0, 5], [0, 15, 10, 5]])
def test_unsorted_rows_are_sorted_whatever_the_dates_column_is_called(read, minutes):
    (history,) = read(dated(minutes, "Zeitpunkt,heat")).assets
    assert history.readings[:, 0].tolist() == np.argsort(minutes).tolist()


def test_rows_that_share_their_times_are_not_taken_for_one_asset_in_silence(read):
    with pytest.raises(InputError, match="--asset-column"):
        read(dated([0, 0, 5, 5, 10, 10]))
    assert len(read(dated([0, 0, 5, 5, 10, 10]), ignore=("timestamp",)).assets[0].ages) == 6


def test_an_assets_monthly_files_follow_on_by_their_dates(read):
    (history,) = read(*(dated(own, "asset,timestamp,heat", "fan,") for own in ([60, 65], [0, 5]))).assets
    assert history.ages.tolist() == [0, 5, 60, 65]


def test_answers_are_told_from_sensors_by_their_whole_names():
    names = ["Anomaly", "is_fault", "faultNumber", "changepoint", "fault_current", "label_speed", "heat"]
    assert answer_columns(names) == names[:4]


@pytest.mark.parametrize(
    ("data", "periods", "marked"),
    [
        (dated([0, 5, 10, 15]), "start,end\n2026-01-05 06:05,2026-01-05 06:10", [1, 2]),
        (dated([0, 5, 10, 15]), "start,end\n2026-01-05,2026-01-05", [0, 1, 2, 3]),
        ("heat,noise\n1,1\n2,2\n3,3", "from,to\n3,9", [2]),
        ("age,heat\n10,1\n20,2\n30,3", "asset,start,end\nfile0,15,25\nother,0,99", [1]),
    ],
)
def test_periods_are_dates_ages_or_row_numbers(read, tmp_path, data, periods, marked):
    (path := tmp_path / "periods.csv").write_text(periods)
    assert np.flatnonzero(read_periods(path, read(data))[0]).tolist() == marked


def test_periods_that_miss_the_data_are_refused(read, tmp_path):
    (path := tmp_path / "periods.csv").write_text("start,end\n2020-01-01,2020-01-02")
    with pytest.raises(InputError, match="No row of the data"):
        read_periods(path, read(dated([0, 5])))
