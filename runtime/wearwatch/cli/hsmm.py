"""`train hsmm`."""

from pathlib import Path
from typing import Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.training import Details, report_training
from wearwatch.decisions.policy import MaintenancePolicy


def register(groups: common.Groups) -> None:
    groups.train.command("hsmm")(train_hsmm)


def train_hsmm(
    files: common.DataFiles,
    out: common.Out,
    recipe: Annotated[
        str,
        typer.Option(metavar="adaptive|paper", help="adaptive also learns each asset's own pace and offset."),
    ] = "adaptive",
    states: Annotated[int | None, typer.Option(help="Of wear, with failure. Default: the recipe's.")] = None,
    trials: Annotated[
        int,
        typer.Option("--tune", min=0, metavar="TRIALS", help="Tune the encoder by Bayesian optimisation."),
    ] = 0,
    settings_file: Annotated[
        Path | None, typer.Option("--settings", metavar="FILE", help="TOML that changes the recipe.")
    ] = None,
    asset_column: common.AssetColumn = None,
    age_column: common.AgeColumn = None,
    failed_column: common.FailedColumn = None,
    time_unit: common.TimeUnit = None,
    date_order: common.DateOrderOption = None,
    ignore: common.Ignore = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Use a column that would be left out. May be repeated."),
    ] = None,
    seed: common.Seed = 0,
    credit: common.Credit = None,
    as_json: common.AsJson = False,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="auto|age|trees|hsmm|blend",
            help="Where remaining life comes from. Default: auto, the one that does best on unseen assets.",
        ),
    ] = None,
    lead_time: common.LeadTime = None,
    replacement_cost: common.ReplacementCost = None,
    failure_cost: common.FailureCost = None,
    details: Details = False,
) -> None:
    """Learn remaining life from the sensor histories of a handful of runs to failure.

    It ends with a verdict: what following the model would have cost on unseen assets, beside a fixed age.
    The costs and the lead time are for that verdict; the daemon takes its own from its configuration.
    """
    from wearwatch.bundle import Training, hash_files
    from wearwatch.ingest.histories import Layout, read_histories

    policy = common.with_costs(MaintenancePolicy(), lead_time, replacement_cost, failure_cost)
    with common.needs_extra():
        from wearwatch_trainer.export import check_destination

        check_destination(out)
        histories = read_histories(
            files, Layout(asset_column, age_column, failed_column, time_unit, date_order, tuple(ignore or ()))
        )
        from wearwatch_trainer import hsmm

        settings = hsmm.choose_settings(
            recipe, settings_file, states=states, keep=keep or None, estimator=estimator
        )
        if trials:
            from wearwatch_trainer.hsmm.tuning import tune

            settings = tune(histories, settings, trials, seed, progress=True)
    trained = hsmm.train(histories, settings, seed, progress=True, policy=policy)
    bundle = hsmm.write_model(
        trained,
        out,
        Training(data_sha256=hash_files(files), credit=credit, seed=seed, columns=histories.columns),
    )
    report_training(out, bundle.manifest, details, as_json)
