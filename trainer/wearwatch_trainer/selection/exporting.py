"""The files that hold a choice, beside those of the kind's own learner, and the checks on them."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from wearwatch.bundle import Bundle, Training
from wearwatch.sensors.chosen import design as files
from wearwatch.sensors.chosen.design import Choice
from wearwatch_trainer.export import write_bundle
from wearwatch_trainer.export.folder import ExportedGraph
from wearwatch_trainer.selection.choosing import Selection
from wearwatch_trainer.selection.trees import Forest
from wearwatch_trainer.validation.results import Check

_FOREST_FILE = "forest.npz"  # The trees' checkpoint.
_TABLES = (
    files.AGE_FILE,
    files.RECORD_FILE,
    files.SCALES_FILE,
    files.SHAPE_FILE,
    _FOREST_FILE,
    files.NEIGHBOURS_FILE,
)


@dataclass(frozen=True)
class ChoiceFiles:
    """Empty for a model that is its learner alone."""

    choice: Choice | None = None
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, selection: Selection | None) -> Self:
        if selection is None:
            return cls()
        is_by_age = selection.choice.estimator == "age"
        parts = (
            (selection.law, selection.record)
            if is_by_age
            else (
                None,
                selection.record,
                selection.scales,
                selection.shape,
                selection.forest,
                selection.neighbours,
            )
        )
        return cls(
            selection.choice, {name: asdict(own) for name, own in zip(_TABLES, parts, strict=False) if own}
        )

    @classmethod
    def stored(cls, bundle: Bundle) -> Self:
        if files.CHOICE_FILE not in bundle.manifest.files:
            return cls()
        tables = {name: bundle.tables(name) for name in _TABLES if name in bundle.manifest.files}
        return cls(bundle.document(files.CHOICE_FILE, Choice), tables)

    @property
    def is_by_age(self) -> bool:
        return self.choice is not None and self.choice.estimator == "age"

    @property
    def format_version(self) -> int:
        return 2 if self.choice else 1

    @property
    def documents(self) -> dict[str, object]:
        return {files.CHOICE_FILE: self.choice} if self.choice else {}

    @property
    def graphs(self) -> dict[str, ExportedGraph]:
        forest = self.tables.get(_FOREST_FILE)
        return {files.TREES_FILE: Forest(**forest).to_onnx()} if forest else {}

    def write_alone(self, out: Path, kind: str, training: Training, metrics: dict[str, Any]) -> Bundle:
        """A model that goes by age needs no more than these."""
        assert self.choice is not None
        return write_bundle(
            out,
            kind=kind,
            time_unit=self.choice.unit,
            tables=self.tables,
            documents=self.documents,
            training=training,
            metrics=metrics,
            format_version=self.format_version,
        )

    def checks(self, bundle: Bundle) -> list[Check]:
        if _FOREST_FILE not in self.tables:
            return []
        forest = Forest(**self.tables[_FOREST_FILE])
        given = bundle.graph(files.TREES_FILE).run({files.TREES_INPUT: forest.examples})[0]
        worst = float(np.abs(given - forest.answers(forest.examples)).max())
        return [
            Check(f"the trees against {files.TREES_FILE}", worst < 1e-3, f"largest difference {worst:.1e}")
        ]
