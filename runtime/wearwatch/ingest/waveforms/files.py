"""Any file of waveforms, by its kind, and what its name says of when it was taken."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from msgspec import structs

from wearwatch.errors import InputError
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import read_table
from wearwatch.ingest.times import from_epoch, parse_instant
from wearwatch.ingest.waveforms.captures import Capture
from wearwatch.ingest.waveforms.npz import read_npz
from wearwatch.ingest.waveforms.tables import capture_of
from wearwatch.ingest.waveforms.wav import read_wav
from wearwatch.signals.units import unit_named

_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-._]?(\d\d)[-._]?(\d\d)"
    r"(?:[-._ T]{0,3}(\d\d)[-._:h]?(\d\d)(?:[-._:m]?(\d\d))?)?(?!\d)(?:\.\d+)?(Z|[+-]\d\d:?\d\d(?!\d))?"
)
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?=\D*$)")
_WITH_UNIT = re.compile(r"(.*?\S)\s*[(\[](.+)[)\]]")
_SETTING = re.compile(r"[-_ ]?\d+(\.\d+)? ?(rpm|k?hz|kn|kw|hp)(?![a-z])", re.I)
_DAY_OR_MONTH_FIRST = re.compile(
    r"(?<!\d)(\d\d?)([-._]\d\d?[-._]|[-._ ]?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-._ ]?)(20\d\d)"
    r"(?:[-._ T]{1,3}(\d\d)[-._:h]?(\d\d)(?:[-._:m]?(\d\d))?)?(?!\d)",
    re.I,
)
_ENDING = re.compile(r"(\.[A-Za-z][A-Za-z0-9]*)?(\.gz)?$")


class Name(NamedTuple):
    series: str  # What is left of it without the date or the number.
    ts: float | None = None
    number: float | None = None
    date: str | None = None  # As a table would hold it, where the day or the month comes first.


def holds_waveforms(path: Path) -> bool:
    """By its ending. A table may too."""
    return path.suffix.lower() in (".wav", ".npz", ".npy")


def read_capture(path: Path, stated_rate: float | None, notes: Notes, slow: tuple[str, ...] = ()) -> Capture:
    if path.suffix.lower() == ".wav":
        return read_wav(path, notes)
    capture = (
        read_npz(path, notes)
        if holds_waveforms(path)
        else capture_of(read_table(path, notes), stated_rate, slow)
    )
    for heading in list(capture.channels):
        waveforms, name = capture.channels.pop(heading), heading
        if (found := _WITH_UNIT.fullmatch(heading)) and (unit := unit_named(found[2])):
            waveforms = [structs.replace(own, unit=unit[0], scale=own.scale * unit[1]) for own in waveforms]
            name = heading if found[1] in capture.channels else found[1]
        capture.channels[name] = waveforms
    return capture


def name_channels(capture: Capture, names: tuple[str, ...]) -> None:
    """Those that the file leaves nameless."""
    if capture.has_names or not names:
        return
    if len(names) != len(capture.channels):
        raise InputError(
            f"{capture.path} has {len(capture.channels)} channel(s), and --channel-names gives {len(names)}. "
            "Name each, in the file's order."
        )
    capture.channels = dict(zip(names, capture.channels.values(), strict=True))


def read_name(path: Path) -> Name:
    stem = _SETTING.sub("", _ENDING.sub("", path.name, count=1))
    if dated := _DAY_OR_MONTH_FIRST.search(stem):
        middle, clock = dated[2].strip("-._ "), ":".join(own or "00" for own in dated.groups()[3:])
        mark = " " if middle.isalpha() else "." if "." in dated[2] else "/"
        return Name(_without(stem, dated), date=f"{mark.join([dated[1], middle, dated[3]])} {clock}")
    for found in _DATE.finditer(stem):
        try:
            moment = datetime(*(int(own or 0) for own in found.groups()[:6]), tzinfo=UTC)  # type: ignore[misc,arg-type]
        except ValueError:
            continue
        ts = parse_instant(f"{moment:%Y-%m-%dT%H:%M:%S}{found[7] or 'Z'}")
        return Name(_without(stem, found), ts)
    if not (counted := _NUMBER.search(stem)):
        return Name(stem)
    number = float(counted[0])
    return Name(_without(stem, counted), *((from_epoch(number), None) if number > 9e8 else (None, number)))


def _without(stem: str, found: re.Match[str]) -> str:
    return "_".join(
        filter(None, (own.strip(" _-.()") for own in (stem[: found.start()], stem[found.end() :])))
    )
