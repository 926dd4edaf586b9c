"""Writing a model's folder, all of it or nothing."""

import hashlib
import io
import shutil
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
    others = sorted({path.name for path in out.iterdir()} - _files_of_model(out))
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
    try:
        _replace_folder(out.resolve(), files | {MANIFEST_FILE: _manifest_text(manifest)})
    except OSError as error:
        raise InputError(f"The model cannot be written to {out}: {error.strerror}.") from error
    return Bundle(out)


def _files_of_model(folder: Path) -> set[str]:
    try:
        return {
            MANIFEST_FILE,
            *msgspec.json.decode((folder / MANIFEST_FILE).read_bytes(), type=Manifest).files,
        }
    except (OSError, msgspec.DecodeError):
        return set()


def _replace_folder(out: Path, files: Mapping[str, bytes]) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=f".{out.name}-", dir=out.parent))
    fresh, earlier = scratch / "new", scratch / "earlier"
    try:
        fresh.mkdir()
        for name, content in files.items():
            (fresh / name).write_bytes(content)
        if out.exists():
            out.rename(earlier)
        fresh.rename(out)
    finally:
        if earlier.exists() and not out.exists():
            earlier.rename(out)
        shutil.rmtree(scratch, ignore_errors=True)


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
