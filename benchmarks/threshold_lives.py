"""How well `threshold` tells the time to a limit on measured wear, and what following its advice costs.

Each asset that reaches the limit is judged, through the engine, by a model that was trained without it, and by one
with no file. The truth is worked out here, apart from the product: the first crossing, interpolated. Every row before
it counts, unless the model gives no estimate. The lead time is 2% of the median life, and a failure costs 10.
"""

import argparse
import logging
import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.data import data_folder
from wearwatch.cli.common import print_table
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Group
from wearwatch.evaluation.backtest import replay_lives, summarise
from wearwatch.evaluation.predictions import each_health
from wearwatch.ingest.histories import Histories, History, Layout, read_histories
from wearwatch.kinds import Model, model_in
from wearwatch_trainer.threshold import Settings, train, write_model

MOST_ROWS = 300  # Of a history. A longer one is thinned evenly.


@dataclass(frozen=True)
class Case:
    file: str
    signal: str
    limit: float
    layout: Layout | None = None
    folds: int | None = None  # None leaves each asset out in turn.


CASES = {
    "lasers": Case("wear/gaas_laser.csv", "current_increase_pct", 10),
    "alloy-a": Case("wear/alloy_a_crack.csv", "crack_inches", 1.6, Layout(age_column="megacycles")),
    "nasa-cells": Case("wear/nasa_battery_capacity.csv", "capacity_ah", 1.4),
    "virkler": Case("lives/crack_virkler.csv", "crack_mm", 25),
    "tongji-cells": Case("lives/battery_tongji_nca.csv.gz", "capacity", 2.65, folds=4),
    "bearings": Case("lives/bearing_femto.csv.gz", "rms_h", 1.5, folds=4),
    "cutters": Case("wear/phm2010_cutter_wear.csv", "flute_1", 150, Layout(age_column="cut")),
    "milling": Case("wear/nasa_milling_wear.csv", "VB", 0.4, Layout("case", "time")),
    "filters": Case("sensors/esslingen_filter.csv", "Differenzdruck", 500, Layout(age_column="Zeit"), 4),
    "xjtu-cells": Case("lives/battery_xjtu.csv.gz", "capacity", 1.65, folds=4),
}


def read(case: Case) -> Histories:
    histories = read_histories([data_folder() / case.file], case.layout, readings=[case.signal])
    strides = [math.ceil(len(own.ages) / MOST_ROWS) for own in histories.assets]
    thinned = (
        History(own.asset, own.ages[::-stride][::-1], own.readings[::-stride][::-1])
        for own, stride in zip(histories.assets, strides, strict=True)
    )
    return replace(histories, assets=tuple(thinned))


def crossing(history: History, limit: float) -> tuple[float, float] | None:
    """The age of the first crossing, and that of the first row at or past the limit."""
    is_read = ~np.isnan(history.readings[:, 0])
    ages, levels = history.ages[is_read], history.readings[is_read, 0] - limit
    past = np.flatnonzero(levels * levels[0] <= 0) if len(levels) else []
    if not len(past) or not (row := past[0]):
        return None
    share = levels[row - 1] / (levels[row - 1] - levels[row])
    return ages[row - 1] + share * (ages[row] - ages[row - 1]), ages[row]


def trained(histories: Histories, case: Case, seed: int) -> Model:
    model = train(histories, Settings(signal=case.signal, limit=case.limit, folds=0), seed)
    with tempfile.TemporaryDirectory() as scratch:
        return model_in(write_model(model, Path(scratch, "model")))


def by_model(model: Model, histories: Histories, asset: int, end: float) -> np.ndarray:
    """[rows, 3]: p05, p50 and p95, or NaN."""
    own = histories.assets[asset]
    before = History(own.asset, own.ages[own.ages < end], own.readings[own.ages < end])
    healths = each_health([Group([model])], replace(histories, assets=(before,)))
    return np.array([(own.rul.p05, own.rul.p50, own.rul.p95) if own.rul else [np.nan] * 3 for own in healths])


def by_straight_line(history: History, limit: float, end: float) -> np.ndarray:
    """Least squares through the asset's readings so far. A line that leads away never gets there."""
    estimates = np.full(((history.ages < end).sum(), 3), np.nan)
    for row in range(len(estimates)):
        rows = np.flatnonzero(~np.isnan(history.readings[: row + 1, 0]))
        if len(rows) > 1:
            slope, level = np.polyfit(history.ages[rows] - history.ages[row], history.readings[rows, 0], 1)
            leads_there = slope * (limit - history.readings[rows[0], 0]) > 0
            estimates[row, 1] = max((limit - level) / slope, 0.0) if leads_there else math.inf
    return estimates


def figures(estimates: dict[int, np.ndarray], histories: Histories, ends: dict[int, float]) -> list[str]:
    """Coverage, the share of truths below p05, and the median error in the second half of life."""
    parts = []
    for asset, own in estimates.items():
        ages, end = histories.assets[asset].ages, ends[asset]
        parts.append(np.column_stack([own, end - ages[: len(own)], np.full(len(own), end - ages[0])]))
    rows = np.vstack(parts)
    low, median, high, truth, life = rows[~np.isnan(rows[:, 1])].T
    error = f"{np.median((np.abs(median - truth) / life)[truth <= life / 2]):.1%}"
    if np.isnan(low).all():
        return ["", "", error]
    return [f"{np.mean((low <= truth) & (truth <= high)):.1%}", f"{np.mean(truth < low):.1%}", error]


def measure(name: str, most_folds: int | None, seed: int) -> list[list[object]]:
    case = CASES[name]
    histories = read(case)
    every = np.arange(len(histories.assets))
    found = {asset: own for asset in every if (own := crossing(histories.assets[asset], case.limit))}
    ends, rows_past = ({asset: own[place] for asset, own in found.items()} for place in (0, 1))
    policy = MaintenancePolicy(lead_time=0.02 * float(np.median(list(ends.values()))))
    count = min(len(ends), most_folds or case.folds or len(ends))
    fleet = {}
    for fold in range(count):
        unseen = list(ends)[fold::count]
        fleet |= dict.fromkeys(unseen, trained(histories.subset(np.setdiff1d(every, unseen)), case, seed))
    weak = dict.fromkeys(ends, trained(histories.subset([]), case, seed))
    table = []
    for way, models in (("fleet prior", fleet), ("no file", weak)):
        estimates = {asset: by_model(model, histories, asset, ends[asset]) for asset, model in models.items()}
        lives = [
            replay_lives(
                Group([model], Policy(maintenance=policy)), model.logic.lives_in(histories.subset([asset]))
            )[0]
            for asset, model in models.items()
        ]
        costs = summarise(lives, policy).policies
        coverage, _, error = figures(estimates, histories, rows_past)
        table.append(
            [
                *(f"{name} ({len(ends)} of {len(every)})", way, *figures(estimates, histories, ends)),
                f"{coverage}, {error}",
                f"{np.isnan(np.vstack(list(estimates.values()))[:, 1]).mean():.0%}",
                f"{costs['wearwatch'].cost_ratio:.2f} ({costs['wearwatch'].failures} missed)",
                f"{costs['fixed_age'].cost_ratio:.2f}",
            ]
        )
    lines = {asset: by_straight_line(histories.assets[asset], case.limit, end) for asset, end in ends.items()}
    means = {asset: np.full(own.shape, np.nan) for asset, own in lines.items()}
    for asset, own in means.items():
        mean_life = np.mean([end for other, end in ends.items() if other != asset])
        own[:, 1] = np.maximum(mean_life - histories.assets[asset].ages[: len(own)], 0.0)
    plain = (("straight line", lines), ("mean life", means))
    return table + [["", way, *figures(own, histories, ends)] for way, own in plain]


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--sets", nargs="+", choices=CASES, default=list(CASES))
    arguments.add_argument("--folds", type=int, help="Fewer folds, to be quicker.")
    arguments.add_argument("--seed", type=int, default=0)
    options = arguments.parse_args()
    logging.disable(logging.WARNING)
    header = ("set (scored)", "by", "90% covers", "below p05", "2nd-half error", "both, by first row past")
    for name in options.sets:
        rows = measure(name, options.folds, options.seed)
        print_table(None, (*header, "withheld", "cost", "fixed age"), rows)


if __name__ == "__main__":
    main()
