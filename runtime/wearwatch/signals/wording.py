"""Findings and flaws in words."""

from wearwatch.signals.findings import Line, Standing
from wearwatch.signals.waveform import Flaw, FlawKind

_PARTS = {
    **dict.fromkeys(("inner", "bpfi"), "inner race"),
    **dict.fromkeys(("outer", "bpfo"), "outer race"),
    **dict.fromkeys(("ball", "bsf"), "rolling element"),
    "ftf": "cage",
}
_FLAWS = {
    FlawKind.UNREADABLE: "cannot be read: {detail}",
    FlawKind.EMPTY: "is empty. Check the sensor and its gateway",
    FlawKind.TOO_SHORT: "has {found:,.0f} points, and needs at least {expected:,.0f}. Record longer snapshots",
    FlawKind.TOO_LONG: "has {found:,.0f} points, and may have {expected:,.0f} at most. Record shorter snapshots",
    FlawKind.NO_RATE: "names no rate. Send it as 'rate', pass --sample-rate, or set rate under [group.waveforms]",
    FlawKind.WRONG_RATE: "is sampled at {found:,.6g} Hz, and the model's at {expected:,.6g} Hz. Set the sensor to "
    "that rate, or train a model at this one",
    FlawKind.WRONG_UNIT: "is in {detail}. An acceleration and a velocity each need a model of their own",
    FlawKind.NO_READING: "does not give {detail}. A velocity needs a unit and 0.1 s at 2,000 Hz, and an order a speed",
    FlawKind.NOT_FINITE: "holds points that are no numbers. Check the sensor and its gateway",
    FlawKind.FLAT: "is flat. Check the sensor and its cable",
    FlawKind.CLIPPED: "is clipped at {found:.4g}, so the true vibration is stronger than its readings. Check the "
    "machine, then the sensor's range",
    FlawKind.NO_SPEED: "comes with no speed, so no orders are read. Send '{detail}' with it or before it",
}
STANDINGS = {
    Standing.CLEAR: "clear",
    Standing.UNSEEN: "needs a turning shaft, a longer snapshot, or a higher rate",
    Standing.NOISE: "nothing",
    Standing.SHALLOW: "a line, but too shallow for impacts",
    Standing.NO_HARMONIC: "a line with no harmonic, as when two tones beat",
    Standing.SHAFT: "cannot be told from a harmonic of the shaft",
    Standing.MAINS: "cannot be told from electrical hum",
    Standing.OFF_SPEED: "stands out, but the shaft's own line is not at the stated speed",
    Standing.RIVALLED: "stands out, but so does another line",
}


def part_named(order: str) -> str:
    return _PARTS.get(order.casefold(), order)


def line_in_words(line: Line) -> str:
    hz = f"{line.hz:.0f}" if line.hz >= 100 else f"{line.hz:.3g}"
    times = f"{line.times_floor:.0f}" if line.times_floor < 1_000 else "over 1,000"
    return f"{part_named(line.name)}, {hz} Hz, {times} times the noise floor"


def flaw_in_words(channel: str, flaw: Flaw) -> str:
    words = _FLAWS[flaw.kind].format(found=flaw.found, expected=flaw.expected, detail=flaw.detail)
    return f"The waveform '{channel}' {words}."
