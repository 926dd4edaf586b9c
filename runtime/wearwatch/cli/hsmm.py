"""`train hsmm`."""

from pathlib import Path
from typing import Annotated

import typer

from wearwatch.bundle import Bundle, Training
from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.life_training import train_on_lives
from wearwatch.cli.options import Costs, Reading, with_option_sets
from wearwatch.cli.training import Details, Job, Keep
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.ingest.histories import Histories


def register(groups: common.Groups) -> None:
    groups.train.command("hsmm")(train_hsmm)


@with_option_sets()
def train_hsmm(
    files: common.DataFiles,
    *,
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
    joining: Joining,
    reading: Reading,
    keep: Keep = None,
    job: Job,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="auto|age|trees|hsmm|blend",
            help="Where remaining life comes from. Default: auto, the one that does best on unseen assets.",
        ),
    ] = None,
    costs: Costs,
    details: Details = False,
) -> None:
    """Learn remaining life from the sensor histories of a handful of runs to failure.

    It ends with a verdict: what following the model would have cost on unseen assets, beside a fixed age.
    The costs and the lead time are for that verdict; the daemon takes its own from its configuration.
    With --events, lives are cut as by `wearwatch prepare`, and each component that the log names gets a model.
    """
    policy = costs.applied_to(MaintenancePolicy())

    def learn(histories: Histories, origin: Training, out: Path) -> Bundle:
        from wearwatch_trainer.hsmm import choose_settings, train, write_model

        settings = choose_settings(
            recipe, settings_file, states=states, keep=keep or None, estimator=estimator
        )
        if trials:
            from wearwatch_trainer.hsmm.tuning import tune

            settings = tune(histories, settings, trials, job.seed, progress=True)
        return write_model(train(histories, settings, job.seed, progress=True, policy=policy), out, origin)

    train_on_lives(job, files, reading.layout, joining.rules, keep or (), learn, details)
