"""What following the advice costs on seven measured sets, beside a fixed age and running to failure.

Assets are numbered in file order, and asset i is in fold i mod 3. A model is trained with the defaults on two folds,
and advises on the third. The lead time is 2% of the median life; planned work costs 1 and a failure 10. The costs are
worked out here from the health messages and the alerts, apart from the product's own backtest.
"""

import csv
import gzip
import logging
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.data import data_folder
from benchmarks.rul_models import cached_model, parser
from wearwatch.cli.common import print_table
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Engine, Group
from wearwatch.ingest.histories import Histories, History, read_histories
from wearwatch.messages import Action, AlertKind, AlertState, Status
from wearwatch.parallel import Workers
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer import hsmm, rul

SETS = (
    *("crack_virkler", "battery_hnei", "drive_st3000", "battery_xjtu"),
    *("tool_nuaa", "battery_tongji_nca", "bearing_femto"),
)
FOLDS = 3
FAILURE_COST = 10
LEAD_SHARE = 0.02
WAYS = ("advice", "alerts", "alert and lead time", "fixed age", "run to failure")


@dataclass(frozen=True)
class Judged:
    """One unseen asset."""

    history: History
    planned: dict[str, float]  # The age of the work, for each of `WAYS`.
    alerts: int
    out_of_range: int
    quantiles: np.ndarray  # [rows, 3]: p01, p05 and p95.
    below_truth: np.ndarray  # [rows]: the chance that was given of failing before the last row.


def in_file_order(name: str) -> Histories:
    (path,) = (data_folder() / "lives").glob(f"{name}.csv*")
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as lines:
        order = dict.fromkeys(row["asset"] for row in csv.DictReader(lines))
    histories = read_histories([path])
    places = {own.asset: place for place, own in enumerate(histories.assets)}
    return histories.subset([places[asset] for asset in order])


def lead_time_of(histories: Histories) -> float:
    return LEAD_SHARE * float(np.median([own.ages[-1] for own in histories.assets if own.failed]))


def cost_and_time(history: History, planned: float) -> tuple[float, float]:
    first, last = history.ages[0], history.ages[-1]
    if max(planned, first) < last:
        return 1.0, max(planned - first, 0.0)
    return FAILURE_COST * history.failed, last - first


def fixed_age(histories: Histories) -> float:
    def rate(age: float) -> float:
        cost, time = np.sum([cost_and_time(own, age) for own in histories.assets], axis=0)
        return cost / time if time else math.inf

    return min([math.inf, *(0.98 * own.ages[-1] for own in histories.assets)], key=rate)


def judge_fold(
    kind: str, shuffle: int, cache: Path | None, task: tuple[str, int]
) -> tuple[dict, list[Judged]]:
    logging.disable(logging.WARNING)
    name, fold = task
    histories = in_file_order(name)
    folds, lead_time = np.arange(len(histories.assets)) % FOLDS, lead_time_of(histories)
    if shuffle:
        folds = np.random.default_rng(shuffle).permutation(folds)
    known, unseen = (histories.subset(np.flatnonzero(own)) for own in (folds != fold, folds == fold))
    settings = rul.Settings() if kind == "rul" else hsmm.Settings()
    model = cached_model(f"{name}-fold{fold}", known, settings, 0, cache)
    group, age = Group([model], Policy(maintenance=MaintenancePolicy(lead_time=lead_time))), fixed_age(known)
    return model.bundle.manifest.metrics, [
        follow(group, unseen, own, lead_time, age) for own in unseen.assets
    ]


def follow(group: Group, histories: Histories, history: History, lead_time: float, fixed: float) -> Judged:
    outputs = Engine([group]).process(list(histories.samples(history)), each_sample=True)
    by_advice = math.inf
    for health, next_age in zip(outputs.health, [*history.ages[1:], math.inf], strict=True):
        if health.advice.action is Action.MAINTAIN:
            planned = health.age + max(health.advice.due_in, lead_time)
            if planned - lead_time < next_age:
                by_advice = planned
                break
    alerts = [
        own
        for own in outputs.alerts
        if own.kind is AlertKind.MAINTENANCE_DUE and own.state is AlertState.ACTIVE
    ]
    raised, due_in = (alerts[0].age, alerts[0].evidence["due_in"]) if alerts else (math.inf, 0.0)
    life = LifeDistribution.from_quantiles(np.array([own.quantiles for own in outputs.estimates]), math.inf)
    ages = (by_advice, raised + max(due_in, lead_time), raised + lead_time, fixed, math.inf)
    return Judged(
        history,
        dict(zip(WAYS, ages, strict=True)),
        len(alerts),
        sum(own.status is Status.OUT_OF_RANGE for own in outputs.health),
        np.array([(own.rul.p01, own.rul.p05, own.rul.p95) for own in outputs.health]),
        life.failure_probability(history.ages[-1] - history.ages),
    )


def cost_ratios(assets: list[Judged], way: str) -> np.ndarray:
    """As a multiple of perfect foresight: of the assets as they are, and then of 2,000 resamples of them."""
    sums = np.array(
        [
            (*cost_and_time(own.history, own.planned[way]), own.history.failed, np.ptp(own.history.ages))
            for own in assets
        ]
    )
    draws = np.random.default_rng(0).multinomial(len(sums), np.full(len(sums), 1 / len(sums)), 2000)
    cost, time, failures, whole_time = (np.vstack([np.ones(len(sums)), draws]) @ sums).T
    return cost / time / (failures / whole_time)


def cost_row(name: str, assets: list[Judged], trainings: list[dict]) -> tuple:
    advice = cost_ratios(assets, "advice")
    missed = sum(own.history.failed and own.planned["advice"] >= own.history.ages[-1] for own in assets)
    used = sum(cost_and_time(own.history, own.planned["advice"])[1] for own in assets)
    verdicts = [own["verdict"] for own in trainings]
    return (
        name,
        "{:.2f} ({:.2f} to {:.2f})".format(advice[0], *np.quantile(advice[1:], (0.05, 0.95))),
        *(f"{cost_ratios(assets, way)[0]:.2f}" for way in WAYS[1:]),
        f"{missed} of {sum(own.history.failed for own in assets)}",
        f"{1 - used / sum(np.ptp(own.history.ages) for own in assets):.0%}",
        " ".join(f"{own['cost']:.2f}" for own in verdicts),
        " ".join(
            own["estimator"] + "*" * (own["advice_by"] == "age" != own["estimator"]) for own in verdicts
        ),
    )


def interval_row(name: str, assets: list[Judged], trainings: list[dict]) -> tuple:
    """Only a failed asset's truth is known, and those lives are the shorter ones. Kaplan-Meier counts all rows."""
    chances = np.concatenate([own.below_truth for own in assets])
    exact = np.concatenate([np.full(len(own.below_truth), own.history.failed) for own in assets])
    with_running = stats.ecdf(stats.CensoredData.right_censored(chances, ~exact)).cdf.evaluate(
        [0.01, 0.05, 0.95]
    )
    failed = [own for own in assets if own.history.failed]
    truth = np.concatenate([own.history.ages[-1] - own.history.ages for own in failed])
    p01, p05, p95 = np.concatenate([own.quantiles for own in failed]).T
    return (
        name,
        len(assets),
        f"{np.mean((p05 <= truth) & (truth <= p95)):.1%}",
        f"{np.mean(truth < p01):.1%}",
        None if exact.all() else f"{with_running[2] - with_running[1]:.1%}, {with_running[0]:.1%}",
        f"{sum(own.out_of_range for own in assets) / sum(len(own.quantiles) for own in assets):.1%}",
        sum(own.alerts > 1 for own in assets),
        f"{np.mean([own['cpu_seconds'] for own in trainings]):.0f}",
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    arguments.add_argument("--kind", choices=("rul", "hsmm"), default="rul")
    arguments.add_argument("--shuffle", type=int, default=0, help="Deal the folds at random, with this seed.")
    options = arguments.parse_args()
    tasks = [(name, fold) for name in options.sets for fold in range(FOLDS)]
    with Workers(None, None) as workers:
        folds = list(workers.map(partial(judge_fold, options.kind, options.shuffle, options.cache), tasks))
    results = []
    for place, name in enumerate(options.sets):
        trainings, judged = zip(*folds[place * FOLDS : (place + 1) * FOLDS], strict=True)
        results.append((name, [own for fold in judged for own in fold], list(trainings)))
    means = [np.exp(np.mean([np.log(cost_ratios(own, way)[0]) for _, own, _ in results])) for way in WAYS]
    print_table(
        "Cost as a multiple of perfect foresight (90% interval). * advises by age at the default lead time",
        ("set", *WAYS, "failures", "life unused", "verdicts' costs", "estimators"),
        [*(cost_row(*own) for own in results), ("geometric mean", *(f"{mean:.2f}" for mean in means))],
    )
    print_table(
        "Unseen rows",
        (
            "set",
            "assets",
            "90% interval covers",
            "below p01",
            "both, with running",
            "out of range",
            "alerted twice",
            "training s",
        ),
        [interval_row(*own) for own in results],
    )


if __name__ == "__main__":
    main()
