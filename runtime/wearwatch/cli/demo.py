"""The demo command."""

import contextlib
import signal
import sys
import time
from importlib import import_module
from importlib.util import find_spec
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearwatch.cli import common
from wearwatch.errors import InputError, RunError
from wearwatch.kinds import KINDS

if TYPE_CHECKING:
    from wearwatch.demo.scene import Scene
    from wearwatch.demo.stage import Stage

_DAEMON_START_SECONDS = 30
_FRAME_SECONDS = 0.25
_TABLES_IN_A_PIPE = 4


def demo(
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay this file, not a simulated fleet.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="M", help="The model for --data. Default: cmapss-fd001.")
    ] = None,
    seconds: Annotated[float, typer.Option(min=1, max=86_400, help="How long the fleet runs.")] = 25,
    keep: Annotated[
        bool, typer.Option("--keep", help="Afterwards, keep the daemon and its page running until Ctrl+C.")
    ] = False,
) -> None:
    """Watch a fleet wear out, with an embedded broker, the real daemon and its page. It ends by itself."""
    with common.needs_extra("demo"):
        import_module("amqtt")
    from wearwatch.demo.recorded import recorded_scene
    from wearwatch.demo.stage import stage_for
    from wearwatch.demo.turbofans import MODEL

    if model and not data:
        raise InputError(
            "--model is for --data: the simulated fleet has its own models. Give both or neither."
        )
    if data:
        title, scenes = f"Replay of {data.name}", [recorded_scene(data, model or MODEL)]
    else:
        modules = [kind.scene for kind in KINDS.values() if kind.scene]
        modules += ["wearwatch.demo.handover"] * bool(find_spec("highspy"))
        title, scenes = "Simulated fleet", [import_module(module).scene() for module in modules]
    # So that the broker and the daemon are stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with stage_for(scenes) as stage:
        common.say(f"{title}, on an embedded broker at {stage.broker}")
        for scene in scenes:
            common.say(f"- {scene.story}")
        _play(stage, scenes, title, seconds)
        if keep:
            _linger(stage)
    hint = "" if keep else " With --keep, its page stays."
    common.say(f"The demo is over.{hint} `wearwatch run --help` shows how to serve a real broker.")


def _linger(stage: "Stage") -> None:
    with contextlib.suppress(KeyboardInterrupt):
        common.say(f"The fleet has stopped, and its page stays at {stage.page.url} until Ctrl+C.")
        sys.stdout.flush()  # A pipe would hold the address back until the end.
        while True:
            time.sleep(_FRAME_SECONDS)
            stage.check()


def _play(stage: "Stage", scenes: list["Scene"], title: str, seconds: float) -> None:
    from wearwatch.cli.fleet_view import FleetDisplay
    from wearwatch.clients.connection import connected
    from wearwatch.clients.fleet import Fleet
    from wearwatch.clients.replay import sender_to
    from wearwatch.topics import Topics

    fleet = Fleet(Topics())
    script = sorted((cue for scene in scenes for cue in scene.script), key=itemgetter(0))
    with (
        connected(stage.broker, fleet.filters, fleet.on_message),
        sender_to(stage.broker, Topics()) as sender,
    ):
        for _ in range(_DAEMON_START_SECONDS):
            stage.check()
            if sender.find_daemons(1.0):
                break
        else:
            raise RunError("The demo's daemon did not come up in time.")
        common.say(f"The fleet page is at {stage.page.url}")
        with FleetDisplay(fleet, title, seconds / _TABLES_IN_A_PIPE) as display:
            start = next_frame = time.monotonic()
            for share, item in script:
                time.sleep(max(start + share * seconds - time.monotonic(), 0.0))
                sender.send(item)
                if time.monotonic() >= next_frame:
                    stage.check()
                    display.refresh()
                    next_frame = time.monotonic() + _FRAME_SECONDS
            sender.finish()
            fleet.wait_for_pause()
