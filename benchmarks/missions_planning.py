"""How long `plan missions` takes to get within 2% of the optimum, by the size of a simulated fleet."""

import argparse
import json
import time

import msgspec

from benchmarks.missions_fleet import simulated_fleet
from tests.support.mission_checker import faults_of
from wearwatch.cli.common import print_table
from wearwatch.ingest.settings import convert
from wearwatch.missions.description import describe
from wearwatch.missions.planner import solve
from wearwatch.missions.problem import Problem
from wearwatch.missions.spec import Spec

GAP, SECONDS = 0.02, 60
CASES = [  # Assets, seed, variant.
    *((assets, 1, "usual") for assets in (10, 25, 100)),
    *((50, seed, "usual") for seed in range(1, 6)),
    *((50, 1, variant) for variant in ("odd times", "few spares", "all at once")),
]


def measure(assets: int, seed: int, variant: str) -> list[object]:
    """The search's limit counts CPU time. HiGHS, which takes over on a small fleet, goes by the wall clock."""
    document, start = simulated_fleet(assets, 4 * assets, seed, variant), time.process_time()
    problem = Problem(convert(document, Spec, "The simulated fleet"))
    plan = describe(problem, solve(problem, SECONDS, GAP, clock=time.process_time))
    seconds, faults = time.process_time() - start, faults_of(document, json.loads(msgspec.json.encode(plan)))
    return [
        assets,
        4 * assets,
        variant,
        seed,
        f"{seconds:.1f}",
        f"{plan.gap:.2%}",
        plan.expected_cost,
        len(faults),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[], help="Only the cases of these sizes or variants.")
    chosen = set(parser.parse_args().only)
    print_table(
        f"5 scenarios; stops at a gap of {GAP:.0%} or after {SECONDS} s",
        ("assets", "segments", "variant", "seed", "CPU s", "gap", "expected cost", "broken rules"),
        [measure(*case) for case in CASES if not chosen or chosen & {str(case[0]), case[2]}],
    )


if __name__ == "__main__":
    main()
