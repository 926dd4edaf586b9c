"""What a user says of files of waveforms."""

from typing import NamedTuple

from wearwatch.signals.settings import WaveformSettings


class WaveformLayout(NamedTuple):
    settings: WaveformSettings = WaveformSettings()
    channel_names: tuple[str, ...] = ()  # For files that name none.
    bands: tuple[float, ...] = ()  # Their edges, in Hz.
    envelope_band: tuple[float, float] | None = None
