"""Finding a model's folder, and reading it only as far as its checksums and probes hold."""

import hashlib
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.bundle.manifest import MANIFEST_FILE, Manifest, Probe, decode_manifest
from wearwatch.bundle.sessions import Device, Graph
from wearwatch.errors import InputError, ModelError, suggestion
from wearwatch.ingest.intake import INTAKE_FILE, Intake
from wearwatch.signals.recipe import RECIPE_FILE, Recipe

T = TypeVar("T")
_FIX = "Copy or export the model again."


def shipped_models() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    installed = package / "exported_models"
    folder = installed if installed.is_dir() else package.parents[1] / "exported_models"
    return {manifest.parent.name: manifest.parent for manifest in sorted(folder.glob(f"*/{MANIFEST_FILE}"))}


def open_bundle(model: str | Path, device: Device = Device.CPU, *, check: bool = True) -> "Bundle":
    """Open a model's folder, or the shipped model of that name. Without `check`, files are checked when read."""
    folder = Path(model)
    if folder.name == MANIFEST_FILE:
        folder = folder.parent
    if (folder / MANIFEST_FILE).is_file():
        return Bundle(folder, device, check=check)
    shipped = shipped_models()
    if str(model) in shipped:
        return Bundle(shipped[str(model)], device, check=check)
    if folder.exists():
        raise InputError(
            f"{model} is not an exported model, which is a folder with a {MANIFEST_FILE}. "
            "Give the folder that `wearwatch train` or `wearwatch export` wrote."
        )
    raise InputError(f"There is no folder or shipped model '{model}'. {suggestion(str(model), shipped)}")


class Bundle:
    """An exported model. Each file is checked again as it is read, so what runs is what was checked."""

    def __init__(self, folder: Path, device: Device = Device.CPU, *, check: bool = True) -> None:
        self.folder = folder
        self.name = folder.resolve().name
        self.device = device
        self.manifest: Manifest = decode_manifest(self._content(MANIFEST_FILE), str(folder / MANIFEST_FILE))
        self._graphs: dict[str, Graph] = {}
        for name in self.manifest.files if check else ():
            self.read(name)

    @property
    def fingerprint(self) -> str:
        """Differs between any two models that could give different answers."""
        return hashlib.sha256(repr(sorted(self.manifest.files.items())).encode()).hexdigest()[:16]

    @property
    def provider(self) -> str | None:
        """The ONNX Runtime provider really in use, or None while no graph is loaded."""
        return next((graph.provider for graph in self._graphs.values()), None)

    @property
    def intake(self) -> Intake | None:
        """How dated readings become this model's samples, where training did more than take them as they were."""
        return self.document(INTAKE_FILE, Intake) if INTAKE_FILE in self.manifest.files else None

    @property
    def recipe(self) -> Recipe | None:
        """How waveforms become this model's readings, where it was trained on any."""
        return self.document(RECIPE_FILE, Recipe) if RECIPE_FILE in self.manifest.files else None

    def read(self, name: str) -> bytes:
        if name not in self.manifest.files or Path(name).name != name:
            raise ModelError(f"{self.folder / MANIFEST_FILE} does not list a file '{name}' beside it. {_FIX}")
        content = self._content(name)
        if hashlib.sha256(content).hexdigest() != self.manifest.files[name]:
            raise ModelError(
                f"{self.folder / name} does not match its checksum: it was cut short or altered. {_FIX}"
            )
        return content

    def tables(self, name: str) -> dict[str, NDArray[Any]]:
        """The arrays of an `.npz` file."""
        with np.load(io.BytesIO(self.read(name)), allow_pickle=False) as archive:
            return dict(archive)

    def document(self, name: str, shape: type[T]) -> T:
        """A JSON file, as the given struct or dataclass."""
        try:
            return msgspec.json.decode(self.read(name), type=shape)
        except msgspec.DecodeError as error:
            raise ModelError(f"{self.folder / name} cannot be read: {error}. {_FIX}") from error

    def graph(self, name: str) -> Graph:
        """An `.onnx` file, loaded once and tried on its probes."""
        return self._loaded(name, None)

    def graph_when_needed(self, name: str) -> Callable[[], Graph]:
        """As `graph`, for one that may never run. It is read now, as the folder may be replaced meanwhile."""
        return partial(self._loaded, name, self.read(name))

    def _loaded(self, name: str, content: bytes | None) -> Graph:
        if name not in self._graphs:
            graph = Graph(content or self.read(name), str(self.folder / name), self.device)
            if not all(_holds(probe, graph) for probe in self.manifest.probes if probe.graph == name):
                raise ModelError(
                    f"{self.folder / name} does not give the outputs stored in its manifest on "
                    f"{graph.provider}. Try --device cpu, or copy or export the model again."
                )
            self._graphs[name] = graph
        return self._graphs[name]

    def _content(self, name: str) -> bytes:
        try:
            return (self.folder / name).read_bytes()
        except OSError as error:
            raise ModelError(f"{self.folder / name} cannot be read: {error.strerror}. {_FIX}") from error


def _holds(probe: Probe, graph: Graph) -> bool:
    try:
        pairs = zip(graph.run(probe.inputs), probe.outputs, strict=True)
        return all(np.allclose(given, stored, rtol=1e-3, atol=1e-3) for given, stored in pairs)
    except Exception:  # A probe that does not even fit the graph has failed too.
        return False
