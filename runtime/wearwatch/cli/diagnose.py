"""The commands that show whether a set-up will work: check and explain."""

import math
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from wearwatch.cli import common
from wearwatch.cli.live import BrokerUrl, ServedModels, StateFolder, configured
from wearwatch.config import load_groups, read_config
from wearwatch.errors import InputError
from wearwatch.ingest.text import read_content


def check(
    config_file: common.ConfigFile = None,
    broker: BrokerUrl = None,
    models: ServedModels = None,
    state: StateFolder = None,
    offline: Annotated[bool, typer.Option("--offline", help="Leave the broker out.")] = False,
    as_json: common.AsJson = False,
) -> None:
    """Test the configuration, its models, the state folder and the broker. A running daemon is not disturbed."""
    from wearwatch.daemon.preflight import preflight

    config = configured(config_file, broker)
    checks = preflight(
        msgspec.structs.replace(config, state=str(state or config.state)), models or (), offline=offline
    )
    is_ok = all(own.ok for own in checks)
    if as_json:
        common.print_json({"ok": is_ok, "checks": checks})
    else:
        common.print_checks(None, checks)
    raise typer.Exit(0 if is_ok else 1)


def explain(
    topic: Annotated[str, typer.Argument(help="The topic that the message is published on.")],
    payload: Annotated[str | None, typer.Argument(help="Its payload; - reads standard input.")] = None,
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="Read the payload from a file.")
    ] = None,
    config_file: common.ConfigFile = None,
    models: ServedModels = None,
    as_json: common.AsJson = False,
) -> None:
    """Show how a message would be read, with no broker. Exits with 1 if it would be rejected."""
    from wearwatch.daemon.explanation import explain_message

    if (payload is None) == (file is None):
        raise InputError("Give the payload once: after the topic, or with --file.")
    if file:
        content = read_content(file)
    else:
        content = (
            sys.stdin.buffer.read() if payload == "-" else (payload or "").encode(errors="surrogateescape")
        )
    config = read_config(config_file)
    groups = load_groups(config, models or ()) if models or any(own.models for own in config.groups) else []
    found = explain_message(config, groups, topic, content, time.time())
    if as_json:
        common.print_json(found)
    else:
        if found.format:
            common.say(f"Format: {found.format}.")
        for reading in found.inputs[:10]:
            common.print_table(f"Read as: {reading.read_as}", ("field", "value"), _rows(reading.fields))
            for note in reading.notes:
                common.say(note)
        if len(found.inputs) > 10:
            common.say(f"And {len(found.inputs) - 10} more; --json shows them all.")
        common.say(found.verdict)
    raise typer.Exit(0 if found.accepted else 1)


def _rows(fields: dict[str, Any]) -> list[tuple[str, object]]:
    def shown(value: object) -> object:
        if isinstance(value, float):
            return "missing" if math.isnan(value) else f"{value:.10g}"
        return value if isinstance(value, str | bool) else msgspec.json.encode(value).decode()

    values = fields.get("values", {})
    return [(name, shown(value)) for name, value in (*fields.items(), *values.items()) if value is not values]
