"""The commands for missions: plan missions, plan handover and coordinate."""

import math
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearwatch.cli import common, missions_tables
from wearwatch.cli.live import BrokerUrl, configured
from wearwatch.errors import InputError

if TYPE_CHECKING:
    from wearwatch.arrays import Floats
    from wearwatch.config import Config
    from wearwatch.missions.spec import Spec
    from wearwatch.missions.standing import Standing


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a finite number")
    return value


SpecFile = Annotated[
    Path, typer.Option("--spec", metavar="FILE", help="The fleet and its missions, in TOML.")
]
Recovery = Annotated[
    str | None, typer.Option(metavar="M", help="A recovery model, for what maintenance gives back.")
]
TimeLimit = Annotated[float, typer.Option(min=0.1, callback=_finite, help="Seconds for the solver.")]
Gap = Annotated[
    float | None,
    typer.Option(
        min=0,
        max=1,
        callback=_finite,
        help="Stop this close to the optimum. Default: 0 for a small fleet, else 0.01.",
    ),
]


def register(groups: common.Groups) -> None:
    groups.plan.command("missions")(plan_missions)
    groups.plan.command("handover")(plan_handover)
    groups.root.command()(coordinate)


def plan_missions(
    spec_file: SpecFile,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Take remaining life from the live fleet, not from the spec."),
    ] = None,
    config_file: Annotated[
        Path | None,
        typer.Option("--config", metavar="FILE", help="As --broker, with this broker and its topics."),
    ] = None,
    recovery: Recovery = None,
    time_limit: TimeLimit = 50,
    gap: Gap = None,
    seed: common.Seed = 0,
    plot: common.PlotFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Assign assets to missions and book their maintenance, at the least expected cost."""
    import time

    with common.needs_extra("missions"):
        from wearwatch.missions.description import describe
        from wearwatch.missions.planner import solve
    from wearwatch.missions.problem import Problem
    from wearwatch.missions.recovered import with_recovery
    from wearwatch.missions.standing import still_to_plan

    if plot:
        with common.needs_extra():
            from wearwatch_trainer.figures import save_figure
            from wearwatch_trainer.gantt import gantt_chart
    is_live = broker is not None or config_file is not None
    spec, recoveries = _read(spec_file, recovery, is_live=is_live)
    settled: set[tuple[str, str]] = set()
    notes: list[str] = []
    if is_live:
        standings = _live_fleet(spec, configured(config_file, broker))
        spec, settled, notes = still_to_plan(spec, standings, (), spec.hour_at(time.time()))
    problem = Problem(with_recovery(spec, recoveries), settled)
    plan = describe(problem, solve(problem, time_limit, gap, seed=seed), notes)
    if as_json:
        common.print_json(plan)
    else:
        missions_tables.print_plan(plan)
    if plot:
        save_figure(gantt_chart(plan), plot)


def plan_handover(
    spec_file: SpecFile,
    asset: Annotated[str, typer.Option(help="The asset that aborts.")],
    mission: Annotated[str, typer.Option(help="Its mission, such as M2, or one segment, such as M2/3.")],
    flown: Annotated[
        float, typer.Option(min=0, callback=_finite, help="How much of the mission is done.")
    ] = 0,
    life: Annotated[
        float | None,
        typer.Option(
            min=0, callback=_finite, help="Its remaining life now. Default: the spec's, less --flown."
        ),
    ] = None,
    recovery: Recovery = None,
    as_json: common.AsJson = False,
) -> None:
    """Work out an abort: its cost, the stand-in, and when the repaired asset can return."""
    from wearwatch.missions.aftermath import what_if

    spec, recoveries = _read(spec_file, recovery, is_live=False)
    outcome = what_if(spec, asset, mission, flown, life, recoveries)
    if as_json:
        common.print_json(outcome)
    else:
        missions_tables.print_outcome(outcome, spec.unit)


def coordinate(
    spec_file: SpecFile,
    broker: BrokerUrl = None,
    config_file: common.ConfigFile = None,
    state: Annotated[Path, typer.Option(metavar="DIR", help="Where reservations are kept.")] = Path(
        "wearwatch-coordinator"
    ),
    recovery: Recovery = None,
    plan_topic: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="Default: wearwatch/_coordinator/plan.")
    ] = None,
    replan_every: Annotated[
        float, typer.Option(min=0, callback=_finite, help="The fewest seconds between two plans.")
    ] = 5,
    time_limit: TimeLimit = 20,
    gap: Gap = None,
) -> None:
    """Run the coordinator: reserve a stand-in for each abort, and plan again as health changes."""
    with common.needs_extra("missions"):
        import_module("highspy")
    from wearwatch.missions import coordinator
    from wearwatch.missions.published import PLAN_TOPIC

    plan_topic = PLAN_TOPIC if plan_topic is None else plan_topic
    if (
        not plan_topic
        or plan_topic.startswith("$")
        or set(plan_topic) & set("+#")
        or not plan_topic.isprintable()
    ):
        raise InputError("--plan-topic must be a plain topic with no wildcard, such as plant/missions/plan.")
    common.log_to_stderr("%(asctime)s %(levelname)s %(message)s")
    spec, recoveries = _read(spec_file, recovery, is_live=True)
    settings = coordinator.Settings(state, plan_topic, time_limit, gap, replan_every, recoveries)
    coordinator.coordinate(spec, configured(config_file, broker), settings)


def _read(path: Path, recovery: str | None, *, is_live: bool) -> tuple["Spec", "Floats | None"]:
    from wearwatch.missions.recovered import load_recoveries
    from wearwatch.missions.spec import check_complete, read_spec

    spec = read_spec(path)
    check_complete(spec, path, is_live=is_live)
    if recovery and spec.maintenance is None:
        raise InputError(
            f"--recovery needs a [maintenance] table in {path}, with the life when new as 'restores_to'."
        )
    return spec, load_recoveries(recovery) if recovery else None


def _live_fleet(spec: "Spec", config: "Config") -> dict[str, "Standing"]:
    from wearwatch.clients.connection import connected
    from wearwatch.clients.fleet import Fleet
    from wearwatch.missions.standing import live_standings

    broker, fleet = config.broker.address(), Fleet(config.topics)
    with connected(broker, fleet.filters, fleet.on_message):
        fleet.wait_for_pause()
    standings = live_standings(spec, fleet.rows(), fleet.daemons())
    if not any(standing.life for standing in standings.values()):
        raise InputError(
            f"{broker} holds no remaining life for any asset of the spec, such as '{spec.assets[0].name}'. Check the "
            "names with `wearwatch watch`, and that the daemon runs."
        )
    return standings
