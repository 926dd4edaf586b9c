import wave

import numpy as np
import pytest
from scipy.io import wavfile

from tests.support.vibration import RATE, life
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout, read_histories, recordings
from wearwatch.ingest.waveforms.options import WaveformLayout
from wearwatch.signals.settings import WaveformSettings

LIFE = life(np.random.default_rng(0), [0, 0, 0.1, 0.4])
POINTS = LIFE["drive_end"].astype(float)
RMS, T = POINTS.std(axis=1), np.arange(POINTS.shape[1]) / RATE


def read(path, names=(), **settings):
    return read_histories([path], Layout(waveforms=WaveformLayout(WaveformSettings(**settings), names)))


def column(histories, name, asset=0):
    return histories.assets[asset].readings[:, histories.names.index(name)]


def write_tables(folder, name, columns, header="", delimiter=","):
    folder.mkdir(exist_ok=True)
    for number, points in enumerate(POINTS):
        rows = np.column_stack([np.broadcast_to(own, len(T)) for own in columns(number, points)])
        np.savetxt(folder / name(number), rows, "%.10g", delimiter, header=header, comments="")
    return folder


def test_an_npz_file_holds_snapshots_beside_scalars_in_any_order(tmp_path):
    np.savez(
        tmp_path / "motor.npz", **{name: own[::-1] if np.ndim(own) else own for name, own in LIFE.items()}
    )
    histories = read(tmp_path / "motor.npz")
    assert (histories.assets[0].asset, histories.recipe.rpm) == ("motor", "rpm")
    assert column(histories, "drive_end.rms") == pytest.approx(RMS)
    assert column(histories, "temperature") == pytest.approx(LIFE["temperature"])
    assert column(histories, "drive_end.order_1x") == pytest.approx(
        0.03 * (LIFE["rpm"] / 1_797) ** 2, rel=0.25
    )


@pytest.mark.parametrize(
    ("name", "columns", "header", "rate", "channel", "ages"),
    [
        (lambda n: f"{5 * n + 5}.csv", lambda n, x: [x], "acc", RATE, "acc", [5, 10, 15, 20]),
        (lambda n: f"s_{n}.csv", lambda n, x: [T, x], "time,acc", None, "acc", [0, 1, 2, 3]),
        (lambda n: f"s_{n}.csv", lambda n, x: [1e3 * T, x], "Time (ms),acc", None, "acc", [0, 1, 2, 3]),
        (lambda n: f"s_{n}.csv", lambda n, x: [T + 60 * n, x], "time,acc", None, "acc", [0, 60, 120, 180]),
        (lambda n: f"{9 - n}.csv", lambda n, x: [7 * n, x], "age,acc", RATE, "acc", [0, 7, 14, 21]),
        (lambda n: f"2026.03.01.{2 * n:02}.00.00", lambda n, x: [x, 2 * x], "", RATE, "ch1", [0, 2, 4, 6]),
        (
            lambda n: f"m_20260301T{n:02}3000.csv",
            lambda n, x: [np.arange(len(x)), x],
            "n,acc",
            RATE,
            "acc",
            [0, 1, 2, 3],
        ),
        (
            lambda n: f"acc_0000{n}.csv",
            lambda n, x: [(22 + n) % 24, 5, 1, (1e6 * T).round(), x],
            "",
            None,
            "ch1",
            [0, 3_600, 7_200, 10_800],
        ),
    ],
)
def test_a_folder_with_a_table_for_each_snapshot(tmp_path, name, columns, header, rate, channel, ages):
    histories = read(write_tables(tmp_path / "motor", name, columns, header), rate=rate)
    (history,) = histories.assets
    assert (history.asset, history.ages.tolist()) == ("motor", pytest.approx(ages))
    assert histories.recipe.channels[channel].rate == RATE
    assert column(histories, f"{channel}.rms") == pytest.approx(RMS)


def test_a_column_of_one_value_is_a_scalar_unless_only_one_snapshot_is_dead(tmp_path, caplog):
    folder = write_tables(
        tmp_path / "m", "{}.csv".format, lambda n, x: [T, x, x * (n != 2), 40 + n], "t,a,b,oil"
    )
    histories = read(folder)
    assert column(histories, "oil").tolist() == [40, 41, 42, 43]
    assert np.isnan(column(histories, "b.rms")).tolist() == [False, False, True, False]
    assert "2.csv: The waveform 'b' is flat" in caplog.text


def test_a_damaged_file_costs_only_its_snapshot_and_large_folders_read_the_same(
    tmp_path, caplog, monkeypatch
):
    folder = write_tables(tmp_path / "m", "{}.csv".format, lambda n, x: [T, x], "t,a")
    (folder / "0.csv").write_text("")
    monkeypatch.setattr(recordings, "_BYTES_HELD", 0)
    assert column(read(folder), "a.rms") == pytest.approx([np.nan, *RMS[1:]], nan_ok=True)
    assert "0.csv: The waveform 'a' cannot be read" in caplog.text


@pytest.mark.parametrize(
    ("dtype", "error"), [("u1", 0.02), ("i2", 1e-4), ("i4", 1e-6), ("f4", 1e-6), ("f8", 1e-9)]
)
def test_wav_files_of_any_depth_read_alike(tmp_path, dtype, error):
    full = 1 if dtype[0] == "f" else 2 ** (8 * int(dtype[1]) - 1)
    for asset in ("pump", "fan"):
        for number, points in enumerate(POINTS):
            both = full * np.column_stack([points, points / 2]) + 128 * (dtype == "u1")
            wavfile.write(
                tmp_path / f"{asset}_{number}.wav", RATE, (both if full == 1 else both.round()).astype(dtype)
            )
    histories = read(tmp_path, ("h", "v"), scale=10.0)
    assert [own.asset for own in histories.assets] == ["fan", "pump"]
    assert column(histories, "v.rms", 1) == pytest.approx(5 * RMS, rel=error)


def test_a_24_bit_wav_file_that_was_cut_off(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 3, RATE, 0, "NONE", ""))
        file.writeframes(b"".join(int(own).to_bytes(3, "little", signed=True) for own in POINTS[3] * 2**23))
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:-1])
    histories = read(tmp_path / "a.wav")
    assert column(histories, "ch1.rms") == pytest.approx([POINTS[3, :-1].std()], rel=1e-4)
    assert "ch1.velocity_rms" not in histories.names  # Its unit is not known.


def test_scalars_from_another_file_go_with_the_next_snapshot(tmp_path):
    hours = np.datetime64("2026-03-01T00:00:30") + np.arange(4) * np.timedelta64(1, "h")
    np.savez(tmp_path / "waves.npz", asset="motor", ts=hours, rate=RATE, drive_end=POINTS)
    rows = [f"motor,2026-03-01T{n // 6:02}:{n % 6}0:00,{1_500 + n}" for n in range(24)]
    (tmp_path / "historian.csv").write_text("\n".join(["asset,ts,speed", *rows]))
    histories = read(tmp_path, rpm="speed")
    assert column(histories, "speed").tolist() == [1_500, 1_506, 1_512, 1_518]
    assert column(histories, "drive_end.rms") == pytest.approx(RMS)


def test_a_history_of_scalars_is_no_snapshot_even_with_a_rate(tmp_path):
    histories = read(
        write_tables(tmp_path / "m", "{}.csv".format, lambda n, x: [RATE * T, x], "age,a"), rate=RATE
    )
    assert (histories.names, histories.recipe, len(histories.assets)) == (("a",), None, 4)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"x": POINTS}, "names no rate"),
        ({"x": POINTS, "rate": 0}, "above 0"),
        ({"x": POINTS, "y": POINTS[:3], "rate": RATE}, "4 snapshots of 'x' and 3 of 'y'"),
        ({"x": POINTS[:, :20], "rate": RATE}, "at least 64"),
        ({"x": POINTS * np.nan, "rate": RATE, "age": range(4)}, "no numbers"),
        ({"x": np.array([{}]), "rate": RATE}, "Python objects"),
        ({"rate": RATE}, "holds no waveform"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, arrays, words):
    np.savez(tmp_path / "m.npz", **arrays)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "m.npz")


@pytest.mark.parametrize("clock", [46_000 + np.arange(len(T)) / 1_440, np.arange(len(T)) / 720])
def test_scalars_by_a_spreadsheets_days_or_by_hours_are_no_snapshots(tmp_path, clock):
    folder = write_tables(tmp_path / "m", "p{}.csv".format, lambda n, x: [clock, 20 + x], "time,amps")
    histories = read_histories([folder], Layout(age_column="time"))
    assert (histories.names, len(histories.assets)) == (("amps",), 4)


@pytest.mark.parametrize(
    ("heading", "per_g", "unit"), [("acc (mg)", 1_000, "g"), ("acc [m/s^2]", 9.80665, "m/s2")]
)
def test_a_unit_in_a_heading_counts(tmp_path, heading, per_g, unit):
    plain = read(write_tables(tmp_path / "g", "{}.csv".format, lambda n, x: [T, x], "t,acc"))
    stated = read(write_tables(tmp_path / "m", "{}.csv".format, lambda n, x: [T, per_g * x], f"t,{heading}"))
    assert stated.recipe.unit == unit
    assert column(stated, "acc.velocity_rms") == pytest.approx(column(plain, "acc.velocity_rms"))


@pytest.mark.parametrize(
    ("form", "hours"),
    [
        ("p_{:02}-03-2026", 120),
        ("p_03-{:02}-2026_0600", 120),
        ("p {}Mar2026", 120),
        ("p_{:03}_17{}rpm", 5),
        ("p_2603{:02}_0600", None),
    ],
)
def test_other_dates_in_names_are_read_or_refused(tmp_path, form, hours):
    for day, points in zip((1, 6, 11, 16), POINTS, strict=True):
        wavfile.write(tmp_path / f"{form.format(day, day)}.wav", RATE, points)
    if hours is None:
        with pytest.raises(InputError, match="one asset or of two"):
            read(tmp_path)
    else:
        assert np.diff(read(tmp_path).assets[0].ages).tolist() == [hours] * 3
