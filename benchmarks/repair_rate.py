"""The repair-rate networks against the exact answer, and the alert against simulated crews.

Run as `python -m benchmarks.repair_rate`. It needs no data, and about two CPU-minutes.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from wearwatch.bundle import Graph, open_bundle
from wearwatch.cli.common import print_table
from wearwatch.decisions.repair_rate.distribution import RequiredRate, SeriesRate
from wearwatch.decisions.repair_rate.networks import RateNetworks
from wearwatch.decisions.repair_rate.plan import plan_repairs
from wearwatch.decisions.repair_rate.spec import RepairSpec
from wearwatch.engine import Engine, Group
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.ingest.settings import read_toml
from wearwatch.kinds import load_model
from wearwatch.messages import AlertState
from wearwatch.units import seconds_per
from wearwatch_trainer.export.graphs import to_onnx
from wearwatch_trainer.repair_rate.model import example_inputs
from wearwatch_trainer.repair_rate.networks import NETWORKS, OUTPUT
from wearwatch_trainer.repair_rate.training import estimates_and_truths, r_squared, train_network

SPEC = read_toml(Path(__file__).parents[1] / "examples" / "repair-rate.toml", RepairSpec)
AVAILABILITY_SETS = ((0.7, 0.8, 0.9), (0.75, 0.85, 0.95), (0.6, 0.79, 0.99))  # The paper's Table 10.
SEEDS, STEPS, ROWS = (0, 1, 2), 6_000, 10_000
ASSETS, FAILURES = 400, 10


def network_rows() -> Iterator[list[object]]:
    cases = [(SPEC.failure_rates, levels) for levels in AVAILABILITY_SETS]
    cases += [(np.geomspace(1e-5, 1e-3, count), AVAILABILITY_SETS[-1]) for count in (10, 30)]
    for name in NETWORKS:
        started = time.process_time()
        networks = [train_network(name, STEPS, seed) for seed in SEEDS]
        seconds = (time.process_time() - started) / len(SEEDS)
        graphs = [Graph(to_onnx(network, example_inputs(), [OUTPUT]).content, name) for network in networks]
        for rates, levels in cases:
            scored = [estimates_and_truths(name, graph, rates, levels, ROWS, seed=100) for graph in graphs]
            worst = min(r_squared(*own).min() for own in scored)
            error = max(np.sqrt(np.square(estimates - truths).mean()) for estimates, truths in scored)
            yield [name, len(rates), levels, f"{worst:.5f}", f"{error:.4f}", f"{seconds:.0f}"]


def series_rows() -> Iterator[list[object]]:
    """The shipped networks as the daemon runs them, on ten systems a row whose failure rates are log-normal."""
    networks, random = RateNetworks(open_bundle("repair-rate-example")), np.random.default_rng(1)
    for count in (3, 10, 30):
        errors, started = [], time.process_time()
        for _ in range(10):
            parts = [RequiredRate(rate) for rate in random.lognormal(sigma=1.5, size=count)]
            if not isinstance(rate := networks.series_rate(parts, 0.9), str):
                errors.append(abs(rate / SeriesRate(parts).quantile(0.9) - 1))
        seconds = (time.process_time() - started) / 10
        yield [count, len(errors), f"{np.mean(errors):.1%}", f"{max(errors):.1%}", f"{seconds:.2f}"]


def crew_rows() -> Iterator[list[object]]:
    """Exponential runs and repairs: more scatter than most plants have, and so the harder case."""
    need, group = plan_repairs(SPEC).system, Group([load_model("repair-rate-example")])
    year, allowed = seconds_per(SPEC.time_unit) or 1.0, need.steady_state_repair_time
    for ratio in (need.mean_repair_time / allowed, 0.5, 1.0, 1.5, 2.0, 3.0):
        random, engine = np.random.default_rng(0), Engine([group])
        first_alerts, missed = np.full(ASSETS, np.inf), np.zeros(ASSETS, bool)
        for asset in range(ASSETS):
            spans = random.exponential([1 / SPEC.failure_rates.sum(), ratio * allowed], (FAILURES, 2))
            missed[asset] = spans[:, 0].sum() / spans.sum() < SPEC.availability
            engine.process([Event(str(asset), EventType.USAGE, ts=0.0)])
            for number, (failed, restored) in enumerate(year * np.cumsum(spans).reshape(-1, 2), 1):
                # The usage event shows the monitor the repair at its longest, as the calendar would.
                steps = (
                    (EventType.FAILURE, failed),
                    (EventType.USAGE, restored),
                    (EventType.RESTORED, restored),
                )
                alerts = engine.process([Event(str(asset), kind, ts=float(ts)) for kind, ts in steps]).alerts
                if any(alert.state is AlertState.ACTIVE for alert in alerts):
                    first_alerts[asset] = number
                    break
        alerted = np.isfinite(first_alerts)
        counts = [missed.sum(), (missed & alerted).sum(), (~missed).sum(), (~missed & alerted).sum()]
        yield [f"{ratio:.2f}", *map(int, counts), float(np.median(first_alerts[alerted]))]


def main() -> None:
    torch.set_num_threads(1)
    print_table(
        "The planned rate of a system by the networks, against the exact one",
        ("components", "answered, of 10", "mean error", "worst", "CPU-seconds"),
        series_rows(),
    )
    print_table(
        f"{ASSETS} simulated assets a row, {FAILURES} failures each",
        (
            "mean repair time / allowed",
            "missed the target",
            "alerted",
            "met it",
            "alerted",
            "median failure of alert",
        ),
        crew_rows(),
    )
    print_table(
        f"On logarithms; the worst of {len(SEEDS)} seeds, and for R² of the three availabilities",
        ("network", "components", "availabilities", "R²", "RMSE", "CPU-seconds to train"),
        network_rows(),
    )


if __name__ == "__main__":
    main()
