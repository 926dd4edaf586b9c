"""`train inspection` and `plan inspection`."""

import logging
import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from wearwatch.cli import common
from wearwatch.cli.options import with_option_sets
from wearwatch.cli.training import Job
from wearwatch.cli.wear import fit_records
from wearwatch.errors import InputError, excerpt

if TYPE_CHECKING:
    from wearwatch.decisions.inspection.planning import NextInspection, Plan
    from wearwatch.decisions.inspection.spec import Spec
    from wearwatch_trainer.inspection.policies import Comparison

log = logging.getLogger(__name__)


class _Method(StrEnum):
    SOLVER = "solver"
    NETWORK = "network"


def register(groups: common.Groups) -> None:
    groups.fit.command("wear")(fit_records)
    groups.train.command("inspection")(_train)
    groups.plan.command("inspection")(_plan)


@with_option_sets()
def _train(
    spec: Annotated[Path, typer.Option(metavar="FILE", help="The system, in TOML.")],
    *,
    states: Annotated[
        int, typer.Option(min=100, max=10**6, help="How many states the solver labels.")
    ] = 12_000,
    epochs: Annotated[int, typer.Option(min=1, help="Passes over those states.")] = 150,
    job: Job,
) -> None:
    """Train a network on the solver's intervals, and export it with the spec for the daemon."""
    with job.started():
        from wearwatch_trainer.inspection.training import Settings, train_inspection

    manifest = train_inspection(
        spec, job.out, Settings(states=states, epochs=epochs), job.seed, job.credit
    ).manifest

    def in_words() -> None:
        common.print_metrics("The network against the solver, on unseen states", manifest.metrics["network"])
        common.say(f"Wrote {job.out}. Check it with: wearwatch validate {job.out}")

    job.tell(manifest, in_words)


def _plan(
    spec_file: Annotated[
        Path | None, typer.Option("--spec", metavar="FILE", help="The system, in TOML.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="M", help="A model's folder, or a shipped model's name.")
    ] = None,
    wear: Annotated[
        str | None, typer.Option(help="The readings: 10,4.5,0 or c1=10,c2=4.5,c3=0. Default: all new.")
    ] = None,
    ages: Annotated[
        str | None, typer.Option(help="The parts' ages, alike. Age and wear together tell a part's own pace.")
    ] = None,
    risk_limit: Annotated[
        float | None, typer.Option(help="The highest probability of failing before the next inspection.")
    ] = None,
    method: Annotated[
        _Method,
        typer.Option(help="The network needs --model; with --spec too, it reads that spec's parameters."),
    ] = _Method.SOLVER,
    simulate: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=200, help="Also simulate N inspections under this plan and under fixed ones."
        ),
    ] = None,
    seed: common.Seed = 0,
    plot: common.PlotFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Say when to inspect next and what to replace, from the wear just measured."""
    from wearwatch.bundle import open_bundle
    from wearwatch.decisions.inspection.network import Network
    from wearwatch.decisions.inspection.planning import plan_inspection, state_of

    spec = _spec_of(spec_file, model, risk_limit)
    if method is _Method.NETWORK and model is None:
        raise InputError("--method network needs a trained model. Give it with --model.")
    network = Network(open_bundle(model)) if model and method is _Method.NETWORK else None
    readings = (
        [part.new_reading for part in spec.components] if wear is None else _by_component(spec, wear, "wear")
    )
    own_ages = None if ages is None else _by_component(spec, ages, "ages")
    if own_ages and not all(0 <= age < 1e15 for age in own_ages):
        raise InputError("--ages must be 0 or more: each part's usage since it was new.")
    plan, comparison = plan_inspection(spec, readings, own_ages, network), None
    with common.needs_extra():
        if plot:
            from wearwatch_trainer.figures import save_figure
            from wearwatch_trainer.inspection.plots import cost_figure

            save_figure(cost_figure(spec, state_of(spec, readings, own_ages), plan), plot)
        if simulate:
            from wearwatch_trainer.inspection.policies import compare_policies

            log.info("Simulating four policies. This takes about a minute for 10,000 inspections.")
            comparison = compare_policies(spec, simulate, seed)
    if as_json:
        common.print_json(msgspec.structs.asdict(plan) | ({"long_run": comparison} if comparison else {}))
        return
    _print_plan(plan)
    if comparison:
        _print_comparison(comparison, plan.unit)


def _spec_of(spec_file: Path | None, model: str | None, risk_limit: float | None) -> "Spec":
    from wearwatch.bundle import open_bundle
    from wearwatch.decisions.inspection.spec import SPEC_FILE, Spec, read_spec
    from wearwatch.ingest.settings import convert

    bundle = None if model is None else open_bundle(model)
    if bundle and bundle.manifest.kind != "inspection":
        raise InputError(
            f"{model} is a model of kind {bundle.manifest.kind}. Give one from `train inspection`."
        )
    if spec_file:
        spec = read_spec(spec_file)
    elif bundle:
        spec = bundle.document(SPEC_FILE, Spec)
    else:
        raise InputError("Give the system with --spec FILE or --model M, such as --model inspection-example.")
    if risk_limit is None:
        return spec
    return convert(msgspec.to_builtins(spec) | {"risk_limit": risk_limit}, Spec, "--risk-limit")


def _by_component(spec: "Spec", text: str, what: str) -> list[float]:
    """From "1,2.5" or "a=1,b=2.5". With semicolons between them, the numbers may have decimal commas."""
    from wearwatch.ingest.numbers import parse_number

    entries = [entry.rpartition("=") for entry in text.split(";" if ";" in text else ",")]
    values = []
    for _, _, number in entries:
        value = parse_number(number.replace(",", "."))
        if value is None or math.isnan(value):
            raise InputError(
                f"--{what} has {excerpt(number.strip())} where a number should be. Write it like 10,4.5,0."
            )
        values.append(value)
    names = [name.strip() for name, _, _ in entries]
    if any(names):
        if not all(names) or len(set(names)) < len(names):
            raise InputError(
                f"--{what} must name each component once, or else none, such as {spec.names[0]}=4.5."
            )
        return spec.in_order(dict(zip(names, values, strict=True)), what.removesuffix("s"))
    if len(values) != len(spec.names):
        raise InputError(
            f"--{what} has {len(values)} value(s) for {len(spec.names)} component(s). Give one each for: "
            f"{', '.join(spec.names)}."
        )
    return values


def _print_plan(plan: "Plan") -> None:
    options: list[tuple[str, NextInspection]] = [("as it stands", plan)]
    if plan.after_replacement:
        options.append((f"after replacing {', '.join(plan.replace)}", plan.after_replacement))
    common.print_table(
        "The next inspection",
        ("system", f"interval ({plan.unit})", f"cost per {plan.unit}", "risk of failure", "by"),
        [
            (name, own.interval or "replace now", own.cost_rate, own.failure_probability, own.method)
            for name, own in options
        ],
    )
    paces = ", ".join(f"{name} {pace:.2f}" for name, pace in plan.pace.items() if pace != 1)
    of_pace = [f"Pace of wear, as a multiple of the usual: {paces}."] if paces else []
    for sentence in (plan.reason, *of_pace, *plan.cautions):
        common.say(sentence)


def _print_comparison(comparison: "Comparison", unit: str) -> None:
    titles = {
        "fixed": f"every {comparison.fixed_interval:.3g}, failed parts only",
        "fixed_preventive": f"every {comparison.threshold_interval:.3g}, parts past a threshold",
        "dynamic": "dynamic, failed parts only",
        "dynamic_preventive": "dynamic, with preventive replacement",
    }
    common.say("")
    common.print_table(
        f"Simulated long run, per {unit}",
        ("policy", "cost", "standard error", "inspections", "replacements", "downtime"),
        [(titles[name], *vars(run).values()) for name, run in comparison.costs.items()],
    )
