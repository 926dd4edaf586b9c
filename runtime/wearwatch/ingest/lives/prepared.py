"""A file of lives, and the sidecar that holds what its columns cannot."""

import csv
import io
import os
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np

from wearwatch.errors import InputError
from wearwatch.formatting import as_spreadsheet_text
from wearwatch.ingest.histories import Histories, History
from wearwatch.ingest.intake import Intake
from wearwatch.ingest.lives.records import Fleet, Life, Outcome
from wearwatch.ingest.tables import column_key
from wearwatch.signals.recipe import Recipe

_OWN_COLUMNS = ("asset", "age", "failed")
_ROWS_AT_ONCE = 20_000
_FIX = "Run `wearwatch prepare` again, or delete the sidecar if the file is not from there."


class Origin(msgspec.Struct, frozen=True, omit_defaults=True):
    machine: str
    outcome: Outcome
    component: str | None = None


class Sidecar(msgspec.Struct, frozen=True, kw_only=True):
    time_unit: str
    intake: Intake | None
    asset_column: str | None  # Of the telemetry, so that a model can read that with no options.
    age_column: str
    readings: dict[str, str]  # Heading in the file -> name in the telemetry.
    components: tuple[str, ...]
    lives: dict[str, Origin]  # By their names in the file.
    waveforms: Recipe | None = None


def sidecar_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def write_prepared(fleet: Fleet, out: Path) -> None:
    """Both files, or neither."""
    frame = fleet.frame
    lives = {as_spreadsheet_text(life.history.asset): life for life in fleet.lives if life.history}
    headings = [
        f"{name} reading" if column_key(name) in _OWN_COLUMNS else as_spreadsheet_text(name)
        for name in frame.names
    ]
    sidecar = Sidecar(
        time_unit=frame.time_unit,
        intake=fleet.intake,
        asset_column=frame.asset_column,
        age_column=frame.age_column,
        readings=dict(zip(headings, frame.names, strict=True)),
        components=fleet.components,
        lives={name: Origin(life.machine, life.outcome, life.component) for name, life in lives.items()},
        waveforms=frame.recipe,
    )
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}") for path in (out, sidecar_path(out))}
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with drafts[out].open("wb") as file:
            file.write(_cells("asset", "age", *headings, "failed") + b"\n")
            for name, life in lives.items():
                if life.history:
                    _write_life(file, _cells(name) + b",", life.history)
        drafts[sidecar_path(out)].write_bytes(msgspec.json.encode(sidecar) + b"\n")
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"The lives cannot be written to {out}: {error.strerror}.") from error
    finally:
        for draft in filter(Path.exists, drafts.values()):
            draft.unlink()


def _cells(*texts: str) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(texts)
    return line.getvalue().removesuffix("\r\n").encode()


def _write_life(file: BinaryIO, lead: bytes, history: History) -> None:
    """JSON's encoder writes numbers that read back exactly, and many times faster than `repr`."""
    for start in range(0, len(history.ages), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        text = msgspec.json.encode(np.column_stack([history.ages[rows], history.readings[rows]]).tolist())
        lines = text[2:-2].replace(b"null", b"").replace(b"],[", b",0\n" + lead)
        file.write(lead + lines + (b",1\n" if history.failed and rows.stop >= len(history.ages) else b",0\n"))


def read_sidecar(path: Path) -> Sidecar | None:
    beside = sidecar_path(path) if path.is_file() else None
    if not (beside and beside.is_file()):
        return None
    try:
        return msgspec.json.decode(beside.read_bytes(), type=Sidecar)
    except msgspec.ValidationError:
        return None  # Some other program's notes on the file.
    except (OSError, msgspec.DecodeError) as error:
        raise InputError(f"{beside} cannot be read: {error}. {_FIX}") from error


def prepared_fleet(path: Path, sidecar: Sidecar, histories: Histories) -> Fleet:
    """As it was written. Lives and columns may have been deleted since."""
    lives = []
    for own in histories.assets:
        if own.asset not in sidecar.lives:
            raise InputError(
                f"{path} has an asset '{own.asset}' that {sidecar_path(path).name} lacks. {_FIX}"
            )
        origin = sidecar.lives[own.asset]
        censored = Outcome.RUNNING if origin.outcome is Outcome.FAILED else origin.outcome
        outcome = Outcome.FAILED if own.failed else censored
        lives.append(Life(origin.machine, origin.component, outcome, own, own.ages[0], own.ages[-1]))
    frame = replace(
        histories,
        names=tuple(sidecar.readings.get(name, name) for name in histories.names),
        assets=(),
        asset_column=sidecar.asset_column,
        age_column=sidecar.age_column,
        recipe=sidecar.waveforms,
    )
    return Fleet(tuple(lives), frame, sidecar.intake, sidecar.components)
