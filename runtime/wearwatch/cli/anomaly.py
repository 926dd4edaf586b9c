"""`train anomaly`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from wearwatch.bundle import Bundle, Manifest, Training
from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.cli.training import Details, Job, Keep
from wearwatch.errors import InputError
from wearwatch.formatting import listed
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.labels import answer_columns, label_columns
from wearwatch.ingest.lives.rules import parse_span
from wearwatch.ingest.tables import column_key

log = logging.getLogger(__name__)

_LEAST_OVER = 5  # Rows over the limit.
_UNCHECKED = (
    "The records are too short to check that: it follows from each sensor's scatter alone, and only large changes "
    "will show. Train again once the assets have 100 rows each."
)


def register(groups: common.Groups) -> None:
    groups.train.command("anomaly")(train_anomaly)


@with_option_sets(without=("failed_column", "known_starts", "ran_to_failure"))
def train_anomaly(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="HEALTHY...", help="Sensor histories of healthy running: CSV, .xlsx or waveforms."
        ),
    ],
    *,
    false_alarms: Annotated[
        str | None,
        typer.Option(
            metavar="RATE",
            help="The share of healthy rows that may score over the limit, such as 0.001 or 0.1%. Default: 0.001.",
        ),
    ] = None,
    load: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="A column that tells how the machine is run, such as speed or load. It explains the other "
            "sensors, and is never blamed. May be repeated.",
        ),
    ] = None,
    joining: Joining,
    before_failure: Annotated[
        str | None,
        typer.Option(
            metavar="SPAN",
            help="With --events: how long before a failure is not healthy, as in 14d. Default: 40% of that life.",
        ),
    ] = None,
    reading: Reading,
    keep: Keep = None,
    job: Job,
    details: Details = False,
) -> None:
    """Learn an asset's normal behaviour from healthy running alone, to be told when it leaves it.

    A file needs only columns of readings, with a row for each sample. For example:

    wearwatch train anomaly pump.csv --load speed --out pump-model
    """
    rate = {} if false_alarms is None else {"false_alarms": _share(false_alarms)}

    def learn(histories: Histories, origin: Training) -> Bundle:
        from wearwatch_trainer.anomaly import Settings, train, write_model

        settings = Settings(**rate, load=tuple(load or ()))
        return write_model(
            train(_without_answers(histories, keep or []), settings, job.seed), job.out, origin
        )

    worn = (
        None if before_failure is None else parse_span(before_failure, "--before-failure", may_be_zero=True)
    )
    layout = replace(reading.layout, needs_age=False)
    manifest = job.read_train_write(
        files, layout, learn, rules=joining.rules, keep=keep or (), before_failure=worn
    )
    job.tell(manifest, lambda: _print_verdict(job.out, manifest, details))


def _share(text: str) -> float:
    try:
        return float(text.replace(",", ".").removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--false-alarms '{text}' is not a share. Write it like 0.001 or 0.1%.") from None


def _without_answers(histories: Histories, keep: list[str]) -> Histories:
    answers = [own for own in answer_columns(histories.names) if column_key(own) not in map(column_key, keep)]
    if not answers:
        return histories
    log.warning("Left out, as labels and no sensors (--keep uses one): %s.", ", ".join(answers))
    for name in label_columns(answers):
        column = histories.names.index(name)
        if marked := sum(
            np.count_nonzero(np.nan_to_num(own.readings[:, column])) for own in histories.assets
        ):
            log.warning(
                "Warning: column '%s' marks %d row(s), and all rows are taken for healthy. Train without those rows.",
                name,
                marked,
            )
    kept = [column for column, name in enumerate(histories.names) if name not in answers]
    return replace(
        histories,
        names=tuple(histories.names[column] for column in kept),
        assets=tuple(replace(own, readings=own.readings[:, kept]) for own in histories.assets),
    )


def _print_verdict(out: Path, manifest: Manifest, details: bool) -> None:
    metrics, held_out = manifest.metrics, manifest.metrics["held_out"]
    if details:
        common.print_metrics("Trained", metrics)
    inputs = listed([own.name for own in manifest.inputs], 16)
    common.say_wrapped(
        f"Learned normal behaviour from {metrics['rows']:,} rows of {metrics['assets']} asset(s): {inputs}."
    )
    for why in dict.fromkeys(metrics["columns_left_out"].values()):
        names = [name for name, own in metrics["columns_left_out"].items() if own == why]
        common.say_wrapped(f"Left out {', '.join(names)}: {'each ' * (len(names) > 1)}{why}.")
    if aside := metrics["rows_set_aside"]:
        common.say_wrapped(
            f"Odd readings in {aside:,} row(s), {aside / metrics['rows']:.1%}, were set aside. In service, readings "
            "like those will score over the limit."
        )
    if short := metrics["assets_too_short"]:
        common.say(f"Left out {short} asset(s) whose records are too short.")
    rate, rows = metrics["false_alarms"], held_out["rows"]
    doubt = ", too few to show so rare a share" * (rows * rate < _LEAST_OVER)
    grounds = f"It was set on {rows:,} rows that the fit had not seen{doubt}." if rows else _UNCHECKED
    common.say_wrapped(
        f"The limit is {metrics['limit']:.3g}, meant to be passed by {100 * rate:g}% of healthy rows. {grounds} "
        "Expect more false alarms at any load, season or start-up that the data does not show."
    )
    common.say(f"Wrote the model to {out}. Try it on later data with: wearwatch validate {out} --data FILE")
