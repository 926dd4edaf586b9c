"""`train recovery` and `plan repair`."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Costs, Reading, with_option_sets
from wearwatch.cli.recovery_tables import FRACTION, print_fleet, print_prospect
from wearwatch.cli.training import Job
from wearwatch.errors import InputError

if TYPE_CHECKING:
    from wearwatch.decisions.recovery.outcome import Outcomes, Prospect
    from wearwatch.engine import Group

log = logging.getLogger(__name__)

_NO_LOG = Joining()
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

_EXACT = (
    "Caution: The remaining life is taken as exact, so that time leaves no margin before the failure. "
    "Give its standard deviation with --before-sd."
)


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
    component: Annotated[
        str | None, typer.Option(metavar="NAME", help="Learn from the log's repairs of this component.")
    ] = None,
    reading: Reading,
    job: Job,
) -> None:
    """Learn how much life a repair gives back, from a few past repairs."""
    if (events is None) != (model is None) or (events and new_life is not None):
        raise InputError(
            "Sensor histories need both --events and --model. --new-life is for a table of repairs."
        )
    if component and not events:
        raise InputError("--component chooses rows of a log. Give that with --events.")
    with job.started():
        from wearwatch_trainer import recovery
        from wearwatch_trainer.recovery.from_histories import pairs_from_files
        from wearwatch_trainer.recovery.pairs import read_pairs, recoveries_of

        settings = recovery.choose_settings(
            lower, upper, mean_prior, sd_prior, draws, repeat_factor, life_spread
        )
        if events and model:
            pairs = pairs_from_files(files, reading.layout, events, means or (), model, component)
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


@with_option_sets(without=("failed_column", "ignore", "known_starts", "ran_to_failure"))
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
    failure_cost: Annotated[
        float | None,
        typer.Option(help="What a failure costs, with its replacement. Default: 10 replacements."),
    ] = None,
    lead_time: common.LeadTime = None,
    joining: Joining = _NO_LOG,
) -> None:
    """Choose between repairing, replacing and doing nothing yet, by what each costs in the long run."""
    from wearwatch.evaluation.predictions import last_health, read_for
    from wearwatch.evaluation.streams import needs_stream, streamed_health
    from wearwatch.ingest.histories import Layout

    if bool(files) == (before is not None):
        raise InputError(
            "Give either sensor histories or --before, such as --before 0.2 for a fifth of a life left."
        )
    group, outcomes = _group(
        config_file, models or [], repair_cost, Costs(lead_time, replacement_cost, failure_cost)
    )
    if before is not None:
        if joining != _NO_LOG:
            raise InputError(
                "The options about logs and exports go with sensor histories, not with --before."
            )
        unit = time_unit or (FRACTION if new_life is None else "time unit")
        prospect = _stated(
            outcomes, group, (before, before_sd or 0.0), new_life, life_spread, earlier_repairs, unit
        )
        if as_json:
            common.print_json(prospect)
        else:
            print_prospect(prospect, group.policy.maintenance)
            if before and before_sd is None:
                common.say_wrapped(_EXACT)
        return
    if earlier_repairs or (before_sd, new_life, life_spread) != (None, None, None):
        raise InputError(
            "--before-sd, --new-life, --life-spread and --earlier-repairs go with --before. With histories, the "
            "model of remaining life tells them."
        )
    layout = Layout(asset_column, age_column, None, time_unit, date_order)
    if needs_stream(group, joining.rules):
        healths = list(streamed_health(group, files or [], layout, joining.rules, last=True))
    else:
        healths = last_health([group], read_for(group, files or [], layout))
    print_fleet([own for own in healths if "repair" in own.sections], group.unit, as_json)


def _group(
    config_file: Path | None, models: list[str], repair_cost: float | None, costs: Costs
) -> tuple["Group", "Outcomes"]:
    from wearwatch.config import load_groups, read_config
    from wearwatch.decisions.policy import MaintenancePolicy
    from wearwatch.decisions.recovery import RepairMonitor
    from wearwatch.engine import Group
    from wearwatch.ingest.settings import convert

    groups = load_groups(read_config(config_file), models) if models or config_file else []
    found = [
        (group, own.logic) for group in groups for own in group.models if isinstance(own.logic, RepairMonitor)
    ]
    if len(found) != 1:
        raise InputError(
            "Give one recovery model, such as --model recovery-example. `train recovery` makes one."
        )
    (group, monitor), policy = found[0], found[0][0].policy.maintenance
    if repair_cost is not None and costs.replacement_cost is None and config_file is None and repair_cost > 1:
        raise InputError(
            "--repair-cost is above the default --replacement-cost of 1. Give both, in one currency."
        )
    if costs.replacement_cost and costs.replacement_cost > 0 and costs.failure_cost is None:
        # A configuration's figure stands where it can. The default is a multiple of the replacement's.
        stands = config_file and policy.failure_cost >= costs.replacement_cost
        in_step = costs.replacement_cost * policy.failure_cost / policy.replacement_cost
        costs = costs if stands else replace(costs, failure_cost=in_step)
    policy = costs.applied_to(policy)
    if repair_cost is not None:
        policy = convert(
            msgspec.structs.asdict(policy) | {"repair_cost": repair_cost}, MaintenancePolicy, "The options"
        )
    if not math.isfinite(policy.failure_cost + (policy.repair_cost or 0.0)):
        raise InputError("The costs must be finite numbers.")
    return Group(group.models, msgspec.structs.replace(group.policy, maintenance=policy)), monitor.outcomes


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
