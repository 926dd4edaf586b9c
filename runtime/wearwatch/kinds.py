"""The model kinds. A new kind adds its packages and one row here."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from wearwatch.bundle import Bundle, Device, open_bundle
from wearwatch.decisions.contract import Monitor
from wearwatch.errors import ModelError
from wearwatch.sensors.contract import Detector, Prognoser


@dataclass(frozen=True)
class Kind:
    """Modules by name, so that only those in use are imported."""

    runtime: str  # load(bundle) -> Prognoser | Detector | Monitor
    trainer: str  # validate(bundle, evidence) -> Findings; export(bundle, out) -> Bundle, from a checkpoint
    commands: tuple[str, ...] = ()  # register(groups)
    scene: str | None = None  # scene() -> Scene, its part in the demo
    section: tuple[str, str] | None = None  # Its key in `health`, and the module:type of what stands there.


KINDS = {
    "rul": Kind(
        "wearwatch.sensors.rul",
        "wearwatch_trainer.rul",
        ("wearwatch.cli.rul", "wearwatch.cli.tuning"),
        "wearwatch.demo.turbofans",
    ),
    "onnx": Kind("wearwatch.sensors.own_onnx", "wearwatch_trainer.own_onnx"),
    "hsmm": Kind("wearwatch.sensors.hsmm", "wearwatch_trainer.hsmm", ("wearwatch.cli.hsmm",)),
    "anomaly": Kind(
        "wearwatch.sensors.anomaly",
        "wearwatch_trainer.anomaly",
        ("wearwatch.cli.anomaly",),
        "wearwatch.demo.compressors",
        ("anomaly", "wearwatch.messages:Excursion"),
    ),
    "threshold": Kind(
        "wearwatch.sensors.threshold",
        "wearwatch_trainer.threshold",
        ("wearwatch.cli.threshold",),
        "wearwatch.demo.filters",
        ("threshold", "wearwatch.sensors.threshold.section:ThresholdSection"),
    ),
    "pm": Kind(
        "wearwatch.decisions.pm",
        "wearwatch_trainer.pm",
        ("wearwatch.cli.pm",),
        "wearwatch.demo.preventive",
        ("pm", "wearwatch.decisions.pm.model:PmAdvice"),
    ),
    "repair-rate": Kind(
        "wearwatch.decisions.repair_rate",
        "wearwatch_trainer.repair_rate",
        ("wearwatch.cli.repair_rate",),
        "wearwatch.demo.repair_times",
        ("repair_rate", "wearwatch.decisions.repair_rate.report:RepairSection"),
    ),
    "inspection": Kind(
        "wearwatch.decisions.inspection",
        "wearwatch_trainer.inspection",
        ("wearwatch.cli.inspection",),
        "wearwatch.demo.inspections",
        ("inspection", "wearwatch.decisions.inspection.monitor:InspectionOutlook"),
    ),
    "recovery": Kind(
        "wearwatch.decisions.recovery",
        "wearwatch_trainer.recovery",
        ("wearwatch.cli.recovery",),
        "wearwatch.demo.repairs",
        ("repair", "wearwatch.decisions.recovery.outcome:Prospect"),
    ),
}


COMPONENTS, COMPONENTS_FILE = "components", "components.json"


@dataclass(frozen=True)
class Components:
    """No kind of its own, but a folder with a model for each component of a machine."""

    models: dict[str, "Model"]


@dataclass(frozen=True)
class Model:
    bundle: Bundle
    logic: Prognoser | Detector | Monitor[Any] | Components

    @property
    def kind(self) -> str:
        return self.bundle.manifest.kind


def kind_of(bundle: Bundle) -> Kind:
    if bundle.manifest.kind not in KINDS:
        raise ModelError(
            f"{bundle.folder} is a model of kind '{bundle.manifest.kind}', and this wearwatch knows only "
            f"{', '.join(KINDS)}. Upgrade wearwatch."
        )
    return KINDS[bundle.manifest.kind]


def load_model(model: str | Path, device: Device = Device.CPU) -> Model:
    """Open, check and load a model's folder, or the shipped model of that name."""
    return model_in(open_bundle(model, device))


def model_in(bundle: Bundle) -> Model:
    if bundle.manifest.kind == COMPONENTS:
        folders = bundle.document(COMPONENTS_FILE, dict[str, str])
        if not folders or any(Path(own).name != own or own == ".." for own in folders.values()):
            raise ModelError(
                f"{bundle.folder / COMPONENTS_FILE} must name folders beside it. Train the model again."
            )
        parts = {name: model_in(Bundle(bundle.folder / own, bundle.device)) for name, own in folders.items()}
        return Model(bundle, Components(parts))
    return Model(bundle, import_module(kind_of(bundle).runtime).load(bundle))
