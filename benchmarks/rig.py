"""A Mosquitto, a stream from simulated engines, and a receiver whose CPU time is measured."""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from wearwatch.daemon.wire import Message, Wire
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.demo.stage import LOOPBACK, free_port, wait_for_port
from wearwatch.ingest.times import format_instant

MODEL = "cmapss-fd001"
SYNC, SYNCED = "wearwatch/_daemon/bench/status/sync", "wearwatch/_daemon/bench/status/synced"
_LIVES = 64
_START = 1_767_592_800


@dataclass(frozen=True)
class Cost:
    samples: int
    cpu_seconds: float
    wall_seconds: float
    megabytes: float

    @property
    def per_cpu_second(self) -> float:
        return self.samples / self.cpu_seconds


class Fleet:
    """Assets at all stages of life, or with `near_failure` all in their last. One sample each makes a round."""

    def __init__(self, assets: int, rounds: int, *, near_failure: bool = False) -> None:
        random = np.random.default_rng(0)
        lengths = {str(life): max(int(random.integers(150, 300)), rounds + 10) for life in range(_LIVES)}
        fleet = simulate_fleet(lengths)
        self._lives = [
            [
                json.dumps({"age": int(own.age), "values": own.values}).encode()[1:]
                for own in fleet.samples(history)
            ]
            for history in fleet.assets
        ]
        room = np.array([len(self._lives[asset % _LIVES]) - rounds for asset in range(assets)])
        self.starts = (
            room - random.integers(0, 8, assets) if near_failure else random.integers(0, room)
        ).tolist()

    def messages(self, first: int, last: int, per_message: int = 1) -> Iterator[tuple[str, bytes]]:
        """The rounds from `first` up to `last`."""
        for step in range(first, last, per_message):
            for asset, start in enumerate(self.starts):
                samples = [
                    b'{"ts": "%b", %b' % (format_instant(_START + 60 * row + asset / 1_000).encode(), rest)
                    for row, rest in enumerate(
                        self._lives[asset % _LIVES][start + step :][:per_message], step
                    )
                ]
                yield (
                    f"wearwatch/e{asset}/sensors",
                    samples[0] if per_message == 1 else b"[%b]" % b",".join(samples),
                )


class Feeder:
    """A client that costs next to nothing, so that the receiver is what is measured."""

    def __init__(self, port: int, filters: Sequence[str] = ()) -> None:
        self.heard: list[tuple[float, Message]] = []
        self._socket = socket.create_connection((LOOPBACK, port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._synced, self._count = threading.Event(), 0
        wanted = b"".join(_text(own) + b"\0" for own in (SYNCED, *filters))
        self._socket.sendall(
            _packet(0x10, _text("MQTT") + b"\4\2\0\0" + _text("")) + _packet(0x82, b"\0\1" + wanted)
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def encode(self, topic: str, payload: bytes) -> bytes:
        """At QoS 1."""
        self._count += 1
        return _packet(0x32, _text(topic) + (self._count % 65_535 + 1).to_bytes(2) + payload)

    def send(self, packets: bytes) -> None:
        self._socket.sendall(packets)

    def sync(self, seconds: float = 900.0) -> bool:
        """Whether the receiver has taken all that was sent before."""
        self._synced.clear()
        self.send(self.encode(SYNC, b"done"))
        return self._synced.wait(seconds)

    def _listen(self) -> None:
        wire = Wire(self._socket, has_properties=False)
        while not wire.failure:
            for message in wire.pull(1, 1):
                if message.topic == SYNCED.encode():
                    self._synced.set()
                else:
                    self.heard.append((time.perf_counter(), message))
            with contextlib.suppress(BlockingIOError):
                wire.recv(1 << 30)


class Rig:
    def __init__(self, folder: Path, running: contextlib.ExitStack, window: int) -> None:
        self.folder, self.port, self._running = folder, free_port(), running
        settings = f"max_queued_messages 1000000\nmax_inflight_messages {window}\nset_tcp_nodelay true"
        (folder / "mosquitto.conf").write_text(
            f"listener {self.port} {LOOPBACK}\nallow_anonymous true\n{settings}\n"
        )
        broker = self._start(["mosquitto", "-c", str(folder / "mosquitto.conf")])
        if not wait_for_port(self.port, broker):
            sys.exit("Mosquitto did not start.")
        self.feeder = Feeder(self.port)

    def start_daemon(self, *options: str, settings: str = "") -> psutil.Popen:
        (self.folder / "bench.toml").write_text(f'id = "bench"\n{settings}')
        where = ["--broker", f"mqtt://{LOOPBACK}:{self.port}", "--config", str(self.folder / "bench.toml")]
        return self.start_receiver("wearwatch", "run", "--model", MODEL, *where, *options)

    def start_receiver(self, *module_and_arguments: str) -> psutil.Popen:
        """Returns once it answers."""
        receiver = self._start([sys.executable, "-m", *module_and_arguments])
        while not self.feeder.sync(0.05):
            if receiver.poll() is not None:
                sys.exit((self.folder / "log").read_text())
        time.sleep(0.3)  # The answers to earlier tries.
        return receiver

    def measure(self, receiver: psutil.Process, messages: Iterator[tuple[str, bytes]], samples: int) -> Cost:
        """The receiver's children count too."""
        packets = b"".join(self.feeder.encode(*message) for message in messages)
        processes = [receiver, *receiver.children(recursive=True)]
        cpu, wall = cpu_seconds(processes), time.perf_counter()
        self.feeder.send(packets)
        if not self.feeder.sync():
            sys.exit("The receiver did not finish.")
        megabytes = sum(own.memory_info().rss for own in processes) / 1e6
        return Cost(samples, cpu_seconds(processes) - cpu, time.perf_counter() - wall, megabytes)

    def _start(self, command: list[str]) -> psutil.Popen:
        with (self.folder / "log").open("ab") as log:
            process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        self._running.callback(stop, process)
        return process


@contextlib.contextmanager
def rig(window: int = 1_000) -> Iterator[Rig]:
    """`window` is the broker's limit on unacknowledged messages: as in deploy/mosquitto.conf, or 20 for stock."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as running:
        yield Rig(Path(folder), running, window)


def stop(process: psutil.Popen) -> None:
    if process.poll() is None:
        process.terminate()
        process.wait()


def cpu_seconds(processes: Sequence[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _text(text: str) -> bytes:
    return len(text.encode()).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    header, length = bytearray([kind]), len(body)
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes([*header, length]) + body
