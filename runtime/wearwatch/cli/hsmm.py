"""`train hsmm`."""

from pathlib import Path
from typing import Annotated

import typer

from wearwatch.cli import common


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
) -> None:
    """Learn remaining life from the sensor histories of a handful of runs to failure."""
    from wearwatch.bundle import Training, hash_files
    from wearwatch.ingest.histories import Layout, read_histories

    with common.needs_extra():
        from wearwatch_trainer.export import check_destination

        check_destination(out)
        histories = read_histories(
            files, Layout(asset_column, age_column, failed_column, time_unit, date_order, tuple(ignore or ()))
        )
        from wearwatch_trainer import hsmm

        settings = hsmm.choose_settings(recipe, settings_file, states=states, keep=keep or None)
        if trials:
            from wearwatch_trainer.hsmm.tuning import tune

            settings = tune(histories, settings, trials, seed, progress=True)
    trained = hsmm.train(histories, settings, seed, progress=True)
    hsmm.write_model(
        trained,
        out,
        Training(data_sha256=hash_files(files), credit=credit, seed=seed, columns=histories.columns),
    )
    design = trained.fitted.design
    if as_json:
        common.print_json(
            {
                "out": out,
                "kind": "hsmm",
                "unit": design.unit,
                "inputs": design.inputs,
                "metrics": trained.metrics,
            }
        )
    else:
        common.print_metrics(f"Trained, with times in the unit '{design.unit}'", trained.metrics)
        common.say(f"The model reads {', '.join(design.inputs)}.")
        common.say(
            f"Wrote it to {out}. See what it learned with: wearwatch validate {out} --report report.html"
        )
