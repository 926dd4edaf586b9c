"""The backtest command."""

from typing import Annotated

import msgspec
import typer

from wearwatch.cli import common
from wearwatch.cli.missions_tables import print_rules
from wearwatch.cli.offline import Models, only_group
from wearwatch.config import load_groups, read_config
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.engine import Group
from wearwatch.evaluation.backtest import Backtest, replay_lives, summarise
from wearwatch.evaluation.predictions import read_for, warn_of_training_data
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.settings import convert
from wearwatch.units import amount


def backtest(
    files: common.DataFiles,
    models: Models = None,
    lead_time: Annotated[float | None, typer.Option(help="From the alert until the work is done.")] = None,
    replacement_cost: Annotated[float | None, typer.Option(help="Of planned work. Default: 1.")] = None,
    failure_cost: Annotated[float | None, typer.Option(help="Of a failure, all in. Default: 10.")] = None,
    missions: Annotated[
        int,
        typer.Option(min=0, max=1_000, help="Random missions for each asset, to compare the abort rules on."),
    ] = 50,
    mission_failure_cost: Annotated[
        float, typer.Option(min=1, max=1e9, help="Of a failure in flight, in needless aborts.")
    ] = 100,
    folds: Annotated[
        int | None,
        typer.Option(
            min=2,
            max=100,
            help="Cross-validate: train the model again so many times, and leave out missions.",
        ),
    ] = None,
    seed: common.Seed = 0,
    config_file: common.ConfigFile = None,
    cluster: common.Cluster = None,
    processes: common.Processes = None,
    asset_column: common.AssetColumn = None,
    age_column: common.AgeColumn = None,
    failed_column: common.FailedColumn = None,
    time_unit: common.TimeUnit = None,
    date_order: common.DateOrderOption = None,
    as_json: common.AsJson = False,
) -> None:
    """Replay runs to failure, and show what following the maintenance and abort alerts would have cost."""
    from wearwatch.evaluation.missions import backtest_missions
    from wearwatch.evaluation.spread import spread_over_assets
    from wearwatch.parallel import Workers

    group = only_group(load_groups(read_config(config_file), models or ()))
    options = {"lead_time": lead_time, "replacement_cost": replacement_cost, "failure_cost": failure_cost}
    stated = {name: value for name, value in options.items() if value is not None}
    policy = convert(
        msgspec.structs.asdict(group.policy.maintenance) | stated, MaintenancePolicy, "The options"
    )
    group = Group(group.models, msgspec.structs.replace(group.policy, maintenance=policy))
    histories = read_for(group, files, Layout(asset_column, age_column, failed_column, time_unit, date_order))
    if folds:
        with common.needs_extra():
            from wearwatch_trainer.cross_validation import cross_validated_lives
        with Workers(cluster, processes) as workers:
            lives, aborts = cross_validated_lives(group, histories, folds, seed, workers), None
    else:
        warn_of_training_data(group, files)
        lives = spread_over_assets(replay_lives, group, histories, cluster, processes)
        aborts = backtest_missions(group, histories, missions, mission_failure_cost, seed)
    result = summarise(lives, policy)
    if as_json:
        common.print_json(vars(result) | {"missions": aborts})
        return
    _print_backtest(result, group.unit)
    if aborts:
        common.say("")
        print_rules(aborts, group.unit)


def _print_backtest(result: Backtest, unit: str) -> None:
    common.print_table(
        f"{result.assets} assets, each taken to fail at its last row; lead time {amount(result.lead_time, unit)}",
        ("policy", "failures", f"unused life ({unit})", f"cost per {unit}", "against perfect foresight"),
        [
            (name.replace("_", " "), own.failures, own.unused_life, own.cost_rate, f"{own.cost_ratio:.3f}")
            for name, own in result.policies.items()
        ],
    )
    common.say(f"The best fixed age, in hindsight, is {amount(result.best_fixed_age, unit)}.")
    if result.warning_time_median is not None and result.warning_time_shortest is not None:
        median, shortest = (
            amount(result.warning_time_median, unit),
            amount(result.warning_time_shortest, unit),
        )
        common.say(f"Warning time: median {median}, shortest {shortest}.")
    common.say(f"Never warned: {result.never_warned}. False alerts: {result.false_alerts}.")
    if result.still_running:
        common.say(f"{result.still_running} assets that had not failed count only towards the false alerts.")
