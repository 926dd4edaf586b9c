"""The units that a file or a message may state for a waveform."""

from wearwatch.signals.settings import Unit

_G = 9.80665
_KNOWN: dict[str, tuple[Unit, float]] = {
    **dict.fromkeys(("g", "gs", "g's"), ("g", 1.0)),
    "mg": ("g", 1e-3),
    **dict.fromkeys(("m/s2", "m/s/s", "ms-2"), ("m/s2", 1.0)),
    "mm/s2": ("m/s2", 1e-3),
    "in/s2": ("m/s2", 0.0254),
    **dict.fromkeys(("mm/s", "mm/sec"), ("mm/s", 1.0)),
    "m/s": ("mm/s", 1e3),
    **dict.fromkeys(("in/s", "in/sec", "ips"), ("mm/s", 25.4)),
    **dict.fromkeys(("v", "mv", "pa", "counts", "um", "μm", "mm", "mil", "mils"), ("other", 1.0)),
}


def unit_named(text: str) -> tuple[Unit, float] | None:
    """One of ours, and what turns the points into it."""
    return _KNOWN.get(text.casefold().replace("²", "2").replace("^", "").replace(" ", ""))


def conversion(stated: Unit | None, wanted: Unit) -> float | None:
    """None between an acceleration and a velocity. A unit that is not known on both sides is left as it is."""
    if stated in (None, wanted) or "other" in (stated, wanted):
        return 1.0
    return None if "mm/s" in (stated, wanted) else _G if stated == "g" else 1 / _G
