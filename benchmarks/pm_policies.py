"""Every PM policy on the problem of da Silva and others, under its own hazard and under their perturbed ones.

Exits with 1 if an exported Double DQN is more than 2% above the optimum.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np
import torch

from wearwatch.bundle import Training
from wearwatch.cli.common import print_table
from wearwatch.decisions.pm.problem import PowerLaw
from wearwatch_trainer.pm.agent import GRAPH_FILE, LESSON_FILE, Agent, Lesson
from wearwatch_trainer.pm.ddqn import Settings
from wearwatch_trainer.pm.environment import horizon_rule, simulate
from wearwatch_trainer.pm.genetic import GeneticRule
from wearwatch_trainer.pm.horizon import solve_horizon
from wearwatch_trainer.pm.schedules import baseline_schedules
from wearwatch_trainer.pm.solution import solve
from wearwatch_trainer.pm.spec import read_spec
from wearwatch_trainer.pm.task import task_of_spec
from wearwatch_trainer.pm.training import train

SPEC = Path(__file__).resolve().parents[1] / "examples" / "pm.toml"
STEPS = 60
EPISODES = 4_000
LEVELS = {"perfect": (1.0,), "five levels": (0.25, 0.5, 0.75, 1.0)}
NETWORKS = {"DDQN": Settings(), "DDQN, varied": Settings(shape_spread=0.3), "DQN": Settings(double=False)}
BASE = PowerLaw(4.721, 1.065)
# The true hazard, and the range of an even shift of its first shape from one episode to the next.
HAZARDS = {
    "as trained": ((BASE,), (0.0, 0.0)),
    "shape up to +0.3": ((BASE,), (0.0, 0.3)),
    "two terms": ((PowerLaw(3.721, 1.315), PowerLaw(8.0, 0.875)), (0.0, 0.0)),
    "deep bathtub": ((PowerLaw(22.721, 2.565), PowerLaw(2.5, 0.6)), (0.0, 0.0)),
    "shallow bathtub": ((PowerLaw(22.721, 1.715), PowerLaw(4.0, 0.9)), (0.0, 0.0)),
    "two terms, shape ±0.05": ((BASE, PowerLaw(11.0, 0.85)), (-0.05, 0.05)),
}


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def trained(task, settings, seed):
    """The network as exported, its metrics, and the CPU time of all that `train pm` does."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "model"
        (bundle, solution), seconds = timed(train, task, out, settings=settings, training=Training(seed=seed))
        agent = Agent.of_graph(bundle.graph(GRAPH_FILE), bundle.document(LESSON_FILE, Lesson))
    return agent, solution.metrics, seconds


def mean_costs(problem, rules, hazard, shifts):
    """On common random numbers. Last comes the exact policy for the true hazard, at its middle shape."""
    truth = msgspec.structs.replace(problem, hazard=hazard)
    middle = PowerLaw(hazard[0].scale, hazard[0].shape + sum(shifts) / 2)
    informed, _ = solve_horizon(msgspec.structs.replace(problem, hazard=(middle, *hazard[1:])), STEPS)
    shift = np.random.default_rng(0).uniform(*shifts, EPISODES)
    return [
        float(simulate(truth, STEPS, rule, episodes=EPISODES, seed=1, shape_shift=shift).mean())
        for rule in (*rules, horizon_rule(informed))
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ratios", type=float, nargs="+", default=[8, 4, 2, 1, 0.5, 0.25])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    summary, worst = [], 0.0
    for ratio in options.ratios:
        spec = read_spec(SPEC, ratio)
        # It knows only full PMs, so one search serves both sets of actions.
        genetic = GeneticRule(task_of_spec(spec).problem, STEPS, seed=options.seed)
        for name, levels in LEVELS.items():
            task = task_of_spec(msgspec.structs.replace(spec, restoration_levels=levels))
            exact, exact_seconds = timed(solve, task)
            networks = {kind: trained(task, settings, options.seed) for kind, settings in NETWORKS.items()}
            rules = {
                "exact": horizon_rule(exact.horizon_table),
                **{kind: agent for kind, (agent, _, _) in networks.items()},
                "genetic": genetic,
                **baseline_schedules(task.problem, STEPS),
            }
            rows = [
                (hazard, *mean_costs(task.problem, rules.values(), *truth))
                for hazard, truth in HAZARDS.items()
            ]
            print_table(f"Mean cost at ratio {ratio:g}, {name}", ("hazard", *rules, "exact, informed"), rows)
            (_, metrics, seconds), plain = networks["DDQN"], networks["DQN"][1]
            costs, rates, gap = metrics["expected_cost"], metrics["cost_rate"], metrics["ddqn"]
            worst = max(worst, gap["above_optimum"])
            summary.append(
                (
                    *(ratio, name, *(f"{costs[policy]:.2f}" for policy in ("optimal", "periodic", "ddqn"))),
                    f"{gap['above_optimum']:.2%} ± {gap['standard_error']:.3%}",
                    f"{plain['ddqn']['above_optimum']:.2%}",
                    f"{rates['ddqn'] / rates['optimal'] - 1:.2%}",
                    *(f"{exact_seconds:.2f}", f"{seconds:.0f}"),
                )
            )
            sys.stdout.flush()
    header = (
        "ratio",
        "PM",
        "optimum",
        "periodic",
        "DDQN",
        "DDQN above",
        "DQN above",
        "DDQN above, no end date",
    )
    print_table("Expected cost over 60 days", (*header, "exact CPU s", "DDQN CPU s"), summary)
    sys.exit(int(worst > 0.02))


if __name__ == "__main__":
    main()
