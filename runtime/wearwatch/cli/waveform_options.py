"""The options that say what waveforms are of. See `options.with_option_sets`."""

from dataclasses import dataclass
from typing import Annotated

import typer

from wearwatch.cli import common
from wearwatch.errors import InputError
from wearwatch.ingest.settings import convert
from wearwatch.ingest.tables import column_key
from wearwatch.ingest.waveforms.options import WaveformLayout
from wearwatch.signals.settings import WaveformSettings

_GEOMETRY = ("elements", "element_diameter", "pitch_diameter", "contact_angle")
_ORDERS, _BEARING, _BANDS, _BAND = "inner=5.415,outer=3.585", "9,7.94,39.04", "10,1000,5000", "2000,5000"


@dataclass(frozen=True)
class WaveformOptions:
    sample_rate: Annotated[
        float | None,
        common.option("HZ", "Of waveforms that name none. It also says that each CSV file is one snapshot."),
    ] = None
    rpm: Annotated[
        str | None,
        typer.Option("--rpm", metavar="N|COLUMN", help="The shaft's speed, or the reading that tells it."),
    ] = None
    orders: Annotated[
        str | None, common.option("NAME=X,...", f"A bearing's fault frequencies over the shaft's: {_ORDERS}.")
    ] = None
    bearing: Annotated[
        str | None,
        common.option(
            "N,D,PITCH[,ANGLE]",
            f"Or its geometry: the number of elements, their diameter, the pitch diameter, and the contact angle "
            f"in degrees. Such as {_BEARING}.",
        ),
    ] = None
    waveform_unit: Annotated[
        str | None,
        common.option("g|m/s2|mm/s|other", "What waveforms measure, for the velocity. Default: g."),
    ] = None
    waveform_scale: Annotated[
        float | None, common.option("X", "What turns their points into that unit. A WAV file's range is 1.")
    ] = None
    full_scale: Annotated[
        float | None, common.option("X", "The sensor's range. A waveform that reaches it is clipped.")
    ] = None
    channel_names: Annotated[
        str | None,
        common.option("NAME,...", "For files that name none, such as WAV. Default: ch1, ch2 and so on."),
    ] = None
    bands: Annotated[
        str | None,
        common.option("HZ,HZ,...", f"The edges of the bands, such as {_BANDS}. Default: about octaves."),
    ] = None
    envelope_band: Annotated[
        str | None, common.option("HZ,HZ", "Where impacts ring, for the envelope. Default: above 1,000 Hz.")
    ] = None

    @property
    def waveform_layout(self) -> WaveformLayout:
        settings = WaveformSettings()
        for option, key, value in (
            ("--sample-rate", "rate", self.sample_rate),
            ("--rpm", "rpm", self.rpm and _number_or_name(self.rpm)),
            ("--bearing", "bearing", self.bearing and _geometry(self.bearing)),
            ("--orders", "orders", self.orders and _orders(self.orders)),
            ("--waveform-unit", "unit", self.waveform_unit and _unit(self.waveform_unit)),
            ("--waveform-scale", "scale", self.waveform_scale),
            ("--full-scale", "full_scale", self.full_scale),
        ):
            if value is not None:
                settings = settings.under(convert({key: value}, WaveformSettings, option))
        names = tuple(own.strip() for own in self.channel_names.split(",")) if self.channel_names else ()
        if not all(names) or len(set(map(column_key, names))) < len(names):
            raise InputError(
                "--channel-names needs a name of its own for each channel, such as horizontal,vertical."
            )
        band = _edges(self.envelope_band, "--envelope-band", _BAND, 2)
        bands = _edges(self.bands, "--bands", _BANDS, 65)
        return WaveformLayout(settings, names, bands, (band[0], band[1]) if band else None)


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        if not any(map(str.isalpha, text)):
            raise InputError(
                f"--rpm '{text}' is no number. Write it like 1797.5, or name a reading."
            ) from None
        return text.strip()


def _unit(text: str) -> str:
    return text.strip().casefold().replace("²", "2").replace("^", "")


def _numbers(text: str, option: str, example: str) -> list[float]:
    try:
        return [float(own) for own in text.split(",")]
    except ValueError:
        raise InputError(f"{option} '{text}' cannot be read. Write it like {example}.") from None


def _geometry(text: str) -> dict[str, float]:
    numbers = _numbers(text, "--bearing", _BEARING)
    if len(numbers) not in (3, 4) or not numbers[0].is_integer():
        raise InputError(f"--bearing needs the number of elements and two diameters, such as {_BEARING}.")
    return dict(zip(_GEOMETRY, [int(numbers[0]), *numbers[1:]], strict=False))


def _orders(text: str) -> dict[str, float]:
    pairs = [own.split("=") for own in text.split(",")]
    try:
        orders = {name.strip(): float(order) for name, order in pairs}
    except ValueError:
        orders = {}
    if len(orders) < len(pairs):
        raise InputError(f"--orders '{text}' cannot be read. Name each once, like {_ORDERS}.")
    return orders


def _edges(text: str | None, option: str, example: str, most: int) -> tuple[float, ...]:
    if text is None:
        return ()
    edges = _numbers(text, option, example)
    rounded = [round(own) for own in edges if 0 <= own < 1e12]
    if not 2 <= len(edges) <= most or len(rounded) < len(edges) or rounded != sorted(set(rounded)):
        raise InputError(
            f"{option} needs 2{f' to {most}' * (most > 2)} frequencies that rise, such as {example}."
        )
    return tuple(edges)
