"""`train hsmm`."""

from dataclasses import dataclass, replace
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
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories


@dataclass(frozen=True)
class RawWindows:
    raw_windows: Annotated[
        bool,
        typer.Option(
            "--raw-windows",
            help="Learn from overlapping windows of raw rows: the points of waveform snapshots or, in files "
            "without any, the rows themselves, one for each acoustic-emission hit.",
        ),
    ] = False
    window_rows: Annotated[
        int | None, typer.Option(metavar="N", help="The rows in one raw window. Default: 300.")
    ] = None
    overlap: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How much of a raw window the next one shares. Default: 0.9."),
    ] = None
    slow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="A column that is no part of a hit, such as a load. May be repeated."
        ),
    ] = None

    def check(self, joining: Joining) -> None:
        for name in () if self.raw_windows else ("window_rows", "overlap", "slow"):
            if getattr(self, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} is about raw windows. Add --raw-windows.")
        if self.raw_windows and joining.every is not None:
            raise InputError("--every would average away the rows that --raw-windows reads. Give only one.")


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
    raw: RawWindows,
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
    raw.check(joining)

    def learn(histories: Histories, origin: Training, out: Path) -> Bundle:
        from wearwatch_trainer.hsmm import choose_raw_settings, choose_settings, train, write_model

        settings = choose_settings(
            recipe, settings_file, states=states, keep=keep or None, estimator=estimator
        )
        windows = None
        if raw.raw_windows:
            if not histories.recipe and origin.intake and origin.intake.running and origin.intake.usual_step:
                raise InputError(
                    "--running would take the quiet between two bursts of hits for a stop. Leave it out, or "
                    "give the running time as a column of ages."
                )
            windows = choose_raw_settings(
                recipe, settings_file, rows=raw.window_rows, overlap=raw.overlap, slow=raw.slow
            )
        if trials:
            from wearwatch_trainer.hsmm.tuning import tune

            settings = tune(histories, settings, trials, job.seed, progress=True, raw=windows)
        trained = train(histories, settings, job.seed, progress=True, policy=policy, raw=windows)
        return write_model(trained, out, origin)

    layout = replace(reading.layout, keeps_snapshots=True) if raw.raw_windows else reading.layout
    train_on_lives(job, files, layout, joining.rules, keep or (), learn, details)
