"""How long `plan missions` takes to get within 2% of the optimum, by the size of a simulated fleet."""

import argparse
import json
import time

import msgspec

from benchmarks.missions_fleet import simulated_fleet
from tests.support.mission_checker import faults_of
from wearwatch.cli.common import print_table
from wearwatch.ingest.settings import convert
from wearwatch.missions.plan import describe
from wearwatch.missions.planner import solve
from wearwatch.missions.problem import Problem
from wearwatch.missions.spec import Spec

GAP, SECONDS = 0.02, 60
# Assets, seed, spares per asset. The example has 1.25.
CASES = (
    [(assets, 1, 1.25) for assets in (10, 25, 100)]
    + [(50, seed, 1.25) for seed in range(1, 6)]
    + [(50, 1, 0.6)]
)


def measure(assets: int, seed: int, spares: float) -> list[object]:
    """The limit counts CPU time, so that other work on the machine does not change the result."""
    document, start = simulated_fleet(assets, 4 * assets, seed, spares), time.process_time()
    problem = Problem(convert(document, Spec, "The simulated fleet"))
    plan = describe(problem, solve(problem, SECONDS, GAP, clock=time.process_time))
    seconds, faults = time.process_time() - start, faults_of(document, json.loads(msgspec.json.encode(plan)))
    return [
        assets,
        4 * assets,
        spares,
        seed,
        f"{seconds:.1f}",
        f"{plan.gap:.2%}",
        plan.expected_cost,
        len(faults),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, help="Only the cases of this size.")
    chosen = parser.parse_args().assets
    print_table(
        f"5 scenarios; stops at a gap of {GAP:.0%} or after {SECONDS} s",
        ("assets", "segments", "spares per asset", "seed", "CPU s", "gap", "expected cost", "broken rules"),
        [measure(*case) for case in sorted(CASES) if chosen in (None, case[0])],
    )


if __name__ == "__main__":
    main()
