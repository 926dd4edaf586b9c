"""What a PM plan from a short log loses against the informed optimum, on simulated logs and on measured ones.

Exits with 1 if the mean regret at a shape of 1 reaches 15%, or if with --release the mean is over half of that one's.
"""

import argparse
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.data import data_folder
from tests.support.pm import by_quadrature, simulated_log
from wearwatch.cli.common import print_table
from wearwatch.ingest.event_logs import Entry, read_event_log
from wearwatch_trainer.pm.counts import mean_cumulative_count
from wearwatch_trainer.pm.fitting import fit_power_law, stretches_of
from wearwatch_trainer.pm.posterior import sample_hazards
from wearwatch_trainer.pm.service import solve_service
from wearwatch_trainer.pm.spec import read_spec
from wearwatch_trainer.pm.task import task_of_log

FLEETS = ("valve_seats", "cylinders", "proschan_aircon", "offroad_engines")
SHAPES = (0.8, 1, 1.25, 1.5, 2, 2.5, 3)
SPAN = 1_000.0  # Of a simulated log, in hours.
LIFE = 5  # In spans. With no end, never costs nothing below a shape of 1 and has no bound above it.
CYCLES = 4  # In a log with PM.
OTHER_RELEASE = """
import json, sys
from pathlib import Path
from wearwatch.ingest.event_logs import read_event_log
from wearwatch_trainer.pm import service, spec, task
for path, ratio in json.load(sys.stdin):
    problem = task.task_of_log(spec.read_spec(None, ratio), read_event_log([Path(path)])).problem
    print(json.dumps([service.solve_service(problem).first_due(0.0, 0), problem.pm_effect]))
"""


@dataclass(frozen=True)
class Truth:
    shape: float
    scale: float
    effect: float
    ratio: float

    def cost(self, first, interval, life):
        """Over `life` spans, in PMs, where each PM takes the true share off the effective age."""
        lengths = cycles(first, interval, life * SPAN)
        starts = np.zeros(len(lengths))
        for index in range(1, len(lengths) if self.effect < 1 else 0):
            starts[index] = (1 - self.effect) * (starts[index - 1] + lengths[index - 1])
        failures = ((starts + lengths) / self.scale) ** self.shape - (starts / self.scale) ** self.shape
        return len(lengths) - 1 + self.ratio * failures.sum()

    def regret(self, plan, life=LIFE):
        return self.cost(*plan, life) / least_cost(self, life) - 1


@cache
def least_cost(truth, life):
    """Of evenly spaced PMs, the first of which may come later."""
    counts = np.unique(np.geomspace(1, 5_000 if truth.effect == 1 else 500, 200).round())
    firsts = [1] if truth.effect == 1 else np.geomspace(1, 4, 9)
    intervals = [(first, life * SPAN / (count + first)) for count in counts for first in firsts]
    return min(truth.cost(None, 0, life), *(truth.cost(first * own, own, life) for first, own in intervals))


def cycles(first, interval, life):
    return np.diff([0, *(np.arange(first, life * (1 - 1e-9), interval) if first and interval else ()), life])


def schedule(due, effect):
    """When the daemon asks for the first PM, and how long after each for the next."""
    return due, (due or 0) * effect


def plans(cases, options):
    """For each (log, ratio), the schedule by each rule, and the chance that PM pays."""
    rules, chances = {"posterior": [], "point estimate": []}, []
    for path, ratio in cases:
        spec, log = read_spec(None, ratio), read_event_log([path])
        task = task_of_log(spec, log, sample=sample_hazards if options.pymc else by_quadrature)
        table, fit = solve_service(task.problem), fit_power_law(stretches_of(log))
        chances.append(task.posterior.chance_pm_pays(task.problem, table.oldest_age))
        rules["posterior"].append(schedule(table.first_due(0.0, 0), task.problem.pm_effect))
        point = msgspec.structs.replace(task.problem, hazard=fit.hazard, pm_effect=fit.parameters.restoration)
        rules["point estimate"].append(schedule(solve_service(point).first_due(0.0, 0), point.pm_effect))
    if options.release:
        paths = os.pathsep.join(str(options.release.resolve() / part) for part in ("runtime", "trainer"))
        told = subprocess.check_output(
            [sys.executable, "-c", OTHER_RELEASE],
            input=json.dumps([(str(path), ratio) for path, ratio in cases]).encode(),
            env=os.environ | {"PYTHONPATH": paths},
        )
        rules["release"] = [schedule(*json.loads(line)) for line in told.splitlines()]
    return rules | {"never": [(None, 0)] * len(cases)}, np.array(chances)


def simulate(folder, random, shape, effect, assets, ratio, expected):
    """A log of 10 to 30 failures, and its truth. With an `effect`, the log has PMs."""
    count, true_effect = (1, 1.0) if effect is None else (CYCLES, effect)
    at_unit_scale = Truth(shape, 1.0, true_effect, 1.0).cost(SPAN / count, SPAN / count, 1) - (count - 1)
    truth = Truth(shape, (assets * at_unit_scale / expected) ** (1 / shape), true_effect, ratio)
    while True:
        seed = int(random.integers(2**62))
        layout = {"assets": assets, "cycles": count, "interval": SPAN / count, "restoration": true_effect}
        text = simulated_log([(truth.scale, shape)], seed=seed, **layout)
        if 10 <= text.count("failure") <= 30:
            (folder / f"{seed}.csv").write_text(text)
            return folder / f"{seed}.csv", truth


def mean_of(values):
    return f"{np.mean(values):.1%} ± {np.std(values, ddof=1) / math.sqrt(len(values)):.1%}"


def report_regret(title, folder, designs, options):
    """Returns the regrets by rule, and the shapes."""
    random = np.random.default_rng(options.seed)
    paths, truths = zip(*(simulate(folder, random, *design) for design in designs), strict=True)
    rules, chances = plans([(path, truth.ratio) for path, truth in zip(paths, truths, strict=True)], options)
    shapes, effects, assets, ratios, _ = np.array(designs, float).T
    groups = [(f"shape {own:g}", shapes == own, LIFE) for own in np.unique(shapes)]
    groups += [(f"effect {own:g}", effects == own, LIFE) for own in np.unique(effects[effects >= 0])]
    groups += [(f"all, {life} spans", shapes > 0, life) for life in (LIFE, 2, 20)]
    groups += [("shape 1, 1,000 spans", (shapes == 1) & np.isnan(effects), 1_000)]
    groups += [
        (f"shape 1, ratio {own:g}", (shapes == 1) & (ratios == own), LIFE) for own in np.unique(ratios)
    ]
    groups += [
        (f"shape 1, {own:g} assets", (shapes == 1) & (assets == own), LIFE) for own in np.unique(assets)
    ]

    def regrets(rule, chosen=shapes > 0, life=LIFE):
        return np.array([truths[at].regret(rules[rule][at], life) for at in np.flatnonzero(chosen)])

    rows = [
        (
            name,
            chosen.sum(),
            *(mean_of(regrets(rule, chosen, life)) for rule in rules),
            f"{chances[chosen].mean():.0%}",
        )
        for name, chosen, life in groups
        if chosen.sum() > 1
    ]
    for share in (50, 90, 99):
        points = [f"{np.percentile(regrets(rule), share):.1%}" for rule in rules]
        rows.append((f"percentile {share}", len(truths), *points, ""))
    print_table(f"Mean regret, {title}", ("", "logs", *rules, "chance that PM pays"), rows)
    return {rule: regrets(rule) for rule in rules}, shapes


def measured(name):
    return data_folder() / "events" / f"{name}.csv"


def report_plans(options):
    names = ("grampus", "halfbeak", *FLEETS)
    own = argparse.Namespace(pymc=True, release=options.release)
    rules, chances = plans([(measured(name), 5) for name in names], own)
    rows = [
        (name, f"{chances[at]:.0%}", *(plan[at][1] or "never" for plan in rules.values()))
        for at, name in enumerate(names)
    ]
    print_table(
        "The interval from a whole log, at a ratio of 5", ("log", "chance that PM pays", *rules), rows
    )


def write_until_first_pm(records, path):
    lines = ["unit,hours,event"]
    for record in records:
        end = min([record.end, *record.ages_of(Entry.PM)])
        lines += [f"{record.asset},{age},failure" for age in record.failures if age <= end]
        lines.append(f"{record.asset},{end},end")
    path.write_text("\n".join(lines))
    return path


def report_held_out(folder, options, splits=20):
    """Plans from assets with about 15 failures, priced with no model by the other assets' mean cumulative count."""
    rows = []
    for name in FLEETS:
        records = read_event_log([measured(name)]).records
        records = read_event_log([write_until_first_pm(records, folder / "all.csv")]).records
        random, cases, others = np.random.default_rng(options.seed), [], []
        for split in range(splits):
            mixed = [records[at] for at in random.permutation(len(records))]
            taken = np.searchsorted(np.cumsum([len(record.failures) for record in mixed]), 15) + 1
            cases.append((write_until_first_pm(mixed[:taken], folder / f"{name}{split}.csv"), 5))
            others.append(mixed[taken:])
        rules, _ = plans(cases, options)
        costs = np.array(
            [[held_out_cost(*pair) for pair in zip(own, others, strict=True)] for own in rules.values()]
        )
        rows.append((name, *map(mean_of, costs / costs[-1])))
    print_table("Cost on held-out assets as a share of never's, at a ratio of 5", ("log", *rules), rows)


def held_out_cost(plan, records):
    """From new, for as long as a quarter of the assets were watched."""
    count, lengths = (
        mean_cumulative_count(records),
        cycles(*plan, np.quantile([own.end for own in records], 0.75)),
    )
    return (
        len(lengths) - 1 + 5 * np.append(0, count.mean)[np.searchsorted(count.ages, lengths, "right")].sum()
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--release", type=Path, help="The source of another release, to plan from the same logs."
    )
    parser.add_argument("--repeats", type=int, default=4, help="Logs of each design.")
    parser.add_argument("--pymc", action="store_true", help="Sample as the commands do, not by quadrature.")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    # Shape, the effect of the log's PMs, assets, the cost of a failure in PMs, and the failures expected.
    plain = list(itertools.product(SHAPES, [None], (1, 5, 20), (2, 5, 10), (12, 20, 28))) * options.repeats
    with_pm = list(itertools.product((1, 2, 3), (0, 0.5, 0.9), [5], [5], (12, 20, 28))) * options.repeats
    with tempfile.TemporaryDirectory() as name:
        regrets, shapes = report_regret("logs with no PM", Path(name), plain, options)
        report_regret("logs with imperfect PM", Path(name), with_pm, options)
        report_plans(options)
        report_held_out(Path(name), options)
    ours, theirs = regrets["posterior"], regrets.get("release", np.array(math.inf))
    sys.exit(int(ours[shapes == 1].mean() >= 0.15 or ours.mean() > theirs.mean() / 2))


if __name__ == "__main__":
    main()
