"""How a model's readings were made from waveforms. The model carries this, so the daemon makes them alike."""

import re
from collections.abc import Sequence
from itertools import pairwise

import msgspec

from wearwatch.errors import InputError
from wearwatch.signals.settings import Unit, WaveformSettings

RECIPE_FILE = "waveforms.json"
SHAFT_ORDERS = (1, 2, 3)
VELOCITY_BAND = (10.0, 1_000.0)  # That of ISO 20816.
STATISTICS = ("rms", "peak", "crest_factor", "kurtosis")

_EDGES = (10.0, 100.0, 250.0, *(500.0 * 2**octave for octave in range(32)))
_MOST_BANDS = 8
_LEAST_BINS = 4  # A narrower band is mostly chance.
_LEAST_ENVELOPE_BINS = 16
_ENVELOPE_FROM = 1_000.0  # Above the shaft's harmonics, and below the resonances that impacts ring.
_DERIVED = re.compile(
    rf"(.+)\.({'|'.join(STATISTICS)}|velocity_rms|band_\d+_\d+|order_\dx|envelope_.+)", re.I
)


class Sampling(msgspec.Struct, frozen=True):
    """Of one channel. Frequencies are in Hz."""

    rate: float
    shortest: int  # Points, in the training data.
    longest: int
    bands: tuple[float, ...]  # Their edges.
    envelope_band: tuple[float, float]

    @classmethod
    def usual(
        cls,
        rate: float,
        shortest: int,
        longest: int,
        bands: Sequence[float] = (),
        envelope_band: tuple[float, float] | None = None,
    ) -> "Sampling":
        top = rate / 2
        if max([*bands, *(envelope_band or ())], default=0) > top:
            raise InputError(f"Waveforms at {rate:g} Hz hold nothing above {top:g} Hz. Give lower bands.")
        if envelope_band and (envelope_band[1] - envelope_band[0]) * shortest < _LEAST_ENVELOPE_BINS * rate:
            raise InputError(
                f"The envelope's band must be {_LEAST_ENVELOPE_BINS * rate / shortest:.3g} Hz wide for snapshots of "
                "this length. Widen it."
            )
        if not bands:
            edges = [*(own for own in _EDGES if 1.2 * own < top), top][-_MOST_BANDS - 1 :]
            bands = [
                low for low, high in pairwise(edges) if (high - low) * shortest >= _LEAST_BINS * rate
            ] + [top]
        return cls(
            rate, shortest, longest, tuple(bands), envelope_band or (min(_ENVELOPE_FROM, top / 3), top)
        )

    @property
    def spans_velocity_band(self) -> bool:
        return self.rate >= 2 * VELOCITY_BAND[1] and self.rate / self.shortest <= 1.02 * VELOCITY_BAND[0]


class Recipe(msgspec.Struct, frozen=True, kw_only=True):
    channels: dict[
        str, Sampling | None
    ] = {}  # None where training saw no waveform, and any sampling will do.
    rate: float | None = None  # Of waveforms that name none.
    unit: Unit = "g"
    scale: float = 1.0
    rpm: float | str | None = None
    orders: dict[str, float] = {}
    full_scale: float | None = None

    @property
    def speed_reading(self) -> str | None:
        return self.rpm if isinstance(self.rpm, str) else None

    @property
    def names(self) -> tuple[str, ...]:
        """Of all channels' readings."""
        return tuple(
            name for channel, own in self.channels.items() if own for name in self.names_of(channel, own)
        )

    def names_of(self, channel: str, sampling: Sampling) -> tuple[str, ...]:
        """In the order that `readings.derive` gives them."""
        names = [*STATISTICS, *["velocity_rms"] * self.has_velocity(sampling)]
        names += [f"band_{low:.0f}_{high:.0f}" for low, high in pairwise(sampling.bands)]
        if self.rpm:
            names += [f"order_{own}x" for own in SHAFT_ORDERS] + [f"envelope_{own}" for own in self.orders]
        return tuple(f"{channel}.{name}" for name in names)

    def has_velocity(self, sampling: Sampling) -> bool:
        return self.unit != "other" and sampling.spans_velocity_band

    def with_settings(self, settings: WaveformSettings) -> "Recipe":
        recipe = Recipe(
            channels=self.channels,
            rate=settings.rate or self.rate,
            unit=settings.unit or self.unit,
            scale=settings.scale or self.scale,
            rpm=settings.rpm or self.rpm,
            orders=self.orders | settings.fault_orders,
            full_scale=settings.full_scale or self.full_scale,
        )
        if recipe.orders and not recipe.rpm:
            raise InputError(
                "Fault orders are multiples of the shaft's speed. Give that with --rpm, or as rpm under "
                "[group.waveforms]: a number, or the name of the reading that tells it."
            )
        return recipe


def channel_of(reading: str) -> str | None:
    """Where the name is one that a waveform's reading may have."""
    found = _DERIVED.fullmatch(reading)
    return found[1] if found else None


def recipe_for(readings: Sequence[str], settings: WaveformSettings) -> Recipe | None:
    """With no waveform to go by. None where neither the readings' names nor the settings tell of any."""
    channels: dict[str, Sampling | None] = dict.fromkeys(filter(None, map(channel_of, readings)))
    is_wanted = channels or settings != WaveformSettings()
    return Recipe(channels=channels).with_settings(settings) if is_wanted else None


def joined(recipes: Sequence[Recipe]) -> Recipe | None:
    """One for several models, or None if they disagree."""
    channels: dict[str, Sampling | None] = {}
    orders: dict[str, float] = {}
    for recipe in recipes:
        for name, sampling in recipe.channels.items():
            known = channels[name] = channels.get(name) or sampling
            if sampling and known and _method(sampling) != _method(known):
                return None
        if any(orders.setdefault(name, own) != own for name, own in recipe.orders.items()):
            return None
    speeds = {own.rpm for own in recipes if own.rpm}
    if len(speeds) > 1 or len({(own.unit, own.scale) for own in recipes}) > 1:
        return None
    return msgspec.structs.replace(
        recipes[0],
        channels=channels,
        rate=max((own.rate for own in recipes if own.rate), default=None),
        rpm=min(speeds, default=None),
        orders=orders,
        full_scale=min((own.full_scale for own in recipes if own.full_scale), default=None),
    )


def _method(sampling: Sampling) -> object:
    return sampling.rate, sampling.bands, sampling.envelope_band
