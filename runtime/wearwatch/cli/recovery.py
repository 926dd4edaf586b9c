"""`train recovery` and `plan repair`."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from wearwatch.cli import common
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.cli.training import Job
from wearwatch.errors import InputError
from wearwatch.messages import Health
from wearwatch.units import spoken

if TYPE_CHECKING:
    from wearwatch.decisions.recovery.outcome import Outcomes, Prospect
    from wearwatch.engine import Group

log = logging.getLogger(__name__)

_FRACTION = "fraction of life when new"
_Span = Annotated[
    str | None,
    typer.Option(metavar="LOW,HIGH", help="A uniform prior. Default: the paper's, scaled to the bounds."),
]
_LifeSpread = Annotated[
    float | None,
    typer.Option(help="The deviation of log(life when new). Default: the prognostic model's, or else 0.25."),
]
_NewLife = Annotated[
    float | None,
    typer.Option(help="The mean life of a new asset, where lives are not given as fractions of it."),
]


def register(groups: common.Groups) -> None:
    groups.train.command("recovery")(train_recovery)
    groups.plan.command("repair")(plan_repair)


@with_option_sets(without=("failed_column", "ignore"))
def train_recovery(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Columns `before` and `after`; or, with --events, sensor histories."
        ),
    ],
    *,
    lower: Annotated[
        float, typer.Option(help="The least recovery possible. Below 0, a repair may do harm.")
    ] = 0.4,
    upper: Annotated[float, typer.Option(help="The most recovery possible. 1 is as good as new.")] = 1.0,
    mean_prior: _Span = None,
    sd_prior: _Span = None,
    draws: Annotated[int, typer.Option(min=10, max=100_000, help="In each of the four chains.")] = 1000,
    repeat_factor: Annotated[
        float, typer.Option(help="Each further repair of an asset recovers this much of what the last did.")
    ] = 1.0,
    life_spread: _LifeSpread = None,
    new_life: _NewLife = None,
    events: Annotated[
        Path | None, typer.Option(metavar="LOG", help="The repairs within the histories.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="M", help="The model that judges the histories.")
    ] = None,
    means: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD=EVENT", help="What a word in the log means. May be repeated."),
    ] = None,
    reading: Reading,
    job: Job,
) -> None:
    """Learn how much life a repair gives back, from a few past repairs."""
    if (events is None) != (model is None) or (events and new_life is not None):
        raise InputError(
            "Sensor histories need both --events and --model. --new-life is for a table of repairs."
        )
    with job.started():
        from wearwatch_trainer import recovery
        from wearwatch_trainer.recovery.from_histories import pairs_from_files
        from wearwatch_trainer.recovery.pairs import read_pairs, recoveries_of

        settings = recovery.choose_settings(
            lower, upper, mean_prior, sd_prior, draws, repeat_factor, life_spread
        )
        if events and model:
            pairs = pairs_from_files(files, reading.layout, events, means or (), model)
        else:
            pairs = read_pairs(files, 1.0 if new_life is None else new_life)
        recoveries = recoveries_of(pairs, settings)
        log.info("Sampling the posterior of %d repair(s).", len(pairs))
        from wearwatch_trainer.recovery.sampling import sample_posterior

    origin = job.origin([*files, events] if events else files)
    manifest = recovery.write_model(
        sample_posterior(recoveries, settings, job.seed), settings, job.out, origin
    ).manifest

    def in_words() -> None:
        if events:
            rows = [(pair.place, pair.before, pair.after, pair.recovery) for pair in pairs]
            common.print_table(
                "Worked out from the histories", ("repair", "before", "after", "recovery"), rows
            )
        common.print_metrics(
            "Recovery: the share of the life used up that a repair gives back", manifest.metrics
        )
        common.say(
            f"Wrote the model to {job.out}. Try it with: wearwatch plan repair --model {job.out} --before 0.2"
        )

    job.tell(manifest, in_words, pairs=pairs)


def plan_repair(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Sensor histories. Each asset's last row counts."),
    ] = None,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model", metavar="M", help="A recovery model and, for histories, one of remaining life."
        ),
    ] = None,
    before: Annotated[float | None, typer.Option(help="Remaining life now, in place of histories.")] = None,
    before_sd: Annotated[float | None, typer.Option(help="Its standard deviation. Default: 0.")] = None,
    new_life: _NewLife = None,
    life_spread: _LifeSpread = None,
    earlier_repairs: Annotated[
        int, typer.Option(min=0, help="How often the asset was repaired already.")
    ] = 0,
    repair_cost: Annotated[float | None, typer.Option(help="Needed for a choice.")] = None,
    replacement_cost: Annotated[float | None, typer.Option(help="Default: 1.")] = None,
    config_file: common.ConfigFile = None,
    asset_column: common.AssetColumn = None,
    age_column: common.AgeColumn = None,
    time_unit: common.TimeUnit = None,
    date_order: common.DateOrderOption = None,
    as_json: common.AsJson = False,
) -> None:
    """Predict the life after a repair before it is done, and weigh it against a replacement."""
    from wearwatch.evaluation.predictions import last_health, read_for
    from wearwatch.ingest.histories import Layout

    if bool(files) == (before is not None):
        raise InputError(
            "Give either sensor histories or --before, such as --before 0.2 for a fifth of a life left."
        )
    group, outcomes = _group(config_file, models or [], repair_cost, replacement_cost)
    if before is not None:
        unit = time_unit or (_FRACTION if new_life is None else "time unit")
        prospect = _stated(
            outcomes, group, (before, before_sd or 0.0), new_life, life_spread, earlier_repairs, unit
        )
        (common.print_json if as_json else _print_one)(prospect)
        return
    if earlier_repairs or (before_sd, new_life, life_spread) != (None, None, None):
        raise InputError(
            "--before-sd, --new-life, --life-spread and --earlier-repairs go with --before. With histories, the "
            "model of remaining life tells them."
        )
    histories = read_for(group, files or [], Layout(asset_column, age_column, None, time_unit, date_order))
    _print_fleet(last_health([group], histories), group.unit, as_json)


def _group(
    config_file: Path | None, models: list[str], repair_cost: float | None, replacement_cost: float | None
) -> tuple["Group", "Outcomes"]:
    from wearwatch.config import load_groups, read_config
    from wearwatch.decisions.policy import MaintenancePolicy
    from wearwatch.decisions.recovery import RepairMonitor
    from wearwatch.engine import Group
    from wearwatch.ingest.settings import convert

    groups = load_groups(read_config(config_file), models) if models or config_file else []
    found = [
        (group, own) for group in groups for own in group.monitors.values() if isinstance(own, RepairMonitor)
    ]
    if len(found) != 1:
        raise InputError(
            "Give one recovery model, such as --model recovery-example. `train recovery` makes one."
        )
    (group, monitor), costs = found[0], msgspec.structs.asdict(found[0][0].policy.maintenance)
    if repair_cost is not None and replacement_cost is None and config_file is None and repair_cost > 1:
        raise InputError(
            "--repair-cost is above the default --replacement-cost of 1. Give both, in one currency."
        )
    if repair_cost is not None:
        costs["repair_cost"] = repair_cost
    if replacement_cost is not None:  # The cost of a failure plays no part, but may not lie below it.
        costs |= {
            "replacement_cost": replacement_cost,
            "failure_cost": max(costs["failure_cost"], replacement_cost),
        }
    policy = msgspec.structs.replace(
        group.policy, maintenance=convert(costs, MaintenancePolicy, "The options")
    )
    return Group(group.models, policy), monitor.outcomes


def _stated(
    outcomes: "Outcomes",
    group: "Group",
    before: tuple[float, float],
    new_life: float | None,
    life_spread: float | None,
    repairs: int,
    unit: str,
) -> "Prospect":
    from statistics import NormalDist

    import numpy as np

    from wearwatch.decisions.recovery.outcome import Outcomes
    from wearwatch.sensors.distribution import LEVELS, LifeDistribution

    (mean, deviation), whole = before, 1.0 if new_life is None else new_life
    if not 0 <= mean < whole < math.inf:
        raise InputError(
            "--before must be at least 0 and less than the life when new. Give a fraction of that life, or give "
            "both --before and --new-life in one unit."
        )
    if not (0 <= deviation <= whole and 0 <= (life_spread or 0.0) <= 2):
        raise InputError("--before-sd must be from 0 to the life when new, and --life-spread from 0 to 2.")
    if life_spread is not None:
        outcomes = Outcomes(msgspec.structs.replace(outcomes.table, life_spread=life_spread))
    quantiles = mean + deviation * np.array([[NormalDist().inv_cdf(level) for level in LEVELS]])
    life = LifeDistribution.from_quantiles(quantiles, math.inf, np.array([mean]))
    spread = getattr(group.prognoser, "life_spread", None)
    return outcomes.prospect(life, whole, spread, repairs, group.policy.maintenance, unit)


def _print_one(prospect: "Prospect") -> None:
    life, recovery, repair, replace = (
        prospect.life_after,
        prospect.recovery,
        prospect.repair,
        prospect.replace,
    )
    assert life and repair and replace
    rows = [
        (name, own.mean, own.p05, own.p50, own.p95)
        for name, own in (("recovery", recovery), ("life after", life))
    ]
    common.print_table(f"After a repair (unit: {life.unit})", ("", "mean", "5%", "50%", "95%"), rows)
    options = [
        (name, own.life_gained, own.cost, own.cost_per_life)
        for name, own in (("repair", repair), ("replace", replace))
    ]
    common.print_table(None, ("", "life gained", "cost", "cost per unit gained"), options)
    common.say(f"A repair is the better buy if it costs less than {prospect.break_even_cost:g}.")
    if prospect.choice is None:
        common.say("Pass --repair-cost and --replacement-cost for a choice.")
    elif prospect.choice != "repair" and (repair.cost or 0) < (prospect.break_even_cost or 0):
        common.say("Choice: replace, as a repair may not outlast the lead time.")
    else:
        common.say(f"Choice: {prospect.choice}.")


def _print_fleet(healths: list[Health], unit: str, as_json: bool) -> None:
    if as_json:
        assets = [
            {"asset": own.asset, "age": own.age, "status": own.status, "rul": own.rul}
            | msgspec.structs.asdict(own.sections["repair"])
            for own in healths
        ]
        common.print_json({"assets": assets})
        return
    rows = []
    for health in healths:
        prospect = health.sections["repair"]
        life, mark = prospect.life_after, "+" if prospect.life_after.capped else ""
        now = f"{spoken(health.rul.mean)}{mark}" if health.rul else None
        after = (f"{spoken(life.mean)}{mark}", f"{spoken(life.p05)} to {spoken(life.p95)}")
        costs = (prospect.repair.cost_per_life, prospect.replace.cost_per_life)
        rows.append((health.asset, health.age, health.status.value, now, *after, *costs, prospect.choice))
    common.print_table(
        f"If the work were done now (unit: {unit}). A + means 'at least'. Costs are for each {unit} gained.",
        (
            "asset",
            "age",
            "status",
            "life now",
            "after a repair",
            "90% interval",
            "repair",
            "replace",
            "choice",
        ),
        rows,
    )
