"""How often the guard of a `rul` or `hsmm` model doubts ordinary assets, and how many faults of a sensor it catches.

Limits are learned from a few failed assets, drawn at random, and guard up to 20 others. Each of those is then given
each fault in turn, in one sensor drawn at random. A fault is caught if a row that passed without it is doubted with it.
Sizes are in that sensor's range in training. The baseline is the same limits with no leeway.
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchmarks.measured_lives import SETS, in_file_order
from benchmarks.rul_models import cmapss
from wearwatch.arrays import Bools, Floats
from wearwatch.cli.common import print_table
from wearwatch.ingest.histories import Histories
from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.guard import Guard, Limits
from wearwatch_trainer.rul.channels import Signals, find_signals
from wearwatch_trainer.rul.screening import long_enough, screen_columns
from wearwatch_trainer.rul.spikes import without_spikes
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.groundwork import NoSignalError

SIZES = (3, 5, 10)
GUARDED = 20
# A sensor's readings, the share of the life gone at each, and its range with a random sign -> the faulty readings.
FAULTS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "ten times too large": lambda own, gone, span: 10 * own,
    "drops to 0": lambda own, gone, span: own * (gone < 0.5),
    "leaps by 2": lambda own, gone, span: own + 2 * span * (gone >= 0.5),
    "leaps by 1": lambda own, gone, span: own + span * (gone >= 0.5),
    "off by 2 from the start": lambda own, gone, span: own + 2 * span,
    "drifts by 2": lambda own, gone, span: own + 4 * span * np.maximum(gone - 0.5, 0),
}


def doubted(signals: Signals, limits: Limits, runs: Runs) -> Bools:
    guard, regimes = Guard(signals.inputs, "", limits), signals.sensors.regimes(runs.readings)
    states, found = np.tile(guard.new_state(), (len(runs.lengths), 1)), np.zeros(len(runs.ages), np.bool_)
    for assets, rows in lockstep(runs.lengths):
        own, own_regimes = states[assets], None if regimes is None else regimes[rows]
        found[rows] = guard.check(own, runs.ages[rows], runs.readings[rows], own_regimes)[1][:, :-1].any(
            axis=1
        )
        states[assets] = own
    return found


def trial(histories: Histories, size: int, random: np.random.Generator) -> Bools:
    """[no leeway or leeway, no fault and then each fault, asset]: whether it was doubted."""
    order = random.permutation(len(histories.assets)).tolist()
    known = [at for at in order if histories.assets[at].failed and len(histories.assets[at].ages) > 3][:size]
    names, runs, kept = screen_columns(histories.names, long_enough(histories.subset(known)), ())
    signals = find_signals(names, without_spikes(runs), kept, 6)
    columns = [histories.names.index(name) for name in signals.inputs]
    seen = Runs.of(histories.subset(known).assets).readings[:, columns]
    others = Runs.of(histories.subset([at for at in order if at not in known][:GUARDED]).assets)
    count, clean = len(others.lengths), others.readings[:, columns]
    rows, sensors = np.arange(len(clean)), random.integers(len(columns), size=count)[others.assets]
    spans = (np.nanmax(seen, axis=0) - np.nanmin(seen, axis=0))[sensors] * random.choice((-1, 1), count)[
        others.assets
    ]
    gone = np.concatenate([np.arange(length) / length for length in others.lengths])
    copies = np.tile(clean, (1 + len(FAULTS), 1, 1))
    for copy, fault in zip(copies[1:], FAULTS.values(), strict=True):
        copy[rows, sensors] = fault(clean[rows, sensors], gone, spans)
    repeated = (np.tile(own, len(copies)) for own in (others.lengths, others.failed, others.ages))
    everything = Runs(*repeated, np.concatenate(copies))
    both = (replace(signals.limits, leeway=0.0), signals.limits)
    found = np.array([doubted(signals, limits, everything) for limits in both]).reshape(2, len(copies), -1)
    found[:, 1:] &= ~found[:, :1]
    return np.logical_or.reduceat(found, np.cumsum(others.lengths) - others.lengths, axis=2)


def in_percent(trials: list[Bools], case: int) -> str:
    before, after = 100 * np.concatenate(trials, axis=2)[:, case].mean(axis=1)
    return f"{after:.0f} ({before:.0f})"


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--draws", type=int, default=6)
    arguments.add_argument("--seed", type=int, default=0)
    options, trials = arguments.parse_args(), defaultdict(list)
    logging.disable(logging.WARNING)
    names = ("FD001", "FD003", *SETS)
    for name in names:
        histories = in_file_order(name) if name in SETS else cmapss(name)
        for size in (own for own in SIZES if own + 3 < len(histories.assets)):
            for draw in range(options.draws):
                with suppress(NoSignalError):  # Such a model goes by age, and has no guard.
                    trials[name, size].append(
                        trial(histories, size, np.random.default_rng([options.seed, size, draw]))
                    )
    header = [f"{size} assets" for size in SIZES]
    print_table(
        "Ordinary assets that are doubted at any time, % (with no leeway)",
        ("set", *header),
        [
            (name, *(in_percent(own, 0) if (own := trials.get((name, n))) else None for n in SIZES))
            for name in names
        ],
    )
    pooled = [[own for name in names for own in trials.get((name, size), [])] for size in SIZES]
    print_table(
        "Over all sets, % (with no leeway)",
        ("fault", *header),
        [(fault, *(in_percent(own, case) for own in pooled)) for case, fault in enumerate(("none", *FAULTS))],
    )


if __name__ == "__main__":
    main()
