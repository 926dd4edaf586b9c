"""The `anomaly` model beside its rivals, on SKAB, Tennessee Eastman and NAB. A row is found if score > limit.

Settings were chosen on the "choosing" part alone: SKAB's even experiments, faults 1, 5, 9, 13, 17 and 21,
and NAB up to midway between its second and third window.

    python -m benchmarks.anomaly_detection [--part choosing]
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.neural_network import MLPRegressor

from benchmarks.data import data_folder
from wearwatch.engine import Group
from wearwatch.evaluation.detection import score_tracks, stretches
from wearwatch.ingest.histories import Histories, History
from wearwatch.kinds import model_in
from wearwatch_trainer.anomaly import Settings, train, write_model
from wearwatch_trainer.anomaly.calibration import limit_for

PARTS = ("choosing", "held back", "all")
SKAB_HEALTHY, FAULT_BEGINS, NAB_HEALTHY = 400, 160, 2000


def shipped(runs, name=None, alerts=None):
    """Each method takes healthy runs, and gives a function that marks a file's rows from `start` on.

    This one exports the model and runs the engine, on the rows' own times. With a `name`, the asset is fed
    from its first row. `alerts` collects the rows of each alert, file by file.
    """
    names = tuple(f"s{column}" for column in range(runs[0].shape[1] - 1))

    def histories(parts):
        assets = [History(asset, own[:, 0] - own[0, 0], own[:, 1:]) for asset, own in parts.items()]
        return Histories(names, tuple(assets), "second")

    with tempfile.TemporaryDirectory() as folder:
        trained = train(histories({str(number): run for number, run in enumerate(runs)}), Settings(), 0)
        group = Group([model_in(write_model(trained, Path(folder, "model")))])

    def alarms(rows, start):
        skipped = 0 if name else start
        (track,) = score_tracks(group, histories({name or "unknown": rows[skipped:]}))
        if alerts is not None:
            alerts.append(track.alerts)
        return track.active[start - skipped :]

    return alarms


def untimed(method, **settings):
    """The first column is the time in seconds, which the rivals do without."""

    def fitted(runs):
        alarms = method([run[:, 1:] for run in runs], **settings)
        return lambda rows, start: alarms(rows[:, 1:], start)

    return fitted


def timed(readings, times=None):
    """Where a clock steps back, or there is none, a usual step is taken."""
    steps = (
        np.ones(len(readings) - 1) if times is None else pd.to_datetime(times).diff().dt.total_seconds()[1:]
    )
    return np.column_stack([np.cumsum([0, *np.where(steps > 0, steps, np.median(steps))]), readings])


def lagged(values):
    return np.vstack([values[:1], values[:-1]])


def own_past(runs):
    now, before = np.vstack(runs), np.vstack([lagged(run) for run in runs])
    persistence = (now * before).sum(axis=0) / (before**2).sum(axis=0)
    return lambda values: values - persistence * lagged(values)


def on_the_others(runs, lags=False, squares=False):
    count = runs[0].shape[1]

    def terms(values):
        return np.hstack([values] + [values**2 - 1] * squares + [lagged(values)] * lags)

    known, weights = np.vstack([terms(run) for run in runs]), []
    for sensor in range(count):
        used = known * ~np.isin(np.arange(known.shape[1]), [sensor, sensor + count * squares])
        ridge = known.shape[1] * np.eye(known.shape[1])
        weights.append(np.linalg.solve(used.T @ used + ridge, used.T @ known[:, sensor]))
    return lambda values: values - terms(values) @ np.array(weights).T


def autoencoder(runs):
    """Of a sample and the one before it."""
    known = np.vstack([np.hstack([run, lagged(run)]) for run in runs])
    layers = (32, max(1, known.shape[1] // 4), 32)
    network = MLPRegressor(
        hidden_layer_sizes=layers, activation="tanh", learning_rate_init=0.01, max_iter=100, random_state=0
    ).fit(known, known)
    return lambda values: values - network.predict(np.hstack([values, lagged(values)]))[:, : values.shape[1]]


def mahalanobis(residuals_from, runs):
    """The distance of the mean of the last five residuals."""
    centre, scale = np.vstack(runs).mean(axis=0), np.vstack(runs).std(axis=0) + 1e-12
    residuals = residuals_from([(run - centre) / scale for run in runs])

    def means(readings):
        return lfilter(np.ones(5) / 5, 1, residuals((readings - centre) / scale), axis=0)

    precision = np.linalg.pinv(np.atleast_2d(np.cov(np.vstack([means(run) for run in runs]).T)))
    return lambda readings: np.sqrt(np.abs((means(readings) @ precision * means(readings)).sum(axis=1)))


def baseline(runs, times):
    score = mahalanobis(own_past, runs)
    limit = np.sqrt(times) * np.quantile(np.concatenate([score(run) for run in runs]), 0.99)
    return lambda readings, start: score(readings[start:]) > limit


def rival(runs, residuals_from):
    """With its limit from held-out blocks, by the shipped rule and for the shipped rate."""
    blocks, held_out = [np.array_split(run, 5) for run in runs], []
    for fold in range(5):
        score = mahalanobis(residuals_from, [b for own in blocks for i, b in enumerate(own) if i != fold])
        held_out += [score(own[fold]) for own in blocks]
    limit = limit_for(np.concatenate(held_out), Settings().false_alarms)
    score = mahalanobis(residuals_from, runs)
    return lambda readings, start: score(readings[start:]) > limit


METHODS = {
    "baseline, limit x 1": untimed(baseline, times=1),
    "baseline, limit x 3": untimed(baseline, times=3),
    "baseline, held-out limit": untimed(rival, residuals_from=own_past),
    "regression on the others": untimed(rival, residuals_from=on_the_others),
    "the same with lags": untimed(rival, residuals_from=partial(on_the_others, lags=True)),
    "with lags and squares": untimed(rival, residuals_from=partial(on_the_others, lags=True, squares=True)),
    "autoencoder": untimed(rival, residuals_from=autoencoder),
    "shipped, as an unknown asset": shipped,
    "shipped, whole file, own name": partial(shipped, name="0"),
}


def skab(method, plant):
    """Each set gives, for every scored row: the alarm, the label (0 if healthy), and whether it is for choosing."""
    for path in sorted([*plant.glob("skab/valve1/*.csv"), *plant.glob("skab/other/*.csv")]):
        table = pd.read_csv(path, sep=";")
        readings = timed(table.drop(columns=["datetime", "anomaly", "changepoint"]), table["datetime"])
        alarms = method([readings[:SKAB_HEALTHY]])(readings, SKAB_HEALTHY)
        yield (
            alarms,
            table["anomaly"].to_numpy()[SKAB_HEALTHY:],
            np.full(len(alarms), int(path.stem) % 2 == 0),
        )


def tennessee_eastman(method, plant):
    folder = plant / "tennessee_eastman"
    alarms = method([timed(np.loadtxt(folder / "d00.dat.gz").T), timed(np.loadtxt(folder / "d00_te.dat.gz"))])
    for fault in range(1, 22, 2):
        readings = timed(np.loadtxt(folder / f"d{fault:02}_te.dat.gz"))
        rows = np.arange(len(readings))
        yield alarms(readings, 0), rows >= FAULT_BEGINS, np.full(len(rows), fault % 4 == 1)


def nab(method, plant):
    table = pd.read_csv(plant / "nab" / "machine_temperature_system_failure.csv")
    windows, readings = np.zeros(len(table)), timed(table[["value"]], table["timestamp"])
    for number, window in enumerate(pd.read_csv(plant / "nab" / "windows.csv").itertuples(), 1):
        windows[table["timestamp"].between(window.start, window.end)] = number
    midway = (np.flatnonzero(windows == 2)[-1] + np.flatnonzero(windows == 3)[0]) // 2
    alarms = method([readings[:NAB_HEALTHY]])(readings, NAB_HEALTHY)
    yield alarms, windows[NAB_HEALTHY:], np.arange(NAB_HEALTHY, len(table)) < midway


def f1(alarms, labels):
    return f"{2 * alarms[labels > 0].sum() / (alarms.sum() + (labels > 0).sum()):.3f}"


def share_found(alarms, labels):
    return f"{alarms[labels > 0].mean():.1%}"


def windows_found(alarms, labels):
    return f"{len(set(labels[alarms]) - {0})} of {len(set(labels) - {0})}"


def print_alerts(rows_of, plant):
    """What the row counts mean to a user, and how far they hang on the choice of files."""
    alerts = []
    files = list(rows_of(partial(shipped, alerts=alerts), plant))
    pairs = list(zip(alerts, (labels > 0 for _, labels, _ in files), strict=True))
    periods = [(own, period) for own, marks in pairs for period in stretches(marks)]
    alerted = sum(any(set(rows) & set(period) for rows in own) for own, period in periods)
    false = sum(not marks[rows].any() for own, marks in pairs for rows in own)
    print(f"Alerts: {sum(map(len, alerts))}, in {alerted} of {len(periods)} periods; {false} outside any.")
    if rows_of is skab:
        draws = np.random.default_rng(0).integers(len(files), size=(1000, len(files)))
        scores = [float(f1(*(np.concatenate([files[i][k] for i in own]) for k in (0, 1)))) for own in draws]
        print("F1 over resampled experiments, 5% to 95%:", *np.quantile(scores, (0.05, 0.95)).round(2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS)
    part = parser.parse_args().part
    parts, plant = [part] if part else PARTS, data_folder() / "plant"
    warnings.filterwarnings("ignore", module="sklearn")
    for title, rows_of, measure in (
        ("SKAB: F1", skab, f1),
        ("Tennessee Eastman: found", tennessee_eastman, share_found),
        ("NAB: windows", nab, windows_found),
    ):
        print(f"\n{title + ', false alarms':40}" + "".join(f"{part:>18}" for part in parts))
        for name, method in METHODS.items():
            alarms, labels, choosing = map(np.concatenate, zip(*rows_of(method, plant), strict=True))
            rows = dict(zip(PARTS, (choosing, ~choosing, slice(None)), strict=True))
            pairs = [(alarms[rows[part]], labels[rows[part]]) for part in parts]
            cells = [f"{measure(own, truth)}, {own[truth == 0].mean():.2%}" for own, truth in pairs]
            print(f"{name:40}" + "".join(f"{cell:>18}" for cell in cells), flush=True)
        if not part:
            print_alerts(rows_of, plant)


if __name__ == "__main__":
    main()
