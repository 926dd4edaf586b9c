"""Sensor values that are not yet a sample, and how a plant's own names and layouts map to ours."""

from collections.abc import Callable, Hashable, Iterable
from datetime import UTC, tzinfo
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import msgspec

from wearwatch.signals.waveform import Waveform

AGE = "age"
TS = "ts"
Name = TypeVar("Name", bound=Hashable)


class Readings(msgspec.Struct, frozen=True):
    """They lack an age, or are only what has changed. The age, if sent, is the value named `AGE`."""

    asset: str
    values: dict[str, float]
    ts: float | None = None
    retained: bool = False
    on_change: bool = False  # The sensors left out keep their last values...
    source: str = (
        ""  # ...and with no limit if they come from a gateway, named here, whose end will be announced.
    )
    waveforms: dict[str, Waveform] | None = None  # As in a `Sample`.


class Offline(msgspec.Struct, frozen=True):
    """A gateway has announced the end of one asset's readings or, with no `asset`, of all that it sent."""

    asset: str
    source: str = ""


class Tag(NamedTuple):
    name: str
    value: Any  # A number, or a waveform as it was sent.
    ts: float | None = None


class InputConfig(msgspec.Struct, frozen=True, kw_only=True):
    zone: str = "UTC"  # Of times that name none.
    path: str | None = None  # Where the readings lie in a payload, such as "d.engine".
    asset_key: str | None = None  # Where a payload names its asset, such as "deviceId". Else the topic does.
    names: dict[str, str] = {}  # As sent -> as the model knows it, or "age" or "ts".
    on_change: bool = False  # Messages hold only the sensors that have changed.
    good_quality: tuple[bool | int | str, ...] = (True, "true", "good", "ok", 192)

    def __post_init__(self) -> None:
        try:
            self.time_zone()
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"'{self.zone}' is not a time zone. Name one like Europe/Berlin or UTC"
            ) from None

    def time_zone(self) -> tzinfo:
        return UTC if self.zone == "UTC" else ZoneInfo(self.zone)


class Names:
    """Case and surrounding spaces do not count."""

    def __init__(self, config: InputConfig) -> None:
        self._mapped = {
            sent.strip().casefold(): ours.strip().casefold() for sent, ours in config.names.items()
        }
        self._ours = {"cycle": AGE, "timestamp": TS} | self._mapped

    def mapped(self, folded: str) -> str | None:
        """Only by the configuration."""
        return self._mapped.get(folded)

    def ours(self, sent: str) -> str:
        name = sent.strip().casefold()
        return self._ours.get(name, name)


def scans(tags: Iterable[Tag]) -> list[tuple[dict[str, float], float | None]]:
    """A gateway may buffer several changes of one tag. In order of time, each repeat begins another scan."""
    return joined(({tag.name: tag.value}, tag.ts) for tag in tags)


def joined(
    pieces: Iterable[tuple[dict[Name, Any], float | None]],
    reading: Callable[[Name], Hashable] = lambda own: own,
) -> list[tuple[dict[Name, Any], float | None]]:
    """Pieces of one time are joined first, so that a scan that was cut short does not shift all later ones.

    Across times, names are alike if they are of the same `reading`.
    """
    moments: list[tuple[dict[Name, Any], float | None]] = []
    for values, ts in sorted(pieces, key=lambda piece: piece[1] or 0.0):
        if moments and moments[-1][1] == ts and moments[-1][0].keys().isdisjoint(values):
            moments[-1][0].update(values)
        else:
            moments.append((values, ts))
    found: list[tuple[dict[Name, Any], float | None]] = []
    held: set[Hashable] = set()
    for values, ts in moments:
        readings = set(map(reading, values))
        if found and held.isdisjoint(readings):
            found[-1][0].update(values)
            found[-1] = (found[-1][0], ts)
            held |= readings
        else:
            found.append((values, ts))
            held = readings
    return found
