"""What the train commands share: their options, the way from files to a model's folder, and the verdict."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from wearwatch.bundle import Bundle, Manifest, Training, hash_files
from wearwatch.cli import common
from wearwatch.formatting import flatten
from wearwatch.ingest.histories import Histories, Layout, read_histories

Details = Annotated[bool, typer.Option("--details", help="Also print every figure that the manifest keeps.")]
Keep = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Use a column that would be left out. May be repeated."),
]


@dataclass(frozen=True)
class Job:
    """The options of every train command. See `options.with_option_sets`."""

    out: common.Out
    seed: common.Seed = 0
    credit: common.Credit = None
    as_json: common.AsJson = False

    @contextmanager
    def started(self) -> Iterator[None]:
        """Import the trainer inside. A place that cannot take the model is refused before any work is done."""
        with common.needs_extra():
            from wearwatch_trainer.export import check_destination

            check_destination(self.out)
            yield

    def origin(self, files: Sequence[Path], **more: Any) -> Training:
        """For the manifest. The files have been read by now, so they exist."""
        return Training(
            data_sha256=hash_files(files) if files else None, credit=self.credit, seed=self.seed, **more
        )

    def read_train_write(
        self,
        files: Sequence[Path],
        layout: Layout,
        train: Callable[[Histories, Training], Bundle],
        readings: Sequence[str] | None = None,
    ) -> Manifest:
        """For a sensor model. `train` imports the kind's trainer, and writes to `out`. No files are no assets."""
        with self.started():
            histories = (
                read_histories(files, layout, readings=readings)
                if files
                else Histories(tuple(readings or ()), (), layout.time_unit or "cycle")
            )
            return train(histories, self.origin(files, columns=histories.columns)).manifest

    def tell(self, manifest: Manifest, in_words: Callable[[], None], **more: object) -> None:
        """The result: as JSON with `more` fields, or else `in_words`."""
        if not self.as_json:
            in_words()
            return
        inputs = [own.name for own in manifest.inputs]
        told = {"out": self.out, "kind": manifest.kind, "unit": manifest.time_unit, "inputs": inputs}
        common.print_json(told | {"metrics": manifest.metrics} | more)


def print_verdict(out: Path, manifest: Manifest, details: bool) -> None:
    """Of a model that was chosen from several estimators of remaining life."""
    unit, metrics, inputs = manifest.time_unit, manifest.metrics, [own.name for own in manifest.inputs]
    verdict = metrics.get("verdict")
    if details or not verdict:
        figures = [(name, value) for name, value in flatten(metrics) if name != "verdict.summary"]
        common.print_table(f"Trained, with times in the unit '{unit}'", ("measure", "value"), figures)
    if verdict:
        common.print_table(
            "On assets that each estimator had not seen",
            ("estimator", "cost, times perfect foresight", f"error of remaining life (RMSE, {unit})", ""),
            [
                (name, f"{own['cost']:.2f}", own["rmse"], _standing(name, own, verdict))
                for name, own in metrics["estimators"].items()
            ],
        )
    common.say(f"The model reads {', '.join(inputs) or 'only the age'}, and counts age in the unit '{unit}'.")
    common.say(f"Wrote it to {out}. Try it with: wearwatch predict FILE --model {out} --last")
    common.say("")
    common.say_wrapped(verdict["summary"] if verdict else "There is no verdict, as no runs were held out.")


def _standing(name: str, figures: Mapping[str, Any], verdict: Mapping[str, Any]) -> str:
    if name == verdict["estimator"]:
        return "chosen"
    return "" if figures.get("adds_to_age", True) else "not shown to know more than the age"
