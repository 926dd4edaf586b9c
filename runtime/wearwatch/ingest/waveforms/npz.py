"""NumPy's files: an array for each channel, with a row for each snapshot, beside the rate and any scalars."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwatch.errors import InputError
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import TIME_COLUMNS, find_name
from wearwatch.ingest.text import MAX_FILE_BYTES
from wearwatch.ingest.waveforms.captures import RATE_NAMES, Capture, numbered_channels, rate_of_clock
from wearwatch.signals.waveform import LEAST_POINTS, Waveform

Arrays = dict[str, NDArray[Any]]
_LAYOUT = "Save each channel as an array with a row for each snapshot, beside 'rate' and 'age'."


def read_npz(path: Path, notes: Notes) -> Capture:
    arrays = _load(path)
    rates = arrays.pop(find_name(list(arrays), RATE_NAMES) or "", None)
    if rates is not None and (rates.dtype.kind not in "iuf" or not ((rates > 0) & (rates < 1e12)).all()):
        raise InputError(f"{path}: the rate must be a number above 0, in points a second. Correct it.")
    numeric = {name: own for name, own in arrays.items() if own.dtype.kind in "iuf"}
    if tables := {name: own for name, own in numeric.items() if own.ndim == 2 and min(own.shape) > 1}:
        capture = _of_snapshots(path, tables, arrays, rates)
    else:
        capture = _of_one(path, numeric, rates)
    for name, own in arrays.items():
        if name not in tables and own.size in (1, len(capture)) and own.dtype.kind in "iufbUSM":
            capture.scalars[name] = np.broadcast_to(own.ravel(), len(capture))
    used = {*capture.channels, *capture.scalars, *tables, find_name(list(numeric), ("t", *TIME_COLUMNS))}
    unused = [name for name in arrays if name not in used] if capture.has_names else []
    notes.add("left out, as they do not fit the snapshots: {names}.", path, "", len(unused), unused)
    return capture


def _load(path: Path) -> Arrays:
    try:
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"arr_0": loaded}
        with loaded:
            if sum(own.file_size for own in loaded.zip.infolist()) <= MAX_FILE_BYTES:
                return {name: own for name, own in loaded.items() if isinstance(own, np.ndarray)}
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the path.") from error
    except Exception as error:  # An array's header is Python text, and may state any size.
        raise InputError(
            f"{path} is damaged, or holds Python objects, which are not safe to load. {_LAYOUT}"
        ) from error
    raise InputError(f"{path} is over {MAX_FILE_BYTES >> 30} GB once unpacked. Split it into several files.")


def _of_snapshots(path: Path, tables: Arrays, arrays: Arrays, rates: NDArray[Any] | None) -> Capture:
    beside = {len(own) for own in arrays.values() if own.ndim == 1 and len(own) > 1}
    for name, own in tables.items():
        if own.shape[1] in beside and len(own) not in beside and len(own) >= LEAST_POINTS:
            tables[name] = own.T
    first, rows = next(iter(tables.items()))
    if len(tables) == 1 and rows.shape[1] < LEAST_POINTS <= len(rows) and len(rows) not in beside:
        waveforms = _waveforms(path, rows.T, rates)  # One snapshot, with a column for each channel.
        return Capture(path, numbered_channels(waveforms), has_names=False)
    for name, own in tables.items():
        if len(own) != len(rows):
            raise InputError(
                f"{path} has {len(rows)} snapshots of '{first}' and {len(own)} of '{name}'. {_LAYOUT}"
            )
    channels = {name: _waveforms(path, own, rates) for name, own in tables.items()}
    if list(channels) == ["arr_0"]:
        return Capture(path, {"ch1": channels["arr_0"]}, has_names=False, is_one=False)
    return Capture(path, channels, is_one=False)


def _of_one(path: Path, numeric: Arrays, rates: NDArray[Any] | None) -> Capture:
    series = {name: own.ravel() for name, own in numeric.items() if own.size == max(own.shape, default=0) > 1}
    if clock := find_name(list(series), ("t", *TIME_COLUMNS)):
        rate = rate_of_clock(series.pop(clock).astype(np.float64))
        rates = np.array(rate) if rates is None and rate else rates
    if not series:
        raise InputError(f"{path} holds no waveform. {_LAYOUT}")
    channels = {name: _waveforms(path, own[None], rates) for name, own in series.items()}
    if list(channels) == ["arr_0"]:
        return Capture(path, {"ch1": channels["arr_0"]}, has_names=False)
    return Capture(path, channels)


def _waveforms(path: Path, rows: NDArray[Any], rates: NDArray[Any] | None) -> Sequence[Waveform]:
    if rates is not None and rates.size not in (1, len(rows)):
        raise InputError(
            f"{path} has {rates.size} rates for {len(rows)} snapshot(s). Give one, or one for each."
        )
    if rows.itemsize > (8 if rows.dtype.kind == "f" else 4):
        rows = rows.astype(np.float64)
    each = (
        [None] * len(rows)
        if rates is None
        else np.broadcast_to(rates.ravel(), len(rows)).astype(float).tolist()
    )
    return [Waveform.of(row, rate) for row, rate in zip(rows, each, strict=True)]
