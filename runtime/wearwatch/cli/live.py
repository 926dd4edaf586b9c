"""The commands that talk to a broker: run, replay and watch."""

import logging
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from wearwatch.bundle import Device
from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.config import Config, read_config
from wearwatch.ingest.inputs import Event
from wearwatch.units import amount

log = logging.getLogger(__name__)

BrokerUrl = Annotated[
    str | None, typer.Option("--broker", metavar="URL", help="Default: mqtt://localhost:1883.")
]


def configured(path: Path | None, broker: str | None) -> Config:
    """The configuration file, with the command line's broker in place of its own."""
    config = read_config(path)
    if broker is None:
        return config
    return msgspec.structs.replace(config, broker=msgspec.structs.replace(config.broker, url=broker))


ServedModels = Annotated[
    list[str] | None, typer.Option("--model", metavar="M", help="A model for every asset. May be repeated.")
]
StateFolder = Annotated[
    Path | None, typer.Option("--state", metavar="DIR", help="Default: ./wearwatch-state.")
]


def run(
    config_file: common.ConfigFile = None,
    broker: BrokerUrl = None,
    models: ServedModels = None,
    state: StateFolder = None,
    device: Annotated[Device | None, typer.Option(help="Where ONNX graphs run. Default: auto.")] = None,
    page: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve the fleet page and the metrics there.")
    ] = None,
) -> None:
    """Run the daemon: read samples and events from MQTT, publish health and alerts. SIGHUP reloads it."""
    from wearwatch.daemon.service import serve
    from wearwatch.daemon.setup import Setup

    def load() -> Setup:
        config = configured(config_file, broker)
        config = msgspec.structs.replace(
            config,
            state=str(state or config.state),
            device=device or config.device,
            page=msgspec.structs.replace(config.page, listen=page or config.page.listen),
        )
        return Setup.of(config, models or ())

    common.log_to_stderr("%(asctime)s %(levelname)s %(message)s")
    serve(load)


@with_option_sets(without=("failed_column", "every", "known_starts", "ran_to_failure"))
def replay(
    files: common.DataFiles,
    *,
    broker: BrokerUrl = None,
    rate: Annotated[
        float | None, typer.Option(min=0.001, help="Samples a second. Default: as fast as taken.")
    ] = None,
    config_file: common.ConfigFile = None,
    reading: Reading,
    as_json: common.AsJson = False,
    joining: Joining,
) -> None:
    """Publish recorded histories as sensor messages, no faster than the daemon takes them.

    With --events, the replacements in the log go out between them. Stopped rows are sent too.
    """
    from wearwatch.clients.replay import as_recorded, as_sent, paced, sender_to
    from wearwatch.ingest.lives import read_export
    from wearwatch.progress import progress_bar

    config, rules = configured(config_file, broker), joining.rules
    target = config.broker.address()
    export = read_export(files, replace(reading.layout.as_sent(), needs_age=False), rules)
    histories = export.telemetry
    total = sum(len(history.ages) for history in histories.assets)
    with sender_to(target, config.topics) as sender:
        is_heard = sender.find_daemons()
        notes = list(export.notes)
        if not is_heard:
            notes.append(f"No daemon answers on {target}, so nothing confirms that the samples are taken.")
        if not histories.age_column:
            notes.append("The rows have no age or time, which only an anomaly model can do without.")
        elif histories.is_dated:
            notes.append("Where no log tells its start, a life counts as new at its asset's first row.")
        is_counted = histories.is_dated and sender.counts_age
        if rules.events and histories.is_dated and is_heard and not is_counted:
            notes.append(
                "The daemon's models do not count ages from dates, so calendar time is sent as the age."
            )
        for note in notes:
            log.warning("%s", note)
        inputs = (
            as_sent(export, rules, with_ages=is_heard and not is_counted)
            if rules.events or is_counted
            else as_recorded(histories)
        )
        with progress_bar("Replaying", total) as step:
            for item in paced(inputs, rate):
                sender.send(item)
                if not isinstance(item, Event):
                    step("")
            sender.finish()
    if as_json:
        common.print_json({"samples": total, "assets": len(histories.assets), "confirmed": is_heard})
    else:
        common.say(
            f"Sent {amount(total, 'sample')} of {amount(len(histories.assets), 'asset')}{', all taken' * is_heard}."
        )


def watch(
    broker: BrokerUrl = None,
    config_file: common.ConfigFile = None,
    once: Annotated[bool, typer.Option("--once", help="Print the table once and end.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each asset's health and open alerts, and end.")
    ] = False,
) -> None:
    """Show the fleet as a live table, the most urgent asset first. Ctrl+C ends it."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from wearwatch.cli.fleet_view import fleet_view
    from wearwatch.clients.connection import connected
    from wearwatch.clients.fleet import Fleet

    config = configured(config_file, broker)
    target, fleet, console = config.broker.address(), Fleet(config.topics), Console()
    with connected(target, fleet.filters, fleet.on_message, reads_ahead=once or as_json) as client:
        if once or as_json or not console.is_terminal:
            fleet.wait_for_pause()
            if as_json:
                fleet.warn_if_unwatched()
                for row in fleet.rows():
                    common.print_json({"health": msgspec.Raw(row.health_json), "alerts": row.alerts})
            else:
                common.console().print(fleet_view(fleet, f"Fleet on {target}"))
            return
        lost = Text("The link to the broker is lost: all rows are out of date.", "bold red")
        with Live(console=console, auto_refresh=False) as live:
            while True:
                notes = [] if client.is_connected() else [lost]
                most = max(console.height - 8, 3)
                view = fleet_view(fleet, f"Fleet on {target}", most=most, notes=notes, width=console.width)
                live.update(view, refresh=True)
                time.sleep(0.5)
