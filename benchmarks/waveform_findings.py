"""Findings on the Case Western bearings, as recorded and made harder, beside naming the highest line."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.signal import resample_poly

from benchmarks.data import data_folder
from wearwatch.cli import common
from wearwatch.signals.analyser import Analyser, Snapshot, fault_lines
from wearwatch.signals.findings import STANDS_OUT
from wearwatch.signals.readings import derive
from wearwatch.signals.recipe import Recipe
from wearwatch.signals.waveform import Waveform

ANALYSER = Analyser(Recipe(rpm="rpm", orders={"inner": 5.415, "outer": 3.585, "ball": 4.714}))
RATE, RPM = 12_000.0, {"0": 1_797.0, "1": 1_772.0}
FAULTS = {"I": "inner", "O": "outer", "B": "ball"}


def findings(points: np.ndarray, rate: float, rpm: float) -> tuple[str | None, str | None]:
    """wearwatch's, and the fault order that stands highest over the floor if any stands out."""
    (analysis,) = ANALYSER.analyse([Snapshot({"x": Waveform.of(points, rate)}, rpm)])
    shaft_hz, recipe = np.array([rpm / 60]), ANALYSER.recipe
    derived = derive(points[None], rate, shaft_hz, recipe, ANALYSER.sampling_of("x", rate, len(points)))
    ((_, lines),) = fault_lines(derived, recipe, rate / len(points), shaft_hz, of_all=True)
    highest = max((line for line, _ in lines), key=lambda line: line.times_floor)
    found = analysis.findings.get("x")
    return found and found.name, highest.name if highest.times_floor >= STANDS_OUT else None


def variants(
    points: np.ndarray, rpm: float, rng: np.random.Generator
) -> Iterator[tuple[str, np.ndarray, float, float]]:
    yield "as recorded (2 s)", points, RATE, rpm
    for pieces in (4, 20):
        yield from ((f"in pieces of {2 / pieces:g} s", own, RATE, rpm) for own in np.split(points, pieces))
    yield "resampled to 48 kHz", resample_poly(points, 4, 1), 4 * RATE, rpm
    for share in (1.0, 2.0):
        noisy = points + share * points.std() * rng.standard_normal(len(points))
        yield f"with noise of {share:g} times the RMS", noisy, RATE, rpm
    for error in (0.015, 0.05, 0.15):
        yield from (
            (f"stated speed {error:.1%} off", points, RATE, rpm * (1 + own)) for own in (-error, error)
        )


def main() -> None:
    rng, tallies = np.random.default_rng(0), {}
    for name, points in np.load(data_folder() / "cwru.npz").items():
        fault = FAULTS[name[0]]
        for case, *signal in variants(points.astype(np.float64), RPM[name[-1]], rng):
            tally = tallies.setdefault(case, Counter())
            tally.update(all=1, races=fault != "ball")
            for method, found in zip(("ours", "plain"), findings(*signal), strict=True):
                tally[method, "right"] += found == fault != "ball"
                tally[method, "wrong"] += found not in (None, fault)
    for _ in range(1_000):
        points = int(rng.choice([2_560, 24_000]))
        sine = np.sin(2 * np.pi * rng.uniform(10, 5_000) * np.arange(points) / RATE).astype(np.float16)
        for case, signal in (("noise", rng.standard_normal(points)), ("a sine", sine.astype(np.float64))):
            tally = tallies.setdefault(case, Counter())
            tally["all"] += 1
            for method, found in zip(("ours", "plain"), findings(signal, RATE, RPM["0"]), strict=True):
                tally[method, "wrong"] += found is not None
    rows = [
        [case]
        + [
            f"{own[method, count]} of {own[total]}"
            for method in ("ours", "plain")
            for count, total in (("right", "races"), ("wrong", "all"))
        ]
        for case, own in tallies.items()
    ]
    header = ("records", "race faults named", "wrong names", "the highest line: named", "wrong")
    common.print_table(None, header, rows)


if __name__ == "__main__":
    main()
