"""How often the 90% interval for life after a repair holds, on simulated repairs with a known recovery.

Each simulated plant has its own true recovery, and learns it by NUTS from five past repairs. Its engines are
then repaired twice, each time at 70 to 92% of their life. A repaired engine wears at its old pace, which the
model does not know.
"""

import argparse
import logging
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from scipy import stats

from wearwatch.cli.common import print_table
from wearwatch.demo.repairs import simulate_repairs, with_repairs
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.engine import Engine, Group
from wearwatch.kinds import model_in
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch_trainer import hsmm, recovery
from wearwatch_trainer.recovery.sampling import sample_posterior

MEDIAN_LIFE, LIFE_SPREAD = 200.0, 0.22  # About those of C-MAPSS FD001.
PAST = 5
LATER = 30


def draw_life(random):
    return round(random.lognormal(np.log(MEDIAN_LIFE), LIFE_SPREAD))


def with_exact_prognosis(outcomes, truth, random, count):
    """The life before the repair and the law of life are known, so only the recovery model is on trial."""
    mean_life = MEDIAN_LIFE * np.exp(LIFE_SPREAD**2 / 2)
    for share in truth.rvs(count, random_state=random):
        life = draw_life(random)
        before = life * random.uniform(0.08, 0.3)
        known = LifeDistribution(np.array([before]), np.full((1, len(LEVELS)), before), np.inf)
        after = outcomes.life_after(known, mean_life, LIFE_SPREAD, 0)
        yield (
            "first repair, exact prognosis",
            after.quantile(0.05)[0],
            after.quantile(0.95)[0],
            before + share * (life - before),
        )


def through_engine(models, truth, random, count):
    engine, stages, lives = Engine([Group(models)]), defaultdict(list), {}
    for number in range(count):
        name, life, shares = str(number), draw_life(random), truth.rvs(2, random_state=random)
        first, worn_again = (round(life * random.uniform(0.7, 0.92)) for _ in range(2))
        second = first + max(worn_again - round((1 - shares[0]) * first), LATER + 1)
        seed = int(random.integers(2**31))
        run = simulate_repairs(name, life, {first: shares[0], second: shares[1]}, seed)
        once = len(simulate_repairs(name, life, {first: shares[0]}, seed).assets[0].ages)
        inputs, cuts = with_repairs(run, [first, second]), (0, first, first + 1 + LATER, second + 1)
        for stage in range(3):
            stages[stage] += inputs[cuts[stage] : cuts[stage + 1]]
        lives[name] = (once - first, once - first - LATER, len(run.assets[0].ages) - second)
    for stage, title in enumerate(("first repair", f"{LATER} cycles after it", "second repair")):
        assert not engine.process(stages[stage]).rejections
        for name, true_lives in lives.items():
            health = engine.health(name)
            said = health.rul if stage == 1 else health.sections["repair"].life_after
            yield f"{title}, hsmm from {PAST} failures", said.p05, said.p95, true_lives[stage]


def plant(seed, folder, count):
    random, settings = np.random.default_rng(seed), recovery.Settings()
    mu, sigma = random.uniform(0.55, 0.9), random.uniform(0.03, 0.15)
    truth = stats.truncnorm((settings.lower - mu) / sigma, (settings.upper - mu) / sigma, mu, sigma)
    posterior = sample_posterior(truth.rvs(PAST, random_state=random), settings, seed)
    repairs = model_in(recovery.write_model(posterior, settings, folder / "recovery"))
    failures = simulate_fleet({str(number): draw_life(random) for number in range(PAST)}, seed)
    prognoser = model_in(hsmm.write_model(hsmm.train(failures, hsmm.Settings(), seed), folder / "hsmm"))
    yield from with_exact_prognosis(repairs.logic.outcomes, truth, random, 10 * count)
    yield from through_engine([prognoser, repairs], truth, random, count)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=8)
    parser.add_argument("--engines", type=int, default=50, help="in each plant")
    options = parser.parse_args()
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    results = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.plants):
            for title, *figures in plant(seed, Path(folder), options.engines):
                results[title].append(figures)
    rows = []
    for title, own in results.items():
        low, high, life = np.array(own).T
        by_plant = ((low <= life) & (life <= high)).reshape(options.plants, -1).mean(axis=1)
        covers = f"{by_plant.mean():.1%} ({by_plant.min():.0%} to {by_plant.max():.0%})"
        rows.append((title, len(life), covers, f"{np.mean(life < low):.1%}", f"{np.mean(high - low):.0f}"))
    header = ("life after", "repairs", "90% interval covers (range over plants)", "below it", "width, cycles")
    print_table(f"{options.plants} simulated plants", header, rows)


if __name__ == "__main__":
    main()
