"""What the train commands share: their options, the way from files to a model's folder, and the verdict."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from wearwatch.bundle import Bundle, Manifest, Training, hash_files
from wearwatch.cli import common
from wearwatch.errors import InputError
from wearwatch.formatting import flatten, listed
from wearwatch.ingest.histories import Histories, Layout
from wearwatch.ingest.lives import JoinRules
from wearwatch.ingest.lives.fleets import read_fleet
from wearwatch.ingest.lives.healthy import read_healthy
from wearwatch.ingest.lives.records import Fleet
from wearwatch.signals.recipe import recipe_for

log = logging.getLogger(__name__)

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
        *,
        rules: JoinRules | None = None,
        keep: Sequence[str] = (),
        before_failure: float | None = None,
    ) -> Manifest:
        """For a sensor model that needs no failures; `life_training` is for the others.

        `train` imports the kind's trainer, and writes to `out`. No files are no assets. A layout that needs no age
        is one of healthy running.
        """
        rules = rules or JoinRules()
        with self.started():
            if not files and rules.changes_rows:
                raise InputError(
                    "--events, --running and --every are about past readings. Give a file of those."
                )
            if not files:
                names, recipe = tuple(readings or ()), recipe_for(readings or (), layout.waveforms.settings)
                fleet = Fleet((), Histories(names, (), layout.time_unit or "cycle", recipe=recipe))
            elif layout.needs_age:
                fleet = read_fleet(files, layout, rules, readings=readings, needs_failures=False)
            else:
                fleet = read_healthy(files, layout, rules, keep, before_failure)
            if len(fleet.components) > 1:
                raise InputError(
                    f"The log names the components {listed(fleet.components)}. Say whose renewal sets the signal "
                    "back with --component, or pass --whole-asset."
                )
            tell_findings(fleet)
            origin = self.origin(
                files, columns=fleet.frame.columns, intake=fleet.intake, waveforms=fleet.frame.recipe
            )
            return train(fleet.histories(), origin).manifest

    def tell(self, manifest: Manifest, in_words: Callable[[], None], **more: object) -> None:
        """The result: as JSON with `more` fields, or else `in_words`."""
        if not self.as_json:
            in_words()
            return
        inputs = [own.name for own in manifest.inputs]
        told = {"out": self.out, "kind": manifest.kind, "unit": manifest.time_unit, "inputs": inputs}
        common.print_json(told | {"metrics": manifest.metrics} | more)


def counts_in_words(fleet: Fleet) -> str:
    counts, machines = fleet.counts(), len({life.machine for life in fleet.lives})
    parts = f", with {len(fleet.components)} component(s)" if fleet.components else ""
    return (
        f"{len(fleet.lives):,} lives of {machines:,} asset(s){parts}: {counts['failed']:,} failed, "
        f"{counts['planned']:,} were ended by planned work, and {counts['running']:,} are still running."
    ) + " The last two are censored, and never count as failures." * (counts["failed"] < len(fleet.lives))


def findings_in_words(fleet: Fleet) -> list[str]:
    """What was assumed, and which columns were left out."""
    reasons: dict[str, list[str]] = {}
    for name, why in fleet.left_out.items():
        reasons.setdefault(why, []).append(f"'{name}'")
    return [
        *fleet.notes,
        *(
            f"{'Each of the columns' if len(names) > 1 else 'Column'} {', '.join(names)} gives the answer away "
            f"({why}), so it is left out. If it really is measured in service, pass --keep {names[0]}."
            for why, names in reasons.items()
        ),
    ]


def tell_findings(fleet: Fleet, *, with_counts: bool = False) -> None:
    for sentence in [counts_in_words(fleet)] * with_counts + findings_in_words(fleet):
        log.warning("%s", sentence)


def print_verdict(out: Path, manifest: Manifest, details: bool, *, is_part: bool = False) -> None:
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
    if not is_part:
        common.say(f"Wrote it to {out}. Try it with: wearwatch predict FILE --model {out} --last")
        common.say("")
    common.say_wrapped(verdict["summary"] if verdict else "There is no verdict, as no runs were held out.")


def _standing(name: str, figures: Mapping[str, Any], verdict: Mapping[str, Any]) -> str:
    if name == verdict["estimator"]:
        return "chosen"
    return "" if figures.get("adds_to_age", True) else "not shown to know more than the age"
