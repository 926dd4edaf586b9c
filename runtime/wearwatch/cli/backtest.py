"""The backtest command."""

import logging
import math
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.missions_tables import print_rules
from wearwatch.cli.offline import Models, only_group
from wearwatch.cli.options import Costs, Reading, with_option_sets
from wearwatch.config import load_groups, read_config, warn_of
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.engine import Group
from wearwatch.errors import InputError
from wearwatch.evaluation.backtest import Backtest, replay_lives, summarise
from wearwatch.evaluation.lives import component_groups, read_model_lives
from wearwatch.evaluation.predictions import prognoser_of, warn_of_training_data
from wearwatch.units import amount, deadline

log = logging.getLogger(__name__)


@with_option_sets(without=("ignore",))
def backtest(
    files: common.DataFiles,
    *,
    models: Models = None,
    costs: Costs,
    missions: Annotated[
        int,
        typer.Option(min=0, max=1_000, help="Random missions for each asset, to compare the abort rules on."),
    ] = 50,
    mission_failure_cost: Annotated[
        float | None,
        typer.Option(
            min=1, max=1e9, help="Of a failure in flight, in needless aborts. Default: as configured, or 100."
        ),
    ] = None,
    turn_back: Annotated[
        float | None,
        typer.Option(
            min=0,
            help="The life that an aborting asset needs to get to safety; inf if a mission cannot be called back. "
            "Default: as configured, or the lead time.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw each abort rule's needless aborts against its failures."),
    ] = None,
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
    joining: Joining,
    reading: Reading,
    as_json: common.AsJson = False,
) -> None:
    """Replay past lives, and show what following the maintenance and abort alerts would have cost."""
    from wearwatch.evaluation.missions import backtest_missions
    from wearwatch.evaluation.spread import spread_over_assets
    from wearwatch.parallel import Workers

    if any(own is not None and math.isnan(own) for own in (mission_failure_cost, turn_back)):
        raise InputError("--mission-failure-cost and --turn-back must be numbers.")
    group = only_group(load_groups(read_config(config_file), models or (), warn=False))
    policy = costs.applied_to(group.policy.maintenance)
    group = Group(group.models, msgspec.structs.replace(group.policy, maintenance=policy))
    warn_of([group])
    rules = joining.rules
    groups = component_groups(group, rules)
    for own in groups.values():
        prognoser_of(own)
    # A threshold model finds where each life ends by itself.
    finders = [find for model in group.models if (find := getattr(model.logic, "lives_in", None))]
    data = read_model_lives(groups, files, reading.layout, rules, ends_are_failures=not finders)
    if not folds:
        warn_of_training_data(group, files)
    results: dict[str | None, dict[str, Any]] = {}
    for name, own in groups.items():
        histories, aborts = data[name], None
        for find in finders:
            histories = find(histories)
        if name and not any(history.failed for history in histories.assets):
            log.warning("%s never fails in this data, so its model cannot be judged.", name)
            continue
        if folds:
            with common.needs_extra():
                from wearwatch_trainer.cross_validation import cross_validated_lives
            with Workers(cluster, processes) as workers:
                lives = cross_validated_lives(own, histories, folds, seed, workers)
        else:
            lives = spread_over_assets(replay_lives, own, histories, cluster, processes)
            aborts = backtest_missions(own, histories, missions, mission_failure_cost, seed, turn_back)
        result = summarise(lives, policy)
        results[name] = vars(result) | {"missions": aborts}
        if not as_json:
            _print_backtest(result, own.unit, policy, name, has_log=bool(rules.events or name))
        if aborts and not as_json:
            common.say("")
            print_rules(aborts, own.unit)
    _finish(results, len(groups), plot, as_json)


def _finish(results: dict[str | None, dict[str, Any]], groups: int, plot: Path | None, as_json: bool) -> None:
    if not results:
        raise InputError("No component fails in this data, so there is nothing to judge. Give a longer log.")
    if as_json:
        alone = next(iter(results.values())) if groups == 1 else {}
        common.print_json(alone if None in results else alone | {"components": results})
    if plot is None:
        return
    with common.needs_extra():
        from wearwatch_trainer.abort_curves import abort_curves
        from wearwatch_trainer.figures import save_figure
    flown = {name or "": own["missions"] for name, own in results.items() if own["missions"]}
    if not flown:
        raise InputError(
            "--plot draws the abort rules, and no missions were flown. They need two lives that failed, and "
            "neither --folds nor --missions 0."
        )
    save_figure(abort_curves(flown), plot)


def _print_backtest(
    result: Backtest, unit: str, policy: MaintenancePolicy, component: str | None, *, has_log: bool
) -> None:
    if component:
        common.say("")
        common.say(f"Component {component}")
    if own := result.comparison:
        common.say_wrapped(
            f"Following the alerts would have cost {own.cost:.2f} times as much as perfect foresight (90% between "
            f"{own.cost_low:.2f} and {own.cost_high:.2f}), a fixed age {own.fixed_age_cost:.2f}, and running to "
            f"failure {own.run_to_failure_cost:.2f}." + f" The model loses to {own.rival}." * own.loses
        )
        common.say("")
    running = f", {result.still_running} still running" if result.still_running else ""
    counted = f"{result.assets} assets taken to fail at their last row{running}"
    if has_log:
        counted = f"{result.assets} lives that failed, {result.still_running} censored"
    common.print_table(
        f"{counted}; lead time {amount(result.lead_time, unit)}",
        ("policy", "failures", f"unused life ({unit})", f"cost per {unit}", "against perfect foresight"),
        [
            (name.replace("_", " "), own.failures, own.unused_life, own.cost_rate, f"{own.cost_ratio:.3f}")
            for name, own in result.policies.items()
        ],
    )
    fixed = "mostly none pays" if result.fixed_age is None else f"is about {deadline(result.fixed_age, unit)}"
    common.say(f"Each asset's fixed age is chosen on the other assets, and {fixed}.")
    common.say(f"The best fixed age, in hindsight, is {amount(result.best_fixed_age, unit)}.")
    if result.warning_time_median is not None and result.warning_time_shortest is not None:
        median, shortest = (
            amount(result.warning_time_median, unit),
            amount(result.warning_time_shortest, unit),
        )
        common.say(f"Warning time: median {median}, shortest {shortest}.")
    common.say(f"Never warned: {result.never_warned}. False alerts: {result.false_alerts}.")
    common.say(
        f"Planned work costs {policy.replacement_cost:g} and a failure {policy.failure_cost:g}. The costs and the lead "
        "time are those of the options or the configuration, not those given to `train`."
    )
