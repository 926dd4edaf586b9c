"""What a user says of an export: where its work orders are, when its machines run, and how to resample."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.event_rows import LogLayout
from wearwatch.ingest.running import running_rule
from wearwatch.units import seconds_per


@dataclass(frozen=True)
class JoinRules:
    """Spans are in seconds."""

    events: tuple[Path, ...] = ()
    running: str | None = None
    every: float | None = None
    log: LogLayout = field(default_factory=LogLayout)
    component: str | None = None  # Take this one alone.
    visit: float | None = None  # Entries so close together are one end. Default: those of one day.
    known_starts: bool = False  # Leave out the lives whose start the log does not tell.
    ran_to_failure: bool = (
        False  # With no log: each asset failed at its last row, whatever the data suggests.
    )

    @property
    def changes_rows(self) -> bool:
        """Whether the files are more than one life for each asset, to be taken as they are."""
        return bool(self.events or self.running or self.every)

    @property
    def running_columns(self) -> tuple[str, ...]:
        return running_rule(self.running).columns if self.running else ()


def parse_span(text: str, option: str, *, may_be_zero: bool = False) -> float:
    """The seconds in "1h", "15 min" or "2d"."""
    found = re.fullmatch(r"\s*(\d{1,9}(?:[.,]\d+)?)\s*([A-Za-z]*)\s*", text)
    if found:
        number, seconds = float(found[1].replace(",", ".")), seconds_per(found[2])
        if may_be_zero and not number:
            return 0.0
        if number and seconds:
            return number * seconds
    raise InputError(f"{option} {excerpt(text)} is not a span of time. Write it like 30s, 15min, 1h or 2d.")


def parse_meanings(texts: Iterable[str]) -> dict[str, str]:
    """From "PM01=failure", or several at once: "R=failure,S=replaced" and "PM04,PM05=other"."""
    meanings: dict[str, str] = {}
    for text in texts:
        for pair in re.findall(r"[^=]*=[^,=]*(?:,|$)", text) if text.count("=") > 1 else [text]:
            words, sign, name = pair.rstrip(",").rpartition("=")
            if not sign:
                raise InputError(f"--means '{text}' has no '='. Write it like PM01=failure.")
            meanings |= dict.fromkeys((words, *filter(None, words.split(","))), name)
    return meanings
