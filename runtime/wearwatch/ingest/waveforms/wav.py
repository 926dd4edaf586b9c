"""WAV files. Python's own reader takes neither floats nor the extensible header that data loggers write."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwatch.errors import InputError
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.waveforms.captures import Capture, content_of, numbered_channels
from wearwatch.signals.waveform import Waveform

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DTYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "u1",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_FIX = "Save it as a WAV file of PCM or floating-point numbers."


def read_wav(path: Path, notes: Notes) -> Capture:
    """Whole numbers become shares of their range, so that the depth of the file does not count."""
    chunks = _chunks(content := content_of(path))
    if len(header := chunks.get(b"fmt ", b"")) < 16 or b"data" not in chunks:
        raise InputError(f"{path} is no WAV file, or was cut short. {_FIX}")
    coding, channels, rate, _, frame, _ = struct.unpack_from("<HHIIHH", header)
    if coding == _EXTENSIBLE and len(header) >= 26:
        (coding,) = struct.unpack_from("<H", header, 24)
    width = frame // max(channels, 1)
    if (coding, width) not in _DTYPES or frame != width * channels:
        raise InputError(f"{path} is compressed or damaged. {_FIX}")
    data, stated_size = chunks[b"data"], int.from_bytes(content[4:8], "little")
    notes.add(
        "it was cut short, and is read as far as it goes.", path, count=len(content) < stated_size < 2**32 - 1
    )
    points = _signed(np.frombuffer(data[: len(data) - len(data) % frame], _DTYPES[coding, width]), width)
    scale = 1.0 if coding == _FLOAT else 2.0 ** (1 - 8 * points.itemsize)
    waveforms = [Waveform.of(own, float(rate) or None, scale) for own in points.reshape(-1, channels).T]
    return Capture(path, numbered_channels(waveforms), has_names=False, is_pcm=coding == _PCM)


def _chunks(content: bytes) -> dict[bytes, bytes]:
    chunks: dict[bytes, bytes] = {}
    start = 12 if content[:4] in (b"RIFF", b"RF64") and content[8:12] == b"WAVE" else len(content)
    while start + 8 <= len(content):
        name, size = struct.unpack_from("<4sI", content, start)
        if name == b"data" and not size:  # A recorder that was cut off has not written the size.
            size = len(content)
        chunks.setdefault(name, content[start + 8 : start + 8 + size])
        start += 8 + size + size % 2
    return chunks


def _signed(points: NDArray[Any], width: int) -> NDArray[Any]:
    if width == 1:
        return (points.astype(np.int16) - 128).astype(np.int8)
    if width == 3:
        return np.asarray(np.pad(points.reshape(-1, 3), ((0, 0), (1, 0))).ravel().view("<i4"))
    return points
