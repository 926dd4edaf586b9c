"""How `train rul` and `train hsmm` tell their result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from wearwatch.bundle import Manifest
from wearwatch.cli import common
from wearwatch.formatting import flatten

Details = Annotated[bool, typer.Option("--details", help="Also print every figure that the manifest keeps.")]


def report_training(out: Path, manifest: Manifest, details: bool, as_json: bool) -> None:
    kind, unit, metrics = manifest.kind, manifest.time_unit, manifest.metrics
    inputs = [own.name for own in manifest.inputs]
    if as_json:
        common.print_json({"out": out, "kind": kind, "unit": unit, "inputs": inputs, "metrics": metrics})
        return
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
