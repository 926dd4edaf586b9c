"""The long-run cost of the dynamic inspection plan against fixed intervals, by simulation.

Run as `python -m benchmarks.inspection_costs`. It needs no data, and about five CPU-minutes.
"""

from pathlib import Path

from msgspec.structs import replace

from wearwatch.cli.common import print_table
from wearwatch.decisions.inspection.spec import Spec, Structure, read_spec
from wearwatch_trainer.inspection.policies import compare_policies

EXAMPLE = read_spec(Path(__file__).parents[1] / "examples" / "inspection.toml")
SYSTEMS = {
    "series": (EXAMPLE, 20_000),
    "2 out of 3": (replace(EXAMPLE, structure=Structure.K_OUT_OF_N, k=2), 6_000),
    "parallel": (replace(EXAMPLE, structure=Structure.PARALLEL), 6_000),
}


def report(name: str, spec: Spec, inspections: int) -> None:
    comparison = compare_policies(spec, inspections)
    shares = ", ".join(f"{share:.0%}" for share in comparison.thresholds.values())
    print_table(
        f"{name}, {inspections:,} inspections each. Fixed: every {comparison.fixed_interval:.3g}, or every "
        f"{comparison.threshold_interval:.3g} with thresholds at {shares}",
        ("policy", f"cost per {spec.time_unit}", "standard error", "inspections", "replacements", "downtime"),
        [(policy, *vars(run).values()) for policy, run in comparison.costs.items()],
    )


if __name__ == "__main__":
    for title, (system, count) in SYSTEMS.items():
        report(title, system, count)
