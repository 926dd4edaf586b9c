"""`manifest.json`: what a model is, which files belong to it, and how it was made."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import msgspec

from wearwatch.errors import ModelError
from wearwatch.ingest.folders import files_in
from wearwatch.ingest.intake import Intake
from wearwatch.signals.recipe import Recipe

FORMAT_VERSION = 4
MANIFEST_FILE = "manifest.json"
# Version -> what turns a manifest of that version into one of the next. A model's folder is never rewritten.
UPGRADES: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    # Each only adds files, which an older daemon would pass over: a track record, an intake, a recipe.
    1: lambda fields: fields,
    2: lambda fields: fields,
    3: lambda fields: fields,
}


class ModelInput(msgspec.Struct, frozen=True):
    name: str
    unit: str | None = None


class Training(msgspec.Struct, frozen=True, kw_only=True):
    data_sha256: str | None = None
    credit: str | None = None
    seed: int | None = None
    settings: dict[str, Any] = {}
    # Lets `predict` and `backtest` read files laid out like the training data, with no options.
    columns: dict[str, str] = {}
    intake: Intake | None = None  # What counts is its copy in a file: see `Bundle.intake`.
    waveforms: Recipe | None = None  # Likewise.


class Probe(msgspec.Struct, frozen=True):
    """Inputs of a graph and the outputs that it gave at export. They are checked at every load."""

    graph: str
    inputs: dict[str, list[Any]]
    outputs: list[list[Any]]


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    """It only describes: whatever changes a model's answers is in a file with a checksum."""

    format_version: int
    kind: str
    time_unit: str
    inputs: list[ModelInput] = []
    files: dict[str, str]  # name -> SHA-256
    training: Training = Training()
    metrics: dict[str, Any] = {}
    probes: list[Probe] = []


def hash_files(paths: Iterable[Path]) -> str:
    """One SHA-256 over the training files and those in its folders, for the manifest."""
    digest = hashlib.sha256()
    for path in files_in(paths):
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    return digest.hexdigest()


class _Versioned(msgspec.Struct):
    format_version: Annotated[int, msgspec.Meta(ge=1)]


def decode_manifest(data: bytes, where: str) -> Manifest:
    data = data.removeprefix(b"\xef\xbb\xbf")
    try:
        version = msgspec.json.decode(data, type=_Versioned).format_version
        if version > FORMAT_VERSION:
            raise ModelError(
                f"{where} has format version {version}, and this wearwatch reads up to {FORMAT_VERSION}. "
                "Upgrade wearwatch."
            )
        fields = msgspec.json.decode(data)
        for step in range(version, FORMAT_VERSION):
            fields = UPGRADES[step](fields)
        return msgspec.convert(fields, Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise ModelError(f"{where} is damaged: {error}. Copy or export the model again.") from error
