"""Models that the remaining-life benchmarks train once and keep in a folder outside the repository."""

import argparse
import hashlib
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

import wearwatch.sensors
from benchmarks.data import data_folder
from wearwatch.arrays import Floats
from wearwatch.bundle import MANIFEST_FILE, Training, hash_files
from wearwatch.engine import Group
from wearwatch.evaluation.predictions import life_tracks
from wearwatch.ingest.histories import Histories, read_histories
from wearwatch.ingest.truth import read_truth
from wearwatch.kinds import Model, load_model
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer import hsmm, rul, selection
from wearwatch_trainer.rul import Settings

SETS = ("FD001", "FD002", "FD003", "FD004")
CAP = 125.0
CMAPSS_SETTINGS = Settings(cap=CAP, window=30.0)


@dataclass(frozen=True)
class Fold:
    model: Model
    held_out: Histories  # Assets that had no part in training or calibrating the model.


def parser(description: str | None, sets: Sequence[str] = ()) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--cache", type=Path, help="Keep models here. Default: WEARWATCH_CACHE.")
    if sets:
        options.add_argument("--sets", nargs="+", choices=SETS, default=sets)
    return options


@cache
def cmapss(name: str, part: str = "train") -> Histories:
    return read_histories([data_folder() / "cmapss" / f"{part}_{name}.txt"])


def true_lives(name: str) -> Floats:
    """After the last row of each test engine."""
    return read_truth(data_folder() / "cmapss" / f"RUL_{name}.txt", cmapss(name, "test"))


@cache
def _code_digest() -> str:
    folders = [Path(package.__file__).parent for package in (rul, hsmm, selection, wearwatch.sensors)]
    return hash_files(sorted(path for folder in folders for path in folder.rglob("*.py")))


def cached_model(
    name: str,
    histories: Histories,
    settings: Settings | hsmm.Settings,
    seed: int = 0,
    folder: Path | None = None,
) -> Model:
    """The exported model, trained only if the folder lacks it. Other data or other code make another model."""
    folder = folder or Path(
        os.environ.get("WEARWATCH_CACHE", Path(tempfile.gettempdir()) / "wearwatch-cache")
    )
    recipe = msgspec.json.encode([settings, seed, _code_digest()])
    recipe += b"".join(own.ages.tobytes() + own.readings.tobytes() for own in histories.assets)
    out = folder / f"{name}-{hashlib.sha256(recipe).hexdigest()[:10]}"
    if not (out / MANIFEST_FILE).is_file():
        start, kind = time.process_time(), rul if isinstance(settings, Settings) else hsmm
        trained = kind.train(histories, settings, seed)
        metrics = trained.metrics | {"cpu_seconds": round(time.process_time() - start, 1)}
        kind.write_model(
            replace(trained, metrics=metrics), out, Training(seed=seed, columns=histories.columns)
        )
    return load_model(out)


def folds_of(
    name: str, histories: Histories, settings: Settings, count: int, folder: Path | None = None
) -> Iterator[Fold]:
    """Assets are dealt to the folds in turn, in the order of their names."""
    places = np.arange(len(histories.assets)) % count
    for fold in range(count):
        others = histories.subset(np.flatnonzero(places != fold))
        model = cached_model(f"{name}-fold{fold}", others, settings, fold, folder)
        yield Fold(model, histories.subset(np.flatnonzero(places == fold)))


def cmapss_folds(name: str, folder: Path | None = None) -> Iterator[Fold]:
    """Four default models, which between them hold out every training engine once."""
    return folds_of(name, cmapss(name), CMAPSS_SETTINGS, 4, folder)


def last_rows(histories: Histories, count: int) -> Histories:
    """The assets as seen by a daemon that was installed `count` samples ago."""
    assets = [
        replace(own, ages=own.ages[-count:], readings=own.readings[-count:]) for own in histories.assets
    ]
    return replace(histories, assets=tuple(assets))


def last_estimates(model: Model, histories: Histories) -> LifeDistribution:
    return LifeDistribution.pooled(
        [track.life.take([-1]) for track in life_tracks(Group([model]), histories)]
    )
