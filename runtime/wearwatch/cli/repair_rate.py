"""The commands for repair rates: train repair-rate and plan repair-rate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wearwatch.cli import common
from wearwatch.cli.options import with_option_sets
from wearwatch.cli.training import Job
from wearwatch.errors import InputError

if TYPE_CHECKING:
    from wearwatch.decisions.repair_rate.plan import RepairPlan, Requirement, Requirements
    from wearwatch.decisions.repair_rate.spec import RepairSpec

_SPEC_HELP = "The contract and its components, in TOML."


def register(groups: common.Groups) -> None:
    groups.train.command("repair-rate")(train_repair_rate)
    groups.plan.command("repair-rate")(plan_repair_rate)


@with_option_sets()
def train_repair_rate(
    spec_file: Annotated[Path, typer.Option("--spec", metavar="FILE", help=_SPEC_HELP)],
    *,
    steps: Annotated[int, typer.Option(min=10, help="Training steps of each network.")] = 6_000,
    job: Job,
) -> None:
    """Make a model that watches an availability contract, with the FCNN and the LSTM as ONNX."""
    from wearwatch.bundle import hash_files

    spec = _read_spec(spec_file, None)
    with job.started():
        from wearwatch_trainer import repair_rate

    bundle = repair_rate.train_repair_rate(
        spec, job.out, steps=steps, seed=job.seed, credit=job.credit, data_sha256=hash_files([spec_file])
    )
    job.tell(bundle.manifest, lambda: _print_training(job.out, bundle.manifest.metrics))


def _print_training(out: Path, metrics: dict[str, dict[str, float]]) -> None:
    common.print_table(
        "The networks against the exact answer, on logarithms",
        ("network", "R² at the worst availability", "RMSE"),
        [(name, f"{own['r2']:.5f}", own["rmse"]) for name, own in metrics.items()],
    )
    common.say(f"Wrote {out}. See the rates with: wearwatch plan repair-rate --model {out}")


def plan_repair_rate(
    spec_file: Annotated[Path | None, typer.Option("--spec", metavar="FILE", help=_SPEC_HELP)] = None,
    model: Annotated[str | None, typer.Option(metavar="M", help="A repair-rate model, for its spec.")] = None,
    availability: Annotated[float | None, typer.Option(help="The target. Default: the spec's.")] = None,
    confidence: Annotated[float | None, typer.Option(help="Default: the spec's, or 0.9.")] = None,
    plot: common.PlotFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Show how fast repairs must be to meet an availability target."""
    import msgspec

    from wearwatch.decisions.repair_rate.plan import plan_repairs

    options = {"availability": availability, "confidence": confidence}
    stated: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    spec = _read_spec(spec_file, model)
    try:
        spec = type(spec)(**msgspec.structs.asdict(spec) | stated)
    except ValueError as error:
        raise InputError(f"--{str(error).rstrip('.')}.") from error
    plan = plan_repairs(spec)
    if plot:
        with common.needs_extra():
            from wearwatch_trainer.figures import save_figure
            from wearwatch_trainer.repair_rate.plots import plan_figure

        save_figure(plan_figure(spec, plan), plot)
    if as_json:
        common.print_json(plan)
    else:
        _print_plan(plan)


def _read_spec(spec_file: Path | None, model: str | None) -> "RepairSpec":
    from wearwatch.bundle import open_bundle
    from wearwatch.decisions.repair_rate import SPEC_FILE
    from wearwatch.decisions.repair_rate.spec import RepairSpec
    from wearwatch.ingest.settings import read_toml

    if spec_file and not model:
        return read_toml(spec_file, RepairSpec)
    if spec_file or not model:
        raise InputError("Give either --spec FILE or --model M, such as --model repair-rate-example.")
    bundle = open_bundle(model)
    if bundle.manifest.kind != "repair-rate":
        raise InputError(f"{model} is a model of kind {bundle.manifest.kind}. Give one of kind repair-rate.")
    return bundle.document(SPEC_FILE, RepairSpec)


def _rows(level: "Requirements") -> list[tuple[str, "Requirement"]]:
    rows = list(level.components.items())
    together = [
        ("any one (minimum)", level.minimum),
        ("each one (maximum)", level.maximum),
        ("system in series", level.system),
    ]
    return rows + together if len(rows) > 1 else rows


def _print_plan(plan: "RepairPlan") -> None:
    from wearwatch.decisions.repair_rate.wording import duration, percent

    unit, target, confidence = plan.time_unit, percent(plan.availability), percent(plan.confidence)
    common.print_table(
        f"For {target} availability at {confidence} confidence; rates per {unit}",
        ("", "repair rate", "mean repair time", "steady-state rate", "steady-state time"),
        [
            (
                name,
                need.repair_rate,
                duration(need.mean_repair_time, unit),
                need.steady_state_repair_rate,
                duration(need.steady_state_repair_time, unit),
            )
            for name, need in _rows(plan)
        ],
    )
    if plan.compared:
        levels = sorted([plan, *plan.compared], key=lambda level: level.availability)
        common.print_table(
            f"Repair rates at other targets, at {confidence} confidence",
            ("", *(percent(level.availability) for level in levels)),
            [
                (row[0][0], *(need.repair_rate for _, need in row))
                for row in zip(*map(_rows, levels), strict=True)
            ],
        )
    subject, need = (
        ("the asset", plan.system) if plan.applies_to == "system" else ("each component", plan.maximum)
    )
    common.say(
        f"Plan for repairs of {duration(need.mean_repair_time, unit)} on average: then {subject} reaches {target} "
        f"with {confidence} confidence."
    )
    common.say(
        f"Above {duration(need.steady_state_repair_time, unit)}, the target is missed in the long run."
    )
    for warning in plan.warnings:
        common.say(f"Note: {warning}")
