"""`train rul`."""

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
    groups.train.command("rul")(train_rul)


@with_option_sets()
def train_rul(
    files: common.DataFiles,
    *,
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
    joining: Joining,
    reading: Reading,
    keep: Keep = None,
    job: Job,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="auto|age|trees|network|blend",
            help="Where remaining life comes from. Default: auto, the one that does best on unseen assets.",
        ),
    ] = None,
    costs: Costs,
    details: Details = False,
) -> None:
    """Learn remaining life from the sensor histories of many runs to failure.

    It ends with a verdict: what following the model would have cost on unseen assets, beside a fixed age.
    The costs and the lead time are for that verdict; the daemon takes its own from its configuration.
    With --events, lives are cut as by `wearwatch prepare`, and each component that the log names gets a model.
    """
    policy = costs.applied_to(MaintenancePolicy())

    def learn(histories: Histories, origin: Training, out: Path) -> Bundle:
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
        return write_model(train(histories, settings, job.seed, progress=True, policy=policy), out, origin)

    train_on_lives(job, files, reading.layout, joining.rules, keep or (), learn, details)
