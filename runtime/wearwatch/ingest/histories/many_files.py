"""Histories from several files, joined by the assets' names."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wearwatch.errors import InputError
from wearwatch.ingest.histories.one_file import file_name, read_file
from wearwatch.ingest.histories.records import Histories, History, Layout, natural_order
from wearwatch.ingest.tables import column_key
from wearwatch.units import seconds_per

log = logging.getLogger(__name__)


def read_histories(
    paths: Sequence[Path],
    layout: Layout | None = None,
    *,
    readings: Sequence[str] | None = None,
    usual_columns: dict[str, str] | None = None,
    usual_unit: str | None = None,
) -> Histories:
    """Read one or more files. A file with no asset column is one asset, named after the file.

    `readings` are the columns that a model needs; without it, every numeric column is read.
    `usual_columns` and `usual_unit` are those of the model's training data.
    """
    files = [read_file(path, layout or Layout(), readings, usual_columns or {}, usual_unit) for path in paths]
    if len({file.time_unit for file in files}) > 1:
        raise InputError(f"The files count age in different units: {', '.join(f.time_unit for f in files)}.")
    names = _all_names(files, paths)
    parts = [
        (path, _with_columns(history, file.names, names))
        for path, file in zip(paths, files, strict=True)
        for history in file.assets
    ]
    if layout and not layout.needs_age:
        parts = _on_one_clock(parts, files[0].time_unit)
    assets = sorted(_join_files(parts), key=lambda history: natural_order(history.asset))
    return replace(files[0], names=names, assets=tuple(assets))


def _all_names(files: list[Histories], paths: Sequence[Path]) -> tuple[str, ...]:
    names: dict[str, str] = {}
    for file in files:
        for name in file.names:
            names.setdefault(column_key(name), name)
    for path, file in zip(paths, files, strict=True):
        if lacking := [names[key] for key in names if key not in map(column_key, file.names)]:
            log.warning("%s lacks %s, which count as missing readings there.", path, ", ".join(lacking))
    return tuple(names.values())


def _with_columns(history: History, own: tuple[str, ...], names: tuple[str, ...]) -> History:
    if own == names:
        return history
    keys = [column_key(name) for name in names]
    readings = np.full((len(history.ages), len(names)), np.nan)
    readings[:, [keys.index(column_key(name)) for name in own]] = history.readings
    return replace(history, readings=readings)


def _on_one_clock(parts: list[tuple[Path, History]], unit: str) -> list[tuple[Path, History]]:
    """Ages that count from each file's first date, made to count from the asset's first date in any file."""
    seconds, dated = seconds_per(unit), [own for _, own in parts if own.times is not None and not own.ages[0]]
    if not seconds or len(dated) < len(parts):
        return parts
    starts = [float(own.times[0]) for own in dated if own.times is not None]
    first = {
        own.asset: start for start, own in sorted(zip(starts, dated, strict=True), key=lambda pair: -pair[0])
    }
    return [
        (path, replace(own, ages=own.ages + (start - first[own.asset]) / seconds))
        for (path, own), start in zip(parts, starts, strict=True)
    ]


def _join_files(parts: list[tuple[Path, History]]) -> list[History]:
    """A name in several files is one asset where its ages follow on, as in monthly exports.

    Where they overlap, each file has its own numbering, and its assets take the file's name too.
    """
    by_name: dict[str, list[History]] = {}
    for _, history in sorted(parts, key=lambda part: float(part[1].ages[0])):
        by_name.setdefault(history.asset, []).append(history)
    joined = [_end_to_end(pieces) for pieces in by_name.values()]
    if all((np.diff(history.ages) > 0).all() for history in joined):
        return joined
    renamed = [replace(history, asset=f"{file_name(path)}:{history.asset}") for path, history in parts]
    name, count = Counter(history.asset for history in renamed).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"Asset '{name}' is in two files of the same name. Give each file once, or rename one."
        )
    log.warning(
        "The files use the same asset names for overlapping ages, so each file's assets are kept apart."
    )
    return renamed


def _end_to_end(pieces: list[History]) -> History:
    times = [piece.times for piece in pieces if piece.times is not None]
    return History(
        pieces[0].asset,
        np.concatenate([piece.ages for piece in pieces]),
        np.concatenate([piece.readings for piece in pieces]),
        pieces[-1].failed,
        np.concatenate(times) if len(times) == len(pieces) else None,
    )
