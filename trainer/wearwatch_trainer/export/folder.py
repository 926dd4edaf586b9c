"""Writing a model's folder, all of it or nothing."""

import hashlib
import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.bundle import (
    MANIFEST_FILE,
    Bundle,
    Graph,
    Manifest,
    ModelInput,
    Probe,
    Training,
)
from wearwatch.errors import InputError, RunError
from wearwatch.ingest.intake import INTAKE_FILE
from wearwatch.kinds import COMPONENTS, COMPONENTS_FILE
from wearwatch.signals.recipe import RECIPE_FILE

_PROBE_ROWS = 2


@dataclass(frozen=True)
class ExportedGraph:
    content: bytes
    examples: Mapping[str, NDArray[Any]]  # Realistic inputs, batch first. The first rows become probes.


Tables: TypeAlias = Mapping[str, Any]


def check_destination(out: Path) -> None:
    """Refuse a place that a model cannot or must not take. Call it before training, to fail early."""
    if not out.exists():
        parent = next(folder for folder in out.absolute().parents if folder.exists())
        if not parent.is_dir():
            raise InputError(f"--out {out} lies under {parent}, which is a file. Choose another folder.")
        return
    if not out.is_dir():
        raise InputError(f"--out {out} is a file. Give a new folder, or the folder of a model to replace.")
    if out.resolve() == Path.cwd():
        raise InputError("--out is the working folder, which cannot be replaced. Give a folder inside it.")
    others = _foreign_files(out)
    if others:
        raise InputError(
            f"--out {out} holds '{others[0]}', which is not part of a model and would be lost. "
            "Choose another folder, or move that away."
        )


def write_bundle(
    out: Path,
    *,
    kind: str,
    time_unit: str,
    inputs: Sequence[ModelInput] = (),
    graphs: Mapping[str, ExportedGraph] | None = None,
    tables: Mapping[str, Tables] | None = None,
    documents: Mapping[str, object] | None = None,
    training: Training | None = None,
    metrics: Mapping[str, Any] | None = None,
    format_version: int = 1,
) -> Bundle:
    """Write a model to `out`, replacing an earlier one only once the new one is whole.

    The keys of `graphs`, `tables` and `documents` are file names, ending in `.onnx`, `.npz` and
    `.json`. A document is anything that msgspec can encode. `format_version` is the oldest that can
    hold the model, so that a daemon which could run it is not made to refuse it.
    """
    check_destination(out)
    graphs = graphs or {}
    files = {name: graph.content for name, graph in graphs.items()}
    files |= {name: _npz(arrays) for name, arrays in (tables or {}).items()}
    files |= {name: _json(document) for name, document in (documents or {}).items()}
    if training and training.intake:
        files[INTAKE_FILE], format_version = _json(training.intake), max(format_version, 3)
    if any("leeway" in arrays for arrays in (tables or {}).values()):
        format_version = max(format_version, 4)  # An older guard cannot read such limits.
    if training and training.waveforms:
        files[RECIPE_FILE], format_version = _json(training.waveforms), max(format_version, 4)
    manifest = Manifest(
        format_version=format_version,
        kind=kind,
        time_unit=time_unit,
        inputs=list(inputs),
        files={name: hashlib.sha256(content).hexdigest() for name, content in sorted(files.items())},
        training=training or Training(),
        metrics=dict(metrics or {}),
        probes=[_probe(name, graph) for name, graph in graphs.items()],
    )
    with _replacing(out) as fresh:
        for name, content in (files | {MANIFEST_FILE: _manifest_text(manifest)}).items():
            (fresh / name).write_bytes(content)
    return Bundle(out)


def write_components(
    out: Path, names: Sequence[str], write: Callable[[str, Path], object], time_unit: str, training: Training
) -> tuple[Bundle, dict[str, str]]:
    """A folder with a model for each component, which `write` puts where it is told. Also gives their folders."""
    check_destination(out)
    folders = _folder_names(names)
    with _replacing(out) as fresh:
        documents = {COMPONENTS_FILE: folders}
        write_bundle(
            fresh,
            kind=COMPONENTS,
            time_unit=time_unit,
            documents=documents,
            training=training,
            format_version=3,
        )
        for name, folder in folders.items():
            write(name, fresh / folder)
        check_destination(out)  # Training takes long enough for a file to have been put there.
    return Bundle(out), folders


def _folder_names(names: Sequence[str]) -> dict[str, str]:
    """Safe on any file system, and distinct even on one that ignores case."""
    folders: dict[str, str] = {}
    for name in names:
        folder = plain = re.sub(r"[^\w-]+", "_", name).strip("_-")[:40] or "component"
        for number in count(2):
            if folder.casefold() not in map(str.casefold, folders.values()):
                break
            folder = f"{plain}-{number}"
        folders[name] = folder
    return folders


def _foreign_files(folder: Path) -> list[str]:
    """What stands in a model's folder, or in those of its components, and is no part of it."""
    own, parts = _files_of_model(folder), set()
    if COMPONENTS_FILE in own:
        with suppress(OSError, msgspec.DecodeError):
            parts = set(
                msgspec.json.decode((folder / COMPONENTS_FILE).read_bytes(), type=dict[str, str]).values()
            )
    foreign = []
    for path in sorted(folder.iterdir()):
        if path.name in parts and path.is_dir():
            foreign += [f"{path.name}/{name}" for name in _foreign_files(path)]
        elif path.name not in own:
            foreign.append(path.name)
    return foreign


def _files_of_model(folder: Path) -> set[str]:
    try:
        return {
            MANIFEST_FILE,
            *msgspec.json.decode((folder / MANIFEST_FILE).read_bytes(), type=Manifest).files,
        }
    except (OSError, msgspec.DecodeError):
        return set()


@contextmanager
def _replacing(out: Path) -> Iterator[Path]:
    """An empty folder, which takes the place of `out` only if all goes well."""
    place = out.resolve()
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{place.name}-", dir=place.parent))
        fresh, earlier = scratch / "new", scratch / "earlier"
        try:
            fresh.mkdir()
            yield fresh
            if place.exists():
                place.rename(earlier)
            fresh.rename(place)
        finally:
            if earlier.exists() and not place.exists():
                earlier.rename(place)
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"The model cannot be written to {out}: {error.strerror}.") from error


def _probe(name: str, graph: ExportedGraph) -> Probe:
    inputs = {key: _rounded(rows[:_PROBE_ROWS]) for key, rows in graph.examples.items()}
    outputs = Graph(graph.content, name).run(inputs)
    if not all(np.isfinite(output).all() for output in outputs):
        raise RunError(f"{name} gives values that are not finite, so it was not exported.")
    return Probe(name, inputs, [_rounded(output) for output in outputs])


def _rounded(values: NDArray[Any]) -> list[Any]:
    rows: list[Any] = (values.astype(np.float64).round(5) if values.dtype.kind == "f" else values).tolist()
    return rows


def _npz(arrays: Tables) -> bytes:
    """As `np.savez_compressed`, but with no time stamps, so that equal models have equal checksums."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            entry = io.BytesIO()
            np.save(entry, np.asarray(array), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), entry.getvalue(), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _encode(document: object) -> bytes:
    return msgspec.json.encode(document, enc_hook=lambda array: array.tolist())


def _json(document: object) -> bytes:
    return msgspec.json.format(_encode(document), indent=1) + b"\n"


def _manifest_text(manifest: Manifest) -> bytes:
    """Indented for people to read, except for the probes, which would take thousands of lines."""
    indented = _json(msgspec.structs.replace(manifest, probes=[]))
    head, _, tail = indented.rpartition(b"[]")
    return head + _encode(manifest.probes) + tail
