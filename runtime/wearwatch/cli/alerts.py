"""`wearwatch alerts`: list, acknowledge, shelve, unshelve and history."""

import getpass
import sys
from pathlib import Path
from typing import Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.live import BrokerUrl, StateFolder, configured
from wearwatch.config import Config, read_config
from wearwatch.errors import InputError
from wearwatch.ingest.commands import DEFAULT_SHELVE_SECONDS, LONGEST_SHELVE_SECONDS, Command, Verb
from wearwatch.limits import MAX_NAME_LENGTH, MAX_NOTE_LENGTH
from wearwatch.messages import Alert, AlertKind

_ROWS_IN_COLOUR = 500
_Asset = Annotated[str, typer.Argument(help="The asset's name.")]
_Kind = Annotated[AlertKind | None, typer.Argument(help="Needed where the asset has several alerts.")]
_By = Annotated[str | None, typer.Option(help="Who does this. Default: your user name.")]
_Note = Annotated[str | None, typer.Option(help="Why, for the history.")]


def commands(group: typer.Typer) -> typer.Typer:
    group.command("list")(_list)
    group.command("acknowledge")(_acknowledge)
    group.command("shelve")(_shelve)
    group.command("unshelve")(_unshelve)
    group.command("history")(_history)
    return group


def _list(
    broker: BrokerUrl = None, config_file: common.ConfigFile = None, as_json: common.AsJson = False
) -> None:
    """Show the alerts that are open, the critical ones first. Exits with 1 if the broker gave only a part."""
    from wearwatch.clients.connection import connected
    from wearwatch.clients.fleet import Fleet

    config = configured(config_file, broker)
    fleet = Fleet(config.topics)
    # The status first: a broker drops what overflows its queue, and the status tells how many there should be.
    with connected(
        config.broker.address(), fleet.filters[:0:-1], fleet.on_message, reads_ahead=True
    ) as client:
        try:
            fleet.wait_for_alerts(client)
        finally:
            fleet.warn_if_unwatched()
            _print_alerts(fleet.open_alerts(), as_json)


def _print_alerts(alerts: list[Alert], as_json: bool) -> None:
    if as_json:
        for alert in alerts:
            common.print_json(alert)
        return
    header = ("asset", "kind", "severity", "state", "by", "ts", "evidence_age", "message")
    show = common.print_table if len(alerts) <= _ROWS_IN_COLOUR else common.print_long_table
    show(f"Open alerts: {len(alerts)}", header, [[getattr(own, key) for key in header] for own in alerts])


def _acknowledge(
    asset: _Asset,
    kind: _Kind = None,
    by: _By = None,
    note: _Note = None,
    broker: BrokerUrl = None,
    config_file: common.ConfigFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Say that someone has seen an alert and is dealing with it."""
    _send(
        configured(config_file, broker),
        Command(asset, Verb.ACKNOWLEDGE, kind, by=_who(by), note=note),
        as_json,
    )


def _shelve(
    asset: _Asset,
    kind: _Kind = None,
    hours: Annotated[
        float, typer.Option(min=0.001, max=LONGEST_SHELVE_SECONDS / 3_600, help="How long.")
    ] = DEFAULT_SHELVE_SECONDS / 3_600,
    by: _By = None,
    note: _Note = None,
    broker: BrokerUrl = None,
    config_file: common.ConfigFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Set an alert aside for a while. It comes back by itself."""
    command = Command(asset, Verb.SHELVE, kind, by=_who(by), note=note, seconds=3_600 * hours)
    _send(configured(config_file, broker), command, as_json)


def _unshelve(
    asset: _Asset,
    kind: _Kind = None,
    by: _By = None,
    note: _Note = None,
    broker: BrokerUrl = None,
    config_file: common.ConfigFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Bring a shelved alert back now."""
    _send(
        configured(config_file, broker), Command(asset, Verb.UNSHELVE, kind, by=_who(by), note=note), as_json
    )


def _history(
    asset: Annotated[str | None, typer.Argument(help="Default: all.")] = None,
    last: Annotated[int | None, typer.Option(min=1, help="Only so many of the latest changes.")] = None,
    csv_file: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write CSV; - is standard output.")
    ] = None,
    state: StateFolder = None,
    config_file: common.ConfigFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Show every change of the alerts, with who and when, from the daemon's state folder."""
    from wearwatch.alerts.export import write_csv
    from wearwatch.storage.history import History

    changes = list(History(state or Path(read_config(config_file).state)).alert_changes(asset, last))
    if csv_file == Path("-"):
        write_csv(changes, sys.stdout)
    elif csv_file:
        try:
            # With a byte-order mark, Excel reads it as UTF-8.
            with csv_file.open("w", encoding="utf-8-sig", newline="") as out:
                write_csv(changes, out)
        except OSError as error:
            raise InputError(f"{csv_file} cannot be written: {error.strerror}.") from error
    elif as_json:
        for at, alert in changes:
            common.print_json({"at": at, "alert": alert})
    else:
        header = ("asset", "kind", "state", "severity", "by", "note")
        rows = [
            [
                at,
                own.asset,
                own.kind,
                "superseded" if own.superseded else own.state,
                own.severity,
                own.by,
                own.note,
            ]
            for at, own in changes
        ]
        common.print_long_table(f"Changes of alerts: {len(rows)}", ("at", *header), rows)


def _who(by: str | None) -> str:
    try:
        return by or getpass.getuser()
    except (KeyError, OSError) as error:
        raise InputError("This user has no name. Say who you are with --by.") from error


def _send(config: Config, command: Command, as_json: bool) -> None:
    from wearwatch.clients.commands import send_command

    if len(command.by or "") > MAX_NAME_LENGTH or len(command.note or "") > MAX_NOTE_LENGTH:
        raise InputError(
            f"--by may have {MAX_NAME_LENGTH} characters and --note {MAX_NOTE_LENGTH}. Shorten it."
        )
    alert = send_command(config.broker.address(), config.topics, command)
    if as_json:
        common.print_json(alert)
    else:
        until = f" until {alert.shelved_until}" if alert.shelved_until else ""
        common.say(f"The {alert.kind} alert of {alert.asset} is {alert.state}{until}.")
