"""Health and alerts as tables for a terminal."""

import time
from collections.abc import Sequence
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from wearwatch.cli.common import console, make_table, printable
from wearwatch.clients.fleet import Fleet
from wearwatch.messages import Action, Alert, AlertState, Health, Severity, Status
from wearwatch.units import spoken, time_span

HEALTH_HEADER = ("asset", "age", "status", "life left", "90% interval", "advice")
_COLOURS = {Severity.CRITICAL: "bold red", Severity.WARNING: "yellow"}


def health_cells(health: Health) -> list[object]:
    life, advice = health.rul, health.advice
    action = advice.action.value.replace("_", " ")
    if advice.action is not Action.KEEP_RUNNING and advice.due_in is not None:
        action += f" in {time_span(advice.due_in, advice.unit or '').strip()}" if advice.due_in else " now"
    return [
        health.asset,
        None if health.age is None else f"{health.age:,.6g}",
        Text(health.status.value, "" if health.status in (Status.OK, Status.STOPPED) else "yellow"),
        life and spoken(life.p50) + "+" * life.capped,
        life and f"{spoken(life.p05)} to {spoken(life.p95)}",
        action,
    ]


def alert_line(alert: Alert) -> Text:
    where = f"{alert.asset}, age {alert.age:g}" if alert.age is not None else alert.asset
    if alert.state is AlertState.CLEARED:
        return Text(printable(f"{where}: {alert.kind} cleared"), "green")
    return Text(printable(f"{where}: {alert.kind} {alert.state}. {alert.message}"), _COLOURS[alert.severity])


def fleet_view(
    fleet: Fleet, title: str, *, most: int | None = None, notes: Sequence[Text] = ()
) -> RenderableType:
    rows = fleet.rows()
    cells = [
        [
            *health_cells(row.health),
            Text(" ").join(Text(alert.kind.value, _COLOURS[alert.severity]) for alert in row.alerts),
        ]
        for row in rows[:most]
    ]
    footer = list(notes)
    if len(rows) > len(cells):
        footer.append(Text(f"{len(rows) - len(cells)} less urgent assets are not shown.", "dim"))
    daemons = fleet.daemons()
    if down := [name for name, status in daemons.items() if status != "up"]:
        footer.append(
            Text(
                printable(f"Daemon {', '.join(down)} is down: its assets' rows are out of date."), "bold red"
            )
        )
    if not daemons:
        footer.append(
            Text("No daemon has reported to this broker. Start one with `wearwatch run`.", "yellow")
        )
    return Group(make_table(title, (*HEALTH_HEADER, "alerts"), cells), *footer)


class FleetDisplay:
    """Alerts as they change, above a live table. A pipe gets the table every `pipe_interval` seconds."""

    def __init__(self, fleet: Fleet, title: str, pipe_interval: float) -> None:
        self._fleet, self._title, self._pipe_interval = fleet, title, pipe_interval
        self._console = console()
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._next_table = time.monotonic() + pipe_interval

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._live.stop()
        self._print_alerts()
        self._console.print("", fleet_view(self._fleet, self._title), "")

    def refresh(self) -> None:
        self._print_alerts()
        if self._console.is_terminal:
            self._live.update(
                fleet_view(self._fleet, self._title, most=self._console.height - 4), refresh=True
            )
        elif time.monotonic() >= self._next_table:
            self._next_table = time.monotonic() + self._pipe_interval
            self._console.print("", fleet_view(self._fleet, self._title), "")

    def _print_alerts(self) -> None:
        for alert in self._fleet.take_changes():
            self._console.print(alert_line(alert))
