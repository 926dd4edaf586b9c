"""Simulated acoustic-emission hits of fatigue specimens. No measured ones were at hand."""

import numpy as np

from wearwatch.ingest.histories import Histories, History

NAMES = ("amplitude", "energy", "counts", "duration", "rise_time", "strain")
_BURST = 25  # Hits, on average.


def specimen(name: str, life: float, hits: int, random: np.random.Generator) -> History:
    """Ages are in seconds, and amplitudes in dB.

    Bursts come often while the specimen settles, then seldom, then ever more often. As the crack grows, large
    hits become likelier (the b-value falls) and take longer to rise. Each specimen's sensor couples differently.
    The strain is read at one row in twenty, and drifts up a little.
    """
    grid = np.linspace(0, 1, 2001)
    expected = np.cumsum(0.3 + 2 * np.exp(-grid / 0.05) + 8 * grid**6)
    bursts = np.interp(random.uniform(0, expected[-1], hits // _BURST), expected, grid)
    sizes = random.geometric(1 / _BURST, len(bursts))
    used = np.repeat(bursts, sizes) + random.exponential(2e-4, sizes.sum())
    ages = np.unique(np.append(life * used[used < 1], life).round(6))
    count, wear = len(ages), (ages / life) ** 2
    above = random.exponential(1, count) * 20 / np.log(10) / (1.8 - 0.8 * wear + random.normal(0, 0.05))
    duration = 40 * 10 ** (above / 30) * random.lognormal(0, 0.4, count)
    amplitude = 45 + random.normal(0, 0.7) + above
    strain = 1000 + random.normal(0, 25) + 60 * wear + random.normal(0, 10, count)
    readings = [
        amplitude,
        1e-4 * duration * 10 ** (amplitude / 10) * random.lognormal(0, 0.3, count),
        1.0 + random.poisson(0.15 * duration),
        duration,
        duration * random.beta(2 + 2 * wear, 8),
        np.where(np.arange(count) % 20 == 0, strain, np.nan),
    ]
    return History(name, ages, np.column_stack(readings).round(3))


def specimens(count: int, hits: int, seed: int = 0) -> Histories:
    random = np.random.default_rng(seed)
    lives = random.lognormal(np.log(5000), 0.3, count)
    amounts = (hits * random.lognormal(0, 0.2, count)).astype(int)
    assets = (specimen(f"s{seed}-{own}", lives[own], amounts[own], random) for own in range(count))
    return Histories(NAMES, tuple(assets), "second")


def write_hits(histories: Histories, path):
    lines = [",".join(("asset", "seconds", *histories.names))]
    for own in histories.assets:
        rows = np.column_stack([own.ages, own.readings]).tolist()
        lines += [",".join((own.asset, *map(repr, row))).replace("nan", "") for row in rows]
    path.write_text("\n".join(lines))
    return path
