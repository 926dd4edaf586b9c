"""What a snapshot of 2,560 points costs in CPU time, beside its bare decoding and FFTs."""

import base64
import contextlib
import io
import json
import logging
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.data import data_folder
from benchmarks.rig import rig
from wearwatch.cli import common
from wearwatch.cli.app import run_command
from wearwatch.config import Config
from wearwatch.demo.stage import LOOPBACK
from wearwatch.engine import Engine, Group
from wearwatch.kinds import load_model
from wearwatch.signals.analyser import Snapshot

ASSETS, ROUNDS, REPEATS = 100, 30, 5
Messages = list[tuple[str, bytes]]


def messages(snapshots: np.ndarray, as_numbers: bool) -> Messages:
    def waveform(points):
        if as_numbers:
            return {"samples": points.astype(float).round(3).tolist()}
        return {"dtype": "float32", "base64": base64.b64encode(points.astype("<f4")).decode()}

    readings = [{"horizontal": {"rate": 25_600, **waveform(own)}} for own in snapshots]
    return [
        (
            f"wearwatch/b{asset}/sensors",
            json.dumps(
                {"age": 240 * (1 + step), "values": readings[(step + asset) % len(readings)]}
            ).encode(),
        )
        for step in range(ROUNDS)
        for asset in range(ASSETS)
    ]


def bare(sent: Messages) -> None:
    """The fastest decoder at hand, and the three FFTs of a spectrum and an envelope spectrum."""
    for _, payload in sent:
        own = msgspec.json.decode(payload)["values"]["horizontal"]
        points = own.get("samples") or np.frombuffer(base64.b64decode(own["base64"]), "<f4")
        np.fft.rfft(np.abs(np.fft.ifft(np.fft.rfft(np.array(points, np.float64)), 2_560)))


def taken(group: Group, batch: int, *, by_engine: bool) -> Callable[[Messages], None]:
    def take(sent: Messages) -> None:
        router, engine = Config().router(), Engine([group])
        for start in range(0, len(sent), batch):
            items = [
                router.read(topic.encode(), own, False, 0.0)[0] for topic, own in sent[start : start + batch]
            ]
            if by_engine:
                assert not engine.process(items).rejections
            else:
                group.analyser.analyse([Snapshot(own.waveforms) for own in items])

    return take


def through_mosquitto(model: Path, sent: Messages) -> float:
    with rig() as bench:
        (bench.folder / "bench.toml").write_text('id = "bench"')
        where = ["--broker", f"mqtt://{LOOPBACK}:{bench.port}", "--config", str(bench.folder / "bench.toml")]
        daemon = bench.start_receiver("wearwatch", "run", "--model", str(model), *where)
        return bench.measure(daemon, iter(sent), len(sent)).cpu_seconds


def cpu_time(work: Callable[[Messages], None]) -> Callable[[Messages], float]:
    def measure(sent: Messages) -> float:
        began = time.process_time()
        work(sent)
        return time.process_time() - began

    return measure


def main() -> None:
    arrays = np.load(data_folder() / "waves" / "Bearing1_1.npz")
    healthy = {"age": arrays["age"][:35], "rate": arrays["rate"], "horizontal": arrays["horizontal"][:35]}
    with tempfile.TemporaryDirectory() as folder:
        data, model = Path(folder, "healthy.npz"), Path(folder, "model")
        np.savez(data, **healthy)
        logging.disable(logging.WARNING)
        with contextlib.redirect_stdout(io.StringIO()):
            run_command(
                [
                    "train",
                    "anomaly",
                    str(data),
                    "--rpm",
                    "1800",
                    "--bearing",
                    "13,3.5,25.6",
                    "--out",
                    str(model),
                ]
            )
        group = Group([load_model(model)])
        ways = {
            "bare decoding and FFTs": cpu_time(bare),
            "to readings, 100 at a time": cpu_time(taken(group, 100, by_engine=False)),
            "through an anomaly model too": cpu_time(taken(group, 100, by_engine=True)),
            "the whole daemon, from Mosquitto": lambda sent: through_mosquitto(model, sent),
            "to readings, one at a time": cpu_time(taken(group, 1, by_engine=False)),
            "through the model too, one at a time": cpu_time(taken(group, 1, by_engine=True)),
        }
        for form, as_numbers in (("numbers", True), ("base64", False)):
            sent = messages(healthy["horizontal"], as_numbers)
            # In turns, so that a busy spell of the machine falls on all.
            costs = np.array([[way(sent) for way in ways.values()] for _ in range(REPEATS)]) / len(sent)
            ratios = np.percentile(costs / costs[:, :1], (0, 50, 100), axis=0).T
            rows = [
                (name, round(1e6 * cost), round(1 / cost), "{1:.1f} ({0:.1f} to {2:.1f})".format(*ratio))
                for name, cost, ratio in zip(ways, np.median(costs, axis=0), ratios, strict=True)
            ]
            common.print_table(f"Sent as {form}", ("", "µs", "a second", "times bare"), rows)


if __name__ == "__main__":
    main()
