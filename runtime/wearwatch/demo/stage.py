"""The processes that a demo runs on: the embedded broker and the real daemon."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from wearwatch.broker import Broker
from wearwatch.demo.scene import Scene
from wearwatch.errors import RunError
from wearwatch.web.address import Address

LOOPBACK = "127.0.0.1"
_START_SECONDS = 30.0
_STOP_SECONDS = 5.0


@dataclass(frozen=True)
class Stage:
    broker: Broker
    daemon: subprocess.Popen[bytes]
    log: Path
    page: Address

    def check(self) -> None:
        if self.daemon.poll() is not None:
            raise RunError(f"The demo's daemon ended early. {_last_line(self.log)}")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def wait_for_port(port: int, server: subprocess.Popen[bytes]) -> bool:
    """Whether the server came to listen on that loopback port."""
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection((LOOPBACK, port), timeout=1):
            return True
        time.sleep(0.05)
    return False


@contextlib.contextmanager
def stage_for(scenes: Sequence[Scene]) -> Iterator[Stage]:
    """Start both in a temporary folder, and leave nothing behind."""
    with tempfile.TemporaryDirectory(prefix="wearwatch-demo-") as scratch, contextlib.ExitStack() as running:
        folder, broker = Path(scratch), Broker(LOOPBACK, free_port())
        broker_log, daemon_log, config = folder / "broker.log", folder / "daemon.log", folder / "demo.toml"
        server = running.enter_context(_process(["wearwatch.demo.broker", str(broker.port)], broker_log))
        if not wait_for_port(broker.port, server):
            raise RunError(f"The embedded broker did not start. {_last_line(broker_log)}")
        page = Address(LOOPBACK, free_port())
        config.write_text(_configuration(broker, page, scenes), encoding="utf-8")
        daemon = running.enter_context(_process(["wearwatch", "run", "--config", str(config)], daemon_log))
        for number, scene in enumerate(scene for scene in scenes if scene.missions):
            spec = folder / f"missions-{number}.toml"
            spec.write_text(scene.missions, encoding="utf-8")
            options = ["--spec", str(spec), "--config", str(config), "--state", str(spec.with_suffix(""))]
            running.enter_context(_process(["wearwatch", "coordinate", *options], spec.with_suffix(".log")))
        yield Stage(broker, daemon, daemon_log, page)


def _configuration(broker: Broker, page: Address, scenes: Sequence[Scene]) -> str:
    lines = ['id = "demo"', 'clock = "data"', "[broker]", f'url = "{broker}"', 'protocol = "3.1.1"']
    lines += ["[page]", f'listen = "{page}"']
    for scene in scenes:
        models = json.dumps(scene.models, ensure_ascii=False)
        lines += ["[[group]]", f'assets = ["{scene.assets}"]', f"models = {models}", scene.settings]
    return "\n".join(lines)


@contextlib.contextmanager
def _process(arguments: list[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    # A token that is meant for a real daemon would lock the demo's page.
    environment = os.environ | {"WEARWATCH_PAGE_TOKEN": ""}
    with (
        log.open("wb") as output,
        subprocess.Popen(
            [sys.executable, "-m", *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=environment,
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


def _last_line(log: Path) -> str:
    return log.read_text(errors="replace").strip().rpartition("\n")[2]
