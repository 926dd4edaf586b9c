"""An anomaly model of the FEMTO waveforms, trained on the first 30% of each life, beside a limit on the RMS."""

import contextlib
import io
import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.data import data_folder
from wearwatch.cli import common
from wearwatch.cli.app import run_command
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.predictions import drive, read_for
from wearwatch.ingest.histories import Histories, Layout
from wearwatch.kinds import load_model
from wearwatch.messages import AlertKind, AlertState

HEALTHY = 0.3
RPM = {"1": 1_800, "2": 1_650, "3": 1_500}  # By the operating condition in a bearing's name.
GEOMETRY = "13,3.5,25.6"


@dataclass
class Track:
    ages: np.ndarray
    flagged: np.ndarray

    @property
    def early(self):
        """The snapshots after training and before half of the life."""
        return (self.ages > HEALTHY * self.ages[-1]) & (self.ages < self.ages[-1] / 2)

    @property
    def first_warning(self):
        """From the first flag after training to the end, in minutes. None if only the last snapshot has one."""
        rows = np.flatnonzero(self.flagged[:-1] & (self.ages[:-1] > HEALTHY * self.ages[-1]))
        return (self.ages[-1] - self.ages[rows[0]]) / 60 if len(rows) else None

    @property
    def last_warning(self):
        """From where the flags go on unbroken to the end."""
        calm = np.flatnonzero(~self.flagged)
        return (self.ages[-1] - self.ages[min(calm.max(initial=-1) + 1, len(self.ages) - 1)]) / 60


def write_bearings(folder: Path, share: float) -> list[Path]:
    folder.mkdir()
    for path in sorted((data_folder() / "waves").glob("*.npz")):
        arrays = dict(np.load(path))
        rows = arrays["age"] <= share * arrays["age"][-1]
        kept = {name: own[rows] if own.ndim else own for name, own in arrays.items()}
        np.savez(folder / path.name, **kept, rpm=RPM[path.stem[-3]])
    return sorted(folder.iterdir())


def rms_limit(lives: Histories, deviations: float, factor: float = 1.0) -> list[Track]:
    """Either channel over its own healthy mean, times a factor or plus so many standard deviations."""
    columns, tracks = [lives.names.index(f"{own}.rms") for own in ("horizontal", "vertical")], []
    for life in lives.assets:
        rms = life.readings[:, columns]
        healthy = rms[life.ages <= HEALTHY * life.ages[-1]]
        limit = factor * healthy.mean(axis=0) + deviations * healthy.std(axis=0, ddof=1)
        tracks.append(Track(life.ages, (rms > limit).any(axis=1)))
    return tracks


def train(files: list[Path], out: Path) -> Group:
    logging.disable(logging.WARNING)
    with contextlib.redirect_stdout(io.StringIO()):
        assert not run_command(
            ["train", "anomaly", *map(str, files), "--out", str(out), "--bearing", GEOMETRY]
        )
    return Group([load_model(out)])


def followed(group: Group, path: Path) -> tuple[Track, Track, list[tuple[float, str]]]:
    """One bearing's flagged snapshots, its open alerts, and each finding with the share of its life."""
    lives = read_for(group, [path], Layout(needs_age=False).as_sent())
    (outputs,), ages = drive(Engine([group]), lives, each_sample=True), lives.assets[0].ages
    is_open = np.zeros(len(ages), bool)
    for alert in (own for own in outputs.alerts if own.kind is AlertKind.ANOMALY):
        is_open[ages >= alert.age] = alert.state is not AlertState.CLEARED
    flagged = np.array([own.sections["anomaly"].active for own in outputs.health])
    found = [
        (own.age / ages[-1], it.name) for own in outputs.health if (it := own.sections["waveforms"].finding)
    ]
    return Track(ages, flagged), Track(ages, is_open), found


def summary(name: str, tracks: list[Track]) -> list[object]:
    warned = [own for own in tracks if own.first_warning is not None]
    early = [own.flagged[own.early] for own in tracks]

    def spread(minutes):
        return "{1:.0f} ({0:.0f} to {2:.0f})".format(*np.percentile(minutes, (0, 50, 100)))

    return [
        name,
        f"{len(warned)} of {len(tracks)}",
        spread([own.first_warning for own in warned]),
        spread([own.last_warning for own in warned]),
        sum(own.any() for own in early),
        f"{sum(map(np.sum, early))} of {sum(map(len, early))}",
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        healthy, whole = write_bearings(folder / "healthy", HEALTHY), write_bearings(folder / "whole", 1.0)
        out = folder / "model"
        shared = train(healthy, out)
        ways = {
            "one model": [followed(shared, path) for path in whole],
            "a model for each": [
                followed(train([own], out), path) for own, path in zip(healthy, whole, strict=True)
            ],
            "trained on the others": [
                followed(train([own for own in healthy if own.name != path.name], out), path)
                for path in whole
            ],
        }
        lives = read_for(shared, whole, Layout(needs_age=False))
    each = [
        (
            path.stem,
            round(flags.ages[-1] / 60),
            *(flags.first_warning, alerts.first_warning, int(flags.flagged[flags.early].sum())),
            found and f"{'/'.join(sorted({name for _, name in found}))}, from {found[0][0]:.0%} of its life",
        )
        for path, (flags, alerts, found) in zip(whole, ways["one model"], strict=True)
    ]
    header = ("bearing", "life", "first flag", "first alert", "flags before half", "finding")
    common.print_table("One model. Minutes before the end", header, each)
    rows = [
        summary(f"{name}: {sign}", [own[column] for own in results])
        for name, results in ways.items()
        for column, sign in enumerate(("flag", "alert"))
    ]
    rows.append(summary("RMS over its mean + 3 sd", rms_limit(lives, 3.0)))
    rows.append(summary("RMS over twice its mean", rms_limit(lives, 0.0, 2.0)))
    header = ("rule", "in time", "minutes from the first", "unbroken", "bearings before half", "snapshots")
    common.print_table("Median (least to most) over the bearings", header, rows)


if __name__ == "__main__":
    main()
