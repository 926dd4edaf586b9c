"""`train threshold`."""

from pathlib import Path
from typing import Annotated

import typer

from wearwatch.bundle import Bundle, Manifest, Training
from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.cli.training import Details, Job
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.tables import read_table
from wearwatch.ingest.waveforms.files import holds_waveforms
from wearwatch.sensors.threshold.design import Direction, Shape
from wearwatch.signals.recipe import channel_of


def register(groups: common.Groups) -> None:
    groups.train.command("threshold")(train_threshold)


@with_option_sets(without=("failed_column", "ignore", "ran_to_failure"))
def train_threshold(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="Past readings of the signal, by asset and age. They need not reach the limit.",
        ),
    ] = None,
    *,
    signal: Annotated[str, typer.Option(metavar="COLUMN", help="The reading that has a limit.")],
    limit: Annotated[float, typer.Option(metavar="X", help="The value of the signal at which life ends.")],
    direction: Annotated[
        Direction | None,
        typer.Option(
            help="Which way wear moves the signal. Default: from where it starts, towards the limit. "
            "A waveform's reading rises."
        ),
    ] = None,
    path: Annotated[
        Shape | None, typer.Option(help="The form of the degradation path. Default: the one that fits best.")
    ] = None,
    draws: Annotated[
        int, typer.Option(min=200, max=100_000, help="Of each of the sampler's two chains.")
    ] = 2_000,
    folds: Annotated[
        int, typer.Option(min=0, help="How often to fit again with some assets left out, to test on those.")
    ] = 4,
    joining: Joining,
    reading: Reading,
    job: Job,
    details: Details = False,
) -> None:
    """Estimate remaining life as the time until a signal reaches a stated limit. It needs no failures.

    Histories teach it the path that the signal takes, and how much the pace differs between assets.
    With no file, each asset is judged by its own readings alone; then give the unit of age with --time-unit.

    Example: wearwatch train threshold filters.csv --signal pressure_drop --limit 250 --out filters
    """

    def learn(histories: Histories, origin: Training) -> Bundle:
        from wearwatch_trainer.threshold import Settings, train, write_model

        # Vibration that is over its limit from the start must not pass for a signal that falls to it.
        way = direction or (Direction.RISING if channel_of(signal) else None)
        settings = Settings(signal=signal, limit=limit, direction=way, path=path, draws=draws, folds=folds)
        return write_model(train(histories, settings, job.seed, progress=True), job.out, origin)

    rules = joining.rules
    try:
        manifest = job.read_train_write(files or [], reading.layout, learn, [signal], rules=rules)
    except InputError:
        # The reader would blame the model for a column that is missing, and here that is a misspelt option.
        tables = [] if rules.changes_rows or channel_of(signal) else files or []
        for table in map(read_table, [own for own in tables if own.is_file() and not holds_waveforms(own)]):
            if table.has_header:
                table.choose(signal, (), "--signal")
        raise
    job.tell(manifest, lambda: _print_verdict(job.out, manifest, details))


def _print_verdict(out: Path, manifest: Manifest, details: bool) -> None:
    figures, unit = dict(manifest.metrics), manifest.time_unit
    summary = figures.pop("summary")
    if details:
        common.print_metrics(f"Trained, with times in the unit '{unit}'", figures)
    common.say(
        f"The model reads {manifest.inputs[0].name}, and counts age in the unit '{unit}' (see --time-unit)."
    )
    common.say(f"Wrote it to {out}. Try it with: wearwatch predict FILE --model {out} --last")
    common.say("")
    common.say_wrapped(summary)
