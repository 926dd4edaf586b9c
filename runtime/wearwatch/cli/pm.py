"""The commands of preventive maintenance: fit events, train pm and plan pm."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.joining import Component, ComponentColumn, EventColumn, Logs, Means
from wearwatch.cli.options import with_option_sets
from wearwatch.cli.training import Job
from wearwatch.errors import InputError
from wearwatch.ingest.lives.rules import parse_meanings

if TYPE_CHECKING:
    from wearwatch.decisions.pm.model import PmModel
    from wearwatch.decisions.pm.tables import HorizonTable
    from wearwatch.ingest.event_logs import EventLog, LogLayout
    from wearwatch_trainer.pm.task import Task


class PolicyChoice(StrEnum):
    EXACT = "exact"
    DDQN = "ddqn"
    BOTH = "both"


class HazardForm(StrEnum):
    BEST = "best"
    POWER_LAW = "power-law"
    BATHTUB = "bathtub"


SpecFile = Annotated[
    Path | None, typer.Option("--spec", metavar="FILE", help="Costs and hazard: see examples/pm.toml.")
]
CostRatio = Annotated[
    float | None,
    typer.Option(
        min=1e-9, max=1e9, help="What a failure costs, in full PMs. With --events it can stand for --spec."
    ),
]
Form = Annotated[
    HazardForm,
    typer.Option("--hazard", help="What to fit to --events. best chooses by BIC."),
]
WhenColumn = Annotated[
    str | None, typer.Option("--age-column", help="The column of ages or dates. Default: by its name.")
]
EntryColumn = Annotated[
    str | None,
    typer.Option("--entry-column", help="The column of the age from which each asset was watched."),
]
WholeAsset = Annotated[
    bool, typer.Option("--whole-asset", help="Count all failures together, and a new part as a PM.")
]
Since = Annotated[str | None, typer.Option(metavar="DATE", help="When failures began to be recorded.")]
Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="Up to when they were. Default: the last date.")
]
OwnPeriods = Annotated[
    bool,
    typer.Option("--own-periods", help="Each asset was watched from its own first entry to its own last."),
]


def register(groups: common.Groups) -> None:
    groups.fit.command("events")(fit_events)
    groups.train.command("pm")(train_pm)
    groups.plan.command("pm")(plan_pm)


def fit_events(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One log, by age or by date: CSV or .xlsx.")
    ],
    kijima: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=2,
            help="A PM acts on the age since the last PM (1) or on all (2). Default: the likelier.",
        ),
    ] = None,
    plot: common.PlotFile = None,
    component: Component = None,
    whole_asset: WholeAsset = False,
    asset_column: common.AssetColumn = None,
    age_column: WhenColumn = None,
    event_column: EventColumn = None,
    component_column: ComponentColumn = None,
    means: Means = None,
    since: Since = None,
    until: Until = None,
    time_unit: common.TimeUnit = None,
    date_order: common.DateOrderOption = None,
    as_json: common.AsJson = False,
    own_periods: OwnPeriods = False,
    entry_column: EntryColumn = None,
) -> None:
    """Fit a hazard to a log of failures and maintenance, and say whether PM can pay."""
    from wearwatch.cli.pm_tables import print_fit
    from wearwatch.ingest.event_logs import LogLayout

    columns = (asset_column, age_column, event_column, component_column)
    layout = LogLayout(
        *columns, time_unit, date_order, parse_meanings(means or ()), since, until, whole_asset, own_periods,
        entry_column=entry_column,
    )  # fmt: skip
    log = _read_log(files, layout, component)
    with common.needs_extra():
        from wearwatch_trainer.pm.fitting import fit_models, summarise_components

        fits = fit_models(log, kijima)
        fit = summarise_components(fits, kijima)
        if plot:
            from wearwatch_trainer.figures import save_figure
            from wearwatch_trainer.pm.plots import mean_count

            save_figure(mean_count(fits), plot)
    (common.print_json if as_json else print_fit)(fit)


@with_option_sets()
def train_pm(
    *,
    spec: SpecFile = None,
    events: Logs = None,
    cost_ratio: CostRatio = None,
    policy: Annotated[
        PolicyChoice, typer.Option(help="both trains the Double DQN too, and follows whichever costs less.")
    ] = PolicyChoice.EXACT,
    hazard: Form = HazardForm.BEST,
    rounds: Annotated[int, typer.Option(min=1, help="How long the Double DQN learns.")] = 60,
    shape_spread: Annotated[
        float, typer.Option(min=0, help="Let it learn on hazards whose shape varies by up to this much.")
    ] = 0.0,
    job: Job,
    component: Component = None,
    whole_asset: WholeAsset = False,
    asset_column: common.AssetColumn = None,
    age_column: WhenColumn = None,
    event_column: EventColumn = None,
    component_column: ComponentColumn = None,
    means: Means = None,
    since: Since = None,
    until: Until = None,
    date_order: common.DateOrderOption = None,
    own_periods: OwnPeriods = False,
    entry_column: EntryColumn = None,
) -> None:
    """Work out when preventive maintenance pays and how deep, and export that policy."""
    from dataclasses import asdict

    from wearwatch.cli.pm_tables import print_training, summary_of
    from wearwatch.ingest.event_logs import LogLayout

    columns = (asset_column, age_column, event_column, component_column)
    layout = LogLayout(
        *columns, None, date_order, parse_meanings(means or ()), since, until, whole_asset, own_periods,
        entry_column=entry_column,
    )  # fmt: skip
    if shape_spread and policy is PolicyChoice.EXACT:
        raise InputError("--shape-spread is for the Double DQN. Pass --policy both or ddqn with it.")
    with job.started():
        from wearwatch_trainer.pm.training import train

        task, _ = _task(spec, cost_ratio, events, layout, component, hazard, job.seed)
        settings = None
        if policy is not PolicyChoice.EXACT:
            from wearwatch_trainer.pm.ddqn import Settings

            settings = Settings(rounds=rounds, shape_spread=shape_spread)
        training = job.origin(
            [*([spec] if spec else []), *(events or [])],
            settings={"policy": policy, "hazard": hazard if events else "stated"}
            | (asdict(settings) if settings else {}),
        )
        bundle, solution = train(
            task,
            job.out,
            settings=settings,
            follow_ddqn=policy is PolicyChoice.DDQN,
            training=training,
            show_progress=True,
        )

    def in_words() -> None:
        print_training(solution.model, solution.metrics, solution.notes)
        common.say(f"Wrote the model to {job.out}. Check it with: wearwatch validate {job.out}")

    job.tell(
        bundle.manifest,
        in_words,
        metrics=solution.metrics,
        notes=solution.notes,
        **summary_of(solution.model),
    )


def plan_pm(
    model: Annotated[
        str | None, typer.Option(metavar="M", help="A PM model's folder, or pm-example.")
    ] = None,
    spec: SpecFile = None,
    events: Logs = None,
    cost_ratio: CostRatio = None,
    age: Annotated[
        float | None,
        typer.Option(min=0, help="The effective age: after a perfect PM, the time since. Default: 0."),
    ] = None,
    failures: Annotated[int, typer.Option(min=0, max=10**6, help="How many since the last PM.")] = 0,
    elapsed: Annotated[
        float | None, typer.Option(min=0, help="Plan to the spec's horizon, of which so much has gone by.")
    ] = None,
    hazard: Form = HazardForm.BEST,
    component: Component = None,
    whole_asset: WholeAsset = False,
    asset_column: common.AssetColumn = None,
    age_column: WhenColumn = None,
    event_column: EventColumn = None,
    component_column: ComponentColumn = None,
    means: Means = None,
    since: Since = None,
    until: Until = None,
    date_order: common.DateOrderOption = None,
    as_json: common.AsJson = False,
    own_periods: OwnPeriods = False,
    entry_column: EntryColumn = None,
) -> None:
    """Say what to do now, when next, and what that saves. With --events, for every asset in the log."""
    from wearwatch.cli.pm_tables import plan_as_data, print_plan
    from wearwatch.decisions.pm.condition import Condition
    from wearwatch.decisions.pm.fleet import advise_fleet
    from wearwatch.ingest.event_logs import LogLayout

    if not all(math.isfinite(value or 0.0) for value in (age, elapsed)):
        raise InputError("--age and --elapsed must be finite numbers.")
    columns = (asset_column, age_column, event_column, component_column)
    layout = LogLayout(
        *columns, None, date_order, parse_meanings(means or ()), since, until, whole_asset, own_periods,
        entry_column=entry_column,
    )  # fmt: skip
    if model and (spec or cost_ratio):
        raise InputError("A model has its own costs and hazard. Give --model or --spec, not both.")
    if model:
        policy, horizon_table, log = _stored(model, events, layout, component)
        notes = log.notes if log else ()
    elif spec or cost_ratio:
        with common.needs_extra():
            from wearwatch_trainer.pm.solution import solve

            task, log = _task(spec, cost_ratio, events, layout, component, hazard)
            solution = solve(task)
        policy, horizon_table, notes = solution.model, solution.horizon_table, solution.notes
    else:
        raise InputError("Give a model with --model, such as pm-example, or a spec with --spec.")
    if elapsed is None:
        advice = policy.advise(Condition(effective_age=age or 0.0, failures_since_pm=failures), 0.0)
    elif horizon_table:
        advice = policy.advise_in_horizon(horizon_table, elapsed, elapsed if age is None else age, failures)
    else:
        raise InputError("--elapsed needs a horizon, and the spec has none. Add one, or leave --elapsed out.")
    is_for_one = age is not None or failures or elapsed is not None
    fleet = advise_fleet(policy, log) if log and not is_for_one else {}
    if as_json:
        common.print_json(plan_as_data(policy, advice, fleet, notes))
    else:
        print_plan(policy, advice, fleet, notes)


def _read_log(files: list[Path], layout: "LogLayout", component: str | None) -> "EventLog":
    from wearwatch.ingest.event_logs import read_event_log

    if component and layout.whole_asset:
        raise InputError("--whole-asset does not tell components apart. Give it or --component, not both.")
    log = read_event_log(files, layout)
    return log.of_component(component) if component else log


def _task(
    path: Path | None,
    cost_ratio: float | None,
    events: list[Path] | None,
    layout: "LogLayout",
    component: str | None,
    form: HazardForm,
    seed: int = 0,
) -> tuple["Task", "EventLog | None"]:
    from dataclasses import replace

    from wearwatch_trainer.pm.spec import read_spec
    from wearwatch_trainer.pm.task import task_of_log, task_of_spec

    if path is None and not (events and cost_ratio):
        raise InputError(
            "Give a spec with --spec (see examples/pm.toml), or a log with --events and --cost-ratio."
        )
    spec = read_spec(path, cost_ratio)
    if not events:
        return replace(task_of_spec(spec), component=component, parts_count_as_pm=layout.whole_asset), None
    log = _read_log(events, replace(layout, time_unit=spec.time_unit), component)
    return task_of_log(spec, log, form, whole_asset=layout.whole_asset, seed=seed), log


def _stored(
    name: str, events: list[Path] | None, layout: "LogLayout", component: str | None
) -> tuple["PmModel", "HorizonTable | None", "EventLog | None"]:
    from dataclasses import replace

    from wearwatch.bundle import open_bundle
    from wearwatch.decisions.pm.model import HORIZON_FILE, PmModel
    from wearwatch.decisions.pm.tables import HorizonTable

    bundle = open_bundle(name)
    model = PmModel.from_bundle(bundle)
    table = HorizonTable.from_arrays(bundle.tables(HORIZON_FILE)) if model.description.horizon else None
    whole_asset = layout.whole_asset or model.description.parts_count_as_pm
    layout = replace(layout, time_unit=model.problem.time_unit, whole_asset=whole_asset)
    return model, table, _read_log(events, layout, component) if events else None
