"""What all commands share: their groups, their usual options, and their ways of printing."""

import json
import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wearwatch.checks import Check
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.errors import InputError
from wearwatch.formatting import flatten, format_figure
from wearwatch.ingest.settings import convert
from wearwatch.ingest.times import DateOrder


@dataclass(frozen=True)
class Groups:
    """Where a model kind registers its commands."""

    root: typer.Typer
    train: typer.Typer
    fit: typer.Typer
    plan: typer.Typer
    tune: typer.Typer


ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="A TOML configuration.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write the model to.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31, help="The same seed and input give the same result.")]
Credit = Annotated[str | None, typer.Option(help="Whose data this is, for the manifest.")]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Write a plot: .png, .svg or .pdf.")
]
DataFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="CSV, Parquet, .xlsx, C-MAPSS text, WAV or .npz, or a folder of these."
    ),
]
AssetColumn = Annotated[
    str | None, typer.Option(help="The column that names the asset. Default: by its name.")
]
AgeColumn = Annotated[str | None, typer.Option(help="The column of usage since new. Default: by its name.")]
FailedColumn = Annotated[
    str | None,
    typer.Option(help="A column that is 1 on the last row of a failed asset and 0 on a running one."),
]
TimeUnit = Annotated[str | None, typer.Option(help="The unit of age, such as cycle, hour or km.")]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="Leave a column out. May be repeated.")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on, such as tcp://HOST:8786.")
]
Processes = Annotated[int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")]
LeadTime = Annotated[
    float | None,
    typer.Option(
        help="From the alert until the work can be done, in the unit of age. Default: 4% of a typical life."
    ),
]
ReplacementCost = Annotated[float | None, typer.Option(help="What planned work costs. Default: 1.")]
FailureCost = Annotated[
    float | None, typer.Option(help="What a failure costs, with its replacement. Default: 10.")
]
DateOrderOption = Annotated[DateOrder | None, typer.Option("--date-order", help="How to read 03/04/2026.")]


def option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


@contextmanager
def needs_extra(extra: str = "train") -> Iterator[None]:
    """Wrap imports of the trainer, so that a missing library becomes an instruction."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"This command needs {error.name}, which comes with the '{extra}' extra. "
            f'In the wearwatch checkout, run: pip install ".[{extra}]"'
        ) from error


def with_costs(
    policy: MaintenancePolicy,
    lead_time: float | None,
    replacement_cost: float | None,
    failure_cost: float | None,
) -> MaintenancePolicy:
    options = {"lead_time": lead_time, "replacement_cost": replacement_cost, "failure_cost": failure_cost}
    stated = {name: value for name, value in options.items() if value is not None}
    source = (
        ", ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in stated.items()) or "The options"
    )
    return convert(msgspec.structs.asdict(policy) | stated, MaintenancePolicy, source)


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def log_to_stderr(line: str = "%(message)s") -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter(line))
    for package in ("wearwatch", "wearwatch_trainer"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)


def console() -> Console:
    """Standard output. A pipe gets whole lines."""
    return Console(width=None if sys.stdout.isatty() else 200)


def print_json(value: object) -> None:
    """One line of strict JSON: structs, dataclasses, numpy values and plain data."""
    line = msgspec.json.encode(
        value, enc_hook=lambda item: str(item) if isinstance(item, Path) else item.tolist()
    )
    # An encoding that lacks a character would write an escape that JSON does not know.
    is_unicode = (sys.stdout.encoding or "utf-8").lower().startswith("utf")
    sys.stdout.write((line.decode() if is_unicode else json.dumps(json.loads(line))) + "\n")


def printable(text: str) -> str:
    """A user's text with nothing in it that a terminal would obey."""
    return text if text.isprintable() else "".join(char if char.isprintable() else "?" for char in text)


def cell(value: object) -> Text:
    return value if isinstance(value, Text) else Text(printable(format_figure(value)))


def make_table(title: str | None, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    table = Table(
        title=title and cell(title), title_justify="left", title_style="bold", box=None, pad_edge=False
    )
    table.min_width = min(len(title or ""), 80)
    for name in header:
        table.add_column(cell(name), overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    return table


def print_table(title: str | None, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells are shown as text, never as markup."""
    console().print(make_table(title, header, rows), "")


def print_long_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As `print_table`, without colour: rich would take a minute to lay out a fleet's whole history."""
    lines, widths = ["\t".join(header)], list(map(len, header))
    for row in rows:
        texts = [own.plain if isinstance(own, Text) else printable(format_figure(own)) for own in row]
        widths = [max(width, len(text)) for width, text in zip(widths, texts, strict=True)]
        lines.append(
            "\t".join(text.replace("\t", "?") for text in texts)
        )  # A list would take five times more.
    say(title)
    for line in lines:
        say("  ".join(map(str.ljust, line.split("\t"), widths)).rstrip())


def print_checks(title: str | None, checks: Iterable[Check]) -> None:
    verdicts = {True: Text("pass", "green"), False: Text("FAIL", "bold red")}
    print_table(
        title,
        ("check", "result", "detail"),
        [(own.name, verdicts[bool(own.ok)], own.detail) for own in checks],
    )


def print_metrics(title: str, metrics: Mapping[str, Any]) -> None:
    """Nested figures, one a row."""
    print_table(title, ("measure", "value"), flatten(metrics))


def say_wrapped(text: str) -> None:
    """A paragraph. A pipe gets it as one line."""
    for line in (
        textwrap.wrap(text, min(shutil.get_terminal_size().columns, 110)) if sys.stdout.isatty() else [text]
    ):
        say(line)


def say(text: str) -> None:
    """A sentence of the result, on standard output."""
    sys.stdout.write(printable(text) + "\n")
