"""The risk that an inspection plan states where units differ: against the closed form, and against measured units.

Run as `python -m benchmarks.inspection_risks`, or name a part: simulated, measured, costs. All take 3 CPU-minutes.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from msgspec import structs
from scipy import stats

from benchmarks.data import data_folder
from wearwatch.arrays import Bools, Floats
from wearwatch.cli.common import print_table
from wearwatch.decisions.inspection.planning import plan_inspection
from wearwatch.decisions.inspection.spec import Component, Costs, Spec
from wearwatch.decisions.inspection.states import States
from wearwatch.ingest.wear_records import WearPath, WearRecords, read_wear_records
from wearwatch_trainer.inspection.fitting import WearFit, fit_wear
from wearwatch_trainer.inspection.forecasts import (
    alone,
    chances_of_more,
    from_each,
    from_the_first,
    within_band,
)
from wearwatch_trainer.inspection.policies import dynamic_policy
from wearwatch_trainer.inspection.simulation import Policy, simulate

SHAPE_RATE, RATE, LIMIT, WORN, RISK = 10.0, 20.0, 10.0, 6.0, 0.01
FLEETS = [
    (200, 0.2, 0.0),
    (200, 0.4, 0.0),
    (200, 0.2, 0.2),
    (200, 0.01, 0.0),
    (15, 0.2, 0.0),
]  # Units, spread, noise
TRIALS = 10
LIMITS = {
    "gaas_laser": 10.0,
    "alloy_a_crack": 1.6,
    "nasa_milling_wear": 0.6,
    "nasa_battery_capacity": 1.4,
    "phm2010_cutter_wear": 165.0,
}


def parts_of(fit: WearFit, limit: float) -> dict[str, Component]:
    alike = {name: getattr(fit, name) for name in ("shape_rate", "rate", "shape_power", "new_reading")}
    return {
        "own pace": fit.own_pace.component(fit.new_reading, limit),
        "units alike": Component(name="part", wear_limit=limit, replacement_cost=0, **alike),
    }


def fleet(units: int, spread: float, noise: float, random: np.random.Generator) -> WearRecords:
    ages, paths = np.arange(17.0), []
    for unit, rate in enumerate(RATE * random.gamma(spread**-2, spread**2, units)):
        wear = np.cumsum([0.0, *random.gamma(SHAPE_RATE, 1 / rate, 16)])
        paths.append(WearPath(str(unit), ages, wear + random.normal(0, noise, len(ages))))
    return WearRecords("wear", "month", tuple(paths))


def true_risk(spread: float, noise: float, age: float, wait: float) -> float:
    """The closed form at the true parameters, averaged over the wear that a noisy reading may stand for."""
    shape, scale = spread**-2, spread**-2 / RATE
    wear = WORN + noise * np.linspace(-6, 6, 121)
    weights = stats.norm.pdf(np.linspace(-6, 6, 121)) * stats.betaprime.pdf(
        wear / scale, SHAPE_RATE * age, shape
    )
    risks = stats.betaprime.sf((LIMIT - wear) / (scale + wear), SHAPE_RATE * wait, shape + SHAPE_RATE * age)
    return float(np.average(risks, weights=weights))


def simulated_rows() -> Iterator[list[object]]:
    for units, spread, noise in FLEETS:
        random, costs = np.random.default_rng(0), Costs(inspection=1.0, downtime=10.0)
        trials = TRIALS if units > 50 else 4 * TRIALS
        fits = [parts_of(fit_wear(fleet(units, spread, noise, random)), LIMIT) for _ in range(trials)]
        for name, level in (("fast", 0.05), ("typical", 0.5), ("slow", 0.95)):
            age = WORN * RATE * stats.gamma.ppf(level, spread**-2, scale=spread**2) / SHAPE_RATE
            row: list[object] = [units, spread, noise, name]
            for model in fits[0]:
                specs = [
                    Spec(time_unit="month", costs=costs, risk_limit=RISK, components=(own[model],))
                    for own in fits
                ]
                plans = [plan_inspection(spec, [WORN], [age]) for spec in specs]
                truths = np.array([true_risk(spread, noise, age, plan.interval) for plan in plans])
                ratios = truths / [plan.failure_probability for plan in plans]
                row += [f"{ratios.mean():.2g} ({ratios.min():.2g} to {ratios.max():.2g})"]
                row += [f"{np.sum((ratios >= 1 / 1.5) & (ratios <= 1.5))} of {trials}"]
            yield row


def measured_rows() -> Iterator[list[object]]:
    """The whole fit is made again without each unit, the choice of its form included."""
    for name, limit in LIMITS.items():
        records = read_wear_records(data_folder() / "wear" / f"{name}.csv")[0]
        chances: dict[str, list[list[np.ndarray]]] = {}
        for index, path in enumerate(records.paths):
            fit = fit_wear(replace(records, paths=records.paths[:index] + records.paths[index + 1 :]))
            for model, part in parts_of(fit, limit).items():
                own = [
                    chances_of_more(alone(part), pairs(part, [path])) for pairs in (from_the_first, from_each)
                ]
                chances.setdefault(model, []).append(own)
        for model, by_unit in chances.items():
            first, later = map(np.concatenate, zip(*by_unit, strict=True))
            shares = [within_band(first), within_band(later), first < 0.01, later < 0.01]
            yield [name, model, len(first), *(f"{own.mean():.1%}" for own in shares)]


def cost_rows() -> Iterator[list[object]]:
    """Lasers simulated from their own fit, and inspected by the plans of each model."""
    fit = fit_wear(read_wear_records(data_folder() / "wear" / "gaas_laser.csv")[0])
    specs = {
        model: Spec(
            time_unit="hour",
            costs=Costs(inspection=1.0, downtime=1.0),
            components=(structs.replace(part, replacement_cost=10.0),),
        )
        for model, part in parts_of(fit, LIMITS["gaas_laser"]).items()
    }
    for model, spec in specs.items():
        plan = dynamic_policy(spec, preventive=True)

        def policy(found: States, spec: Spec = spec, plan: Policy = plan) -> tuple[Bools, Floats]:
            return plan(States.of(spec, found.wear, found.ages))

        run = simulate(specs["own pace"], policy, 200, 40, 5, seed=0)
        yield [model, *(1_000 * value for value in vars(run).values())]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["simulated", "measured", "costs"]
    if "simulated" in parts:
        models = ("own pace", "within 1.5", "units alike", "within 1.5")
        title = "The true risk over the stated: mean (least to most)"
        print_table(title, ("units", "spread", "noise", "unit", *models), simulated_rows())
    if "measured" in parts:
        bands = ("90% band, from the first", "from later", "past the 1% level, from the first", "from later")
        print_table("Each unit left out", ("records", "model", "readings", *bands), measured_rows())
    if "costs" in parts:
        header = ("plan", "cost", "standard error", "inspections", "replacements", "hours failed")
        print_table("Simulated lasers, per 1,000 hours", header, cost_rows())
