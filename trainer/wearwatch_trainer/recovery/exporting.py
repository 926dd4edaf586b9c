"""Writing a `recovery` model, and writing it again from its draws."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec

from wearwatch.bundle import Bundle, Training
from wearwatch.decisions.recovery.table import TABLE_FILE, RecoveryTable
from wearwatch_trainer.export import write_bundle
from wearwatch_trainer.recovery.posterior import Posterior, diagnostics, table_of
from wearwatch_trainer.recovery.settings import Settings

_CHECKPOINT_FILE = "checkpoint.npz"
_SETTINGS_FILE = "settings.json"


def write_model(
    posterior: Posterior, settings: Settings, out: Path, training: Training | None = None
) -> Bundle:
    """`training` gives the data's hash and credit, and the seed. The settings are added to it."""
    table = table_of(posterior, settings)
    return write_bundle(
        out,
        kind="recovery",
        time_unit="any",
        tables={_CHECKPOINT_FILE: asdict(posterior)},
        documents={TABLE_FILE: table, _SETTINGS_FILE: settings},
        training=msgspec.structs.replace(training or Training(), settings=msgspec.to_builtins(settings)),
        metrics=metrics_of(table, posterior),
    )


def export(bundle: Bundle, out: Path) -> Bundle:
    return write_model(*from_checkpoint(bundle), out, bundle.manifest.training)


def from_checkpoint(bundle: Bundle) -> tuple[Posterior, Settings]:
    return Posterior(**bundle.tables(_CHECKPOINT_FILE)), bundle.document(_SETTINGS_FILE, Settings)


def metrics_of(table: RecoveryTable, posterior: Posterior) -> dict[str, Any]:
    summaries = msgspec.to_builtins({"recovery": table.recovery, "mu": table.mu, "sigma": table.sigma})
    return {"repairs": len(posterior.recoveries), **summaries, **diagnostics(posterior)}
