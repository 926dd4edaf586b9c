"""The daemon beside a bare paho loop and a hand-written service, on one Mosquitto and one QoS 1 stream.

Run it on an idle machine. Name parts to run only those: throughput, latency, scale, predict, int8, idle.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.rig import MODEL, Cost, Feeder, Fleet, cpu_seconds, rig, stop
from wearwatch.bundle import Graph
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.engine import Group
from wearwatch.evaluation.backtest import replay_lives
from wearwatch.kinds import load_model, model_in
from wearwatch.sensors.rul.design import GRAPH_FILE

_TIMER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
ASSETS = 1_000
WARM_ROUNDS = 12
REPEATS = 3


def start(running, contender, paper_model=None):
    if contender == "d":
        return running.start_daemon()
    models = {"a": [], "b": [MODEL], "c": [paper_model]}[contender]
    return running.start_receiver("benchmarks.rivals", str(running.port), *models)


def cost_of(running, receiver, assets, rounds, per_message=1, warm=WARM_ROUNDS) -> Cost:
    fleet = Fleet(assets, warm + rounds)
    running.measure(receiver, fleet.messages(0, warm, min(per_message, warm)), assets * warm)
    cost = running.measure(receiver, fleet.messages(warm, warm + rounds, per_message), assets * rounds)
    stop(receiver)
    return cost


def show(title, *costs):
    """The median turn, and the range of all: a shared machine's speed drifts."""
    rates = sorted(cost.per_cpu_second for cost in costs)
    cost = next(own for own in costs if own.per_cpu_second == statistics.median_low(rates))
    print(
        f"{title:<46}{cost.per_cpu_second:>7,.0f} a CPU-second ({rates[0]:,.0f} to {rates[-1]:,.0f}), "
        f"{cost.samples / cost.wall_seconds:,.0f} a second, {cost.megabytes:.0f} MB",
        flush=True,
    )
    return cost.per_cpu_second


def write_fleet(path, assets):
    fleet = simulate_fleet(dict.fromkeys(map(str, range(assets)), 200))
    rows = [np.column_stack([np.full(200, int(own.asset)), own.ages, own.readings]) for own in fleet.assets]
    np.savetxt(
        path,
        np.concatenate(rows),
        "%.10g",
        ",",
        header=",".join(("unit", "cycle", *fleet.names)),
        comments="",
    )
    return 200 * assets


def paper_sized_model(folder):
    """Barely trained: its speed does not depend on its weights."""
    write_fleet(folder / "few.csv", 8)
    (folder / "short.toml").write_text("steps = 10\nbatch_size = 16\nfolds = 3\nmembers = 1\n")
    options = [
        "--architecture",
        "paper",
        "--cap",
        "125",
        "--window",
        "30",
        "--settings",
        folder / "short.toml",
    ]
    command = [
        sys.executable,
        "-m",
        "wearwatch",
        "train",
        "rul",
        folder / "few.csv",
        *options,
        "--out",
        folder / "paper",
    ]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return str(folder / "paper")


def throughput():
    titles = {
        "a": "(a) paho, parse only",
        "b": "(b) hand-written",
        "c": "(c) with the paper's network",
        "d": "(d) wearwatch",
    }
    with tempfile.TemporaryDirectory() as folder:
        paper = paper_sized_model(Path(folder))
        for per_message, rounds in ((1, {"a": 40, "b": 4, "c": 2, "d": 40}), (50, {"b": 50, "d": 100})):
            costs = {key: [] for key in rounds}
            for _ in range(REPEATS):
                with rig() as running:
                    for key, count in rounds.items():
                        warm = WARM_ROUNDS if key == "d" else 1  # The rivals' cost does not depend on it.
                        costs[key].append(
                            cost_of(running, start(running, key, paper), ASSETS, count, per_message, warm)
                        )
            rates = {key: show(f"{titles[key]}, {per_message} a message", *own) for key, own in costs.items()}
            print(
                "  ",
                ", ".join(f"d/{key} {rates['d'] / rate:.2f}" for key, rate in rates.items() if key != "d"),
            )


def latency(seconds=20):
    """From a sample to the alert that it raises; for (b), to its answer to those same samples."""
    fleet, alarming = Fleet(ASSETS, WARM_ROUNDS + seconds, near_failure=True), set()
    for contender, topic in (("d", "wearwatch/+/alerts/+"), ("b", "wearwatch/+/health")):
        with rig() as running:
            running.measure(start(running, contender), fleet.messages(0, WARM_ROUNDS), 1)
            listener, sent_at = Feeder(running.port, [topic]), {}
            messages = list(fleet.messages(WARM_ROUNDS, WARM_ROUNDS + seconds))
            paced = [
                ((own.split("/")[1], json.loads(body)["age"]), running.feeder.encode(own, body))
                for own, body in messages
            ]
            began = time.perf_counter() + 1
            for count, (key, packet) in enumerate(paced):
                time.sleep(max(began + count / 1_000 - time.perf_counter(), 0))
                sent_at[key] = time.perf_counter()
                running.feeder.send(packet)
            running.feeder.sync()
            time.sleep(0.5)
            answers = [
                (at, json.loads(message.payload)) for at, message in listener.heard if not message.retained
            ]
        waits = {
            key: at - sent_at[key] for at, own in answers if (key := (own["asset"], own["age"])) in sent_at
        }
        alarming = alarming or set(waits)
        p50, p99 = 1_000 * np.quantile([waits[key] for key in alarming], (0.5, 0.99))
        print(
            f"({contender}) at 1,000 samples a second, {len(alarming)} alerts: median {p50:.1f} ms, p99 {p99:.1f} ms"
        )


def scale(rounds=12):
    costs, readies = {1_000: [], 10_000: []}, {}
    for assets in [1_000, 10_000, 1_000] * REPEATS:
        with rig() as running:
            costs[assets].append(cost_of(running, running.start_daemon(), assets, rounds))
            listener = Feeder(running.port, ["wearwatch/_daemon/+/status"])
            began = time.perf_counter()
            running.start_daemon()
            ready = next(at for at, own in listener.heard if b'"up"' in own.payload) - began
            readies[assets] = max(ready, readies.get(assets, 0.0))
    rates = {}
    for assets, own in costs.items():
        rates[assets] = show(f"(d) with {assets:,} assets", *own)
        print(f"   ready within {readies[assets]:.2f} s of a restart with that state")
    print(f"   the cost of a sample grows by {rates[1_000] / rates[10_000] - 1:.0%}")


def predict():
    def timed(rows, *arguments):
        # A small parent in between, since a process inherits its parent's peak of memory.
        command = [sys.executable, "-c", _TIMER, sys.executable, "-m", "wearwatch", "predict", *arguments]
        began = time.perf_counter()
        cpu, kilobytes = map(float, subprocess.check_output(command).split())
        return Cost(rows, cpu, time.perf_counter() - began, kilobytes / 1_000)

    with tempfile.TemporaryDirectory() as folder:
        for assets, options in ((100, []), (1_000, []), (1_000, ["--last"])):
            rows, path = write_fleet(Path(folder) / "fleet.csv", assets), f"{folder}/fleet.csv"
            costs = [timed(rows, path, "--model", MODEL, "--json", *options) for _ in range(REPEATS)]
            show(" ".join(["predict", *options, f"on {rows:,} rows, start included"]), *costs)


def int8():
    """Whether a quantised copy of the default network would be worth having."""
    bundle, fleet = load_model(MODEL).bundle, simulate_fleet({str(life): life for life in range(150, 300, 3)})
    from onnxruntime.quantization import quantize_dynamic  # Only now is its telemetry off.

    with tempfile.TemporaryDirectory() as folder:
        quantize_dynamic(bundle.folder / GRAPH_FILE, f"{folder}/int8.onnx")
        graphs = {
            "float32": bundle.graph(GRAPH_FILE),
            "int8": Graph(Path(folder, "int8.onnx").read_bytes(), "int8"),
        }
    probe, alerts = bundle.manifest.probes[0].inputs, {}
    for name, graph in graphs.items():
        batch, began = (
            {key: np.resize(rows, (512, len(rows[0]))).astype(np.float32) for key, rows in probe.items()},
            time.process_time(),
        )
        for _ in range(300):
            graph.run(batch)
        print(f"{name}: {(time.process_time() - began) / 300 / 512 * 1e6:.2f} µs a row at batch 512")
        with mock.patch.object(bundle, "graph", return_value=graph):
            alerts[name] = [life.alert_age for life in replay_lives(Group([model_in(bundle)]), fleet)]
    moved = sum(ours != theirs for ours, theirs in zip(*alerts.values(), strict=True))
    print(f"   with int8, maintenance_due comes at another age for {moved} of {len(fleet.assets)} engines")


def idle(seconds=30):
    with rig() as running:
        daemon = running.start_daemon()
        running.measure(daemon, Fleet(100, 40).messages(0, 40), 1)
        for title, rate in (("idle", 0), ("at 1 sample a second", 1)):
            messages, before = Fleet(1, 100).messages(40, 100), cpu_seconds([daemon])
            for _ in range(seconds):
                if rate:
                    running.feeder.send(running.feeder.encode("wearwatch/slow/sensors", next(messages)[1]))
                time.sleep(1)
            share = (cpu_seconds([daemon]) - before) / seconds
            print(f"(d) {title}, 100 assets: {share:.2%} of a core, {daemon.memory_info().rss / 1e6:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (throughput, latency, scale, predict, int8, idle)}
    for name in sys.argv[1:] or parts:
        parts[name]()
