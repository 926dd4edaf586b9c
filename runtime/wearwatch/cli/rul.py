"""`train rul`."""

from pathlib import Path
from typing import Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.training import Details, report_training
from wearwatch.decisions.policy import MaintenancePolicy


def register(groups: common.Groups) -> None:
    groups.train.command("rul")(train_rul)


def train_rul(
    files: common.DataFiles,
    out: common.Out,
    cap: Annotated[
        float | None,
        typer.Option(
            help="Remaining life beyond this is given as 'at least'. Default: the longest in the data."
        ),
    ] = None,
    window: Annotated[
        float | None,
        typer.Option(
            help="The span that counts as recent, in the unit of age. Default: 15% of the median life."
        ),
    ] = None,
    architecture: Annotated[
        str,
        typer.Option(metavar="summaries|edge|paper", help="edge and paper add a CNN, Transformer and LSTM."),
    ] = "summaries",
    settings_file: Annotated[
        Path | None, typer.Option("--settings", metavar="FILE", help="TOML that changes any of the settings.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Training steps. Default: the architecture's.")] = None,
    asset_column: common.AssetColumn = None,
    age_column: common.AgeColumn = None,
    failed_column: common.FailedColumn = None,
    time_unit: common.TimeUnit = None,
    date_order: common.DateOrderOption = None,
    ignore: common.Ignore = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Read a column that would be left out. May be repeated."),
    ] = None,
    seed: common.Seed = 0,
    credit: common.Credit = None,
    as_json: common.AsJson = False,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="auto|age|trees|network|blend",
            help="Where remaining life comes from. Default: auto, the one that does best on unseen assets.",
        ),
    ] = None,
    lead_time: common.LeadTime = None,
    replacement_cost: common.ReplacementCost = None,
    failure_cost: common.FailureCost = None,
    details: Details = False,
) -> None:
    """Learn remaining life from the sensor histories of many runs to failure.

    It ends with a verdict: what following the model would have cost on unseen assets, beside a fixed age.
    The costs and the lead time are for that verdict; the daemon takes its own from its configuration.
    """
    from wearwatch.bundle import Training, hash_files
    from wearwatch.ingest.histories import Layout, read_histories

    policy = common.with_costs(MaintenancePolicy(), lead_time, replacement_cost, failure_cost)
    with common.needs_extra():
        from wearwatch_trainer.export import check_destination

        check_destination(out)
        layout = Layout(asset_column, age_column, failed_column, time_unit, date_order, tuple(ignore or ()))
        histories = read_histories(files, layout)
        from wearwatch_trainer.rul import choose_settings, train, write_model

    settings = choose_settings(
        architecture,
        settings_file,
        cap=cap,
        window=window,
        steps=steps,
        keep=keep or None,
        estimator=estimator,
    )
    trained = train(histories, settings, seed, progress=True, policy=policy)
    origin = Training(data_sha256=hash_files(files), credit=credit, seed=seed, columns=histories.columns)
    manifest = write_model(trained, out, origin).manifest
    report_training(out, manifest, details, as_json)
