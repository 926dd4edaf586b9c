"""The commands that work on an exported model of any kind: validate and export."""

from pathlib import Path
from typing import Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.formatting import flatten

_VERDICTS = ("at_training.verdict.summary", "at_training.summary")


@with_option_sets(without=("ignore",))
def validate(
    model: Annotated[str, typer.Argument(metavar="M", help="A model's folder, or a shipped model's name.")],
    *,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Data to measure accuracy on.")
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(
            "--truth",
            "--periods",
            metavar="FILE",
            help="Remaining life after each asset's last row (default: 0, a run to failure). For an anomaly model, "
            "the abnormal periods, in columns start and end (default: a column of labels in the data, if any).",
        ),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with plots.")] = None,
    max_rmse: Annotated[
        float | None, typer.Option(min=0, help="Fail above this RMSE of remaining life.")
    ] = None,
    joining: Joining,
    reading: Reading,
    as_json: common.AsJson = False,
    label_column: Annotated[
        str | None,
        typer.Option(help="For an anomaly model: a column that is 0 on healthy rows. Default: by its name."),
    ] = None,
    max_false_alarms: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="For an anomaly model: fail above this share of the healthy rows."),
    ] = None,
) -> None:
    """Check a model's files and graphs, and measure it on data. Exits with 1 if a check fails."""
    with common.needs_extra():
        from wearwatch_trainer.validation.checks import validate_model
        from wearwatch_trainer.validation.results import Evidence

        evidence = Evidence(
            tuple(data or ()), truth, reading.layout, max_rmse, label_column, max_false_alarms, joining.rules
        )
        kind, findings = validate_model(model, evidence)
        if report:
            from wearwatch_trainer.validation.report import write_report

            write_report(report, Path(model).name, kind, findings)
    if as_json:
        common.print_json(
            {"ok": findings.ok, "kind": kind, "checks": findings.checks, "metrics": findings.metrics}
        )
    else:
        common.print_checks(f"{model} ({kind or 'unreadable'})", findings.checks)
        figures = dict(flatten(findings.metrics))
        # The verdict says in a few sentences what the figures from training would in fifty rows.
        verdicts = {
            key.removesuffix(end): text
            for key, text in figures.items()
            for end in _VERDICTS
            if key.endswith(end)
        }
        told = tuple(f"{part}at_training." for part in verdicts)
        if figures := {name: value for name, value in figures.items() if not name.startswith(told)}:
            common.print_metrics("Measured", figures)
        for part, verdict in verdicts.items():
            whose = f"{part.removeprefix('components.')[:-1]}: " if part else ""
            common.say_wrapped(f"{whose}{verdict} These figures are from training.")
    raise typer.Exit(0 if findings.ok else 1)


def export(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="CHECKPOINT_OR_ONNX", help="A model's folder or checkpoint, or your own .onnx."
        ),
    ],
    out: common.Out,
    describe: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What your ONNX model takes. Default: the .toml beside it."),
    ] = None,
    as_json: common.AsJson = False,
) -> None:
    """Export a model again from its checkpoint, or wrap your own ONNX model of remaining life."""
    with common.needs_extra():
        from wearwatch_trainer.export.again import export_from

        bundle = export_from(source, out, describe)
    if as_json:
        common.print_json({"out": out, "kind": bundle.manifest.kind, "files": list(bundle.manifest.files)})
    else:
        common.say(
            f"Exported the {bundle.manifest.kind} model to {out}. Check it with: wearwatch validate {out}"
        )
