"""Simulated fleets for the planning benchmark, with the costs and the spread of examples/missions.toml."""

from typing import Any

import numpy as np

_HOURS = 24
# Name, probability, share of the nominal life, high-thrust margin, high-thrust wear, share of crews and spares.
_SCENARIOS = (
    ("nominal", 0.4, 1.0, 0, 0, 1.0),
    ("hot", 0.25, 0.9, 3, 5, 1.0),
    ("dusty", 0.2, 0.77, 5, 10, 1.0),
    ("sandstorm", 0.1, 0.7, 8, 12, 0.8),
    ("severe", 0.05, 0.63, 10, 15, 0.6),
)


def simulated_fleet(assets: int, segments: int, seed: int, variant: str = "usual") -> dict[str, Any]:
    """A day of missions, as a spec's TOML would read. Four segments an asset take 1.7 times its life."""
    random, spares_per_asset = np.random.default_rng(seed), 0.6 if variant == "few spares" else 1.25
    return {
        "costs": {"per_cycle": 130, "maintenance": 2200, "unscheduled_maintenance": 9000, "abort": 5000},
        "maintenance": {"duration": 2, "restores_to": 125},
        "scenario": [
            {
                "name": name,
                "probability": probability,
                "high_thrust_margin": margin,
                "high_thrust_wear": wear,
                "crews": max(round(0.2 * assets * supply), 1),
                "spares": round(spares_per_asset * assets * supply),
            }
            for name, probability, _, margin, wear, supply in _SCENARIOS
        ],
        "asset": [_asset(number, random) for number in range(assets)],
        "mission": _missions(segments, variant, random),
    }


def _asset(number: int, random: np.random.Generator) -> dict[str, object]:
    life = random.uniform(50, 125)
    return {
        "name": f"E{number + 1}",
        "remaining_life": {own[0]: round(life * own[2] * random.uniform(0.96, 1.04)) for own in _SCENARIOS},
        "wear_limit": {own[0]: int(random.integers(25, 60)) for own in _SCENARIOS[2:]},
        "certifications": ["N1"] if number % 4 != 1 else [],
        "spares_needed": 2 if number % 4 == 2 else 1,
    }


def _missions(segments: int, variant: str, random: np.random.Generator) -> list[dict[str, object]]:
    missions: list[dict[str, object]] = []
    while segments:
        count = min(int(random.integers(2, 6)), segments)
        edges = np.cumsum([0, *random.integers(1, 4, count)])
        if variant == "odd times":
            edges = (edges + random.uniform(0, 60)).round(2)
        elif variant != "all at once":
            edges += random.integers(0, _HOURS - edges[-1] + 1)
        lengths = random.integers(20, 56, count)
        parts = [
            {
                "name": str(index + 1),
                "window": edges[index : index + 2].tolist(),
                "length": int(lengths[index]),
                "high_thrust": bool(random.random() < 0.4),
                "requires": ["N1"] if random.random() < 0.2 else [],
            }
            for index in range(count)
        ]
        penalty = round(lengths.sum() * random.uniform(300, 450))
        missions.append({"name": f"M{len(missions) + 1}", "penalty": penalty, "segments": parts})
        segments -= count
    return missions
