"""Health and alerts as tables for a terminal."""

import time
from collections.abc import Sequence
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from wearwatch.cli.common import console, make_table, printable
from wearwatch.clients.fleet import Fleet, FleetRow
from wearwatch.messages import Action, Alert, AlertKind, AlertState, Health, RemainingLife, Severity, Status
from wearwatch.units import amount, spoken, time_span

HEALTH_HEADER = ("asset", "age", "status", "life left", "90% interval", "advice")
CEILING = "A + marks the model's ceiling, and means 'at least'."
_REVIEW = "review alert"
_COLOURS = {Severity.CRITICAL: "bold red", Severity.WARNING: "yellow"}


def health_cells(health: Health, *, with_unit: bool = False) -> list[object]:
    life, advice = health.rul, health.advice
    action = advice.action.value.replace("_", " ")
    if advice.action is Action.REPAIR and advice.basis == "repair_rate":
        action = "finish repair"
    if advice.action is not Action.KEEP_RUNNING and advice.due_in is not None:
        action += f" in {time_span(advice.due_in, advice.unit or '').strip()}" if advice.due_in else " now"
    return [
        health.asset,
        None if health.age is None else f"{health.age:,.6g}",
        Text(health.status.value, "" if health.status in (Status.OK, Status.STOPPED) else "yellow"),
        life and _life_left(life, with_unit),
        life and _interval(life),
        action,
    ]


def _life_left(life: RemainingLife, with_unit: bool) -> str:
    number = spoken(life.p50)
    return number + "+" * life.capped + amount(life.p50, life.unit).removeprefix(number) * with_unit


def _interval(life: RemainingLife) -> str:
    ends = dict.fromkeys(map(spoken, (life.p05, life.p95)))
    return " to ".join(ends) + "+" * (life.capped or life.p95_capped)


def alert_line(alert: Alert) -> Text:
    if alert.state is AlertState.CLEARED:
        return _line(alert, f"{alert.kind} cleared")
    critical = ", critical" * (alert.severity is Severity.CRITICAL)
    return _line(alert, f"{alert.kind} {alert.state}{critical}. {alert.message}")


def news_in(alert: Alert, earlier: Alert | None) -> Text | None:
    """What a change adds to the one before it, of the same asset and kind."""
    if alert.superseded:
        return None
    if earlier is None or earlier.id != alert.id or alert.state is AlertState.CLEARED:
        return alert_line(alert)
    if earlier.state is not alert.state:
        return _line(alert, f"{alert.kind} {alert.state}{f' by {alert.by}' if alert.by else ''}")
    if (answer := alert.evidence.get("handover")) != earlier.evidence.get("handover"):
        return _line(alert, f"handover of {alert.evidence.get('mission')}: {answer}")
    return None


def _line(alert: Alert, news: str) -> Text:
    where = f"{alert.asset}, age {alert.age:,.6g}" if alert.age is not None else alert.asset
    return Text(
        printable(f"{where}: {news}"),
        "green" if alert.state is AlertState.CLEARED else _COLOURS[alert.severity],
    )


def _row_cells(row: FleetRow) -> list[object]:
    *cells, advice = health_cells(row.health, with_unit=True)
    # The alert may be about the repair crew, or have come a moment before the health that answers it.
    is_calm = row.alerts and row.health.advice.action is Action.KEEP_RUNNING
    return [*cells, _REVIEW if is_calm else advice, Text(", ").join(map(_alert_tag, row.alerts))]


def _alert_tag(alert: Alert) -> Text:
    state = "" if alert.state is AlertState.ACTIVE else f" ({alert.state})"
    return Text(alert.kind.value + state, _COLOURS[alert.severity])


def fleet_view(
    fleet: Fleet, title: str, *, most: int | None = None, notes: Sequence[Text] = (), width: int | None = None
) -> RenderableType:
    """With a `width`, columns are left out until each row fits on one line."""
    rows = fleet.rows()
    cells = [_row_cells(row) for row in rows[:most]]
    footer = list(notes)
    if any((life := row.health.rul) and (life.capped or life.p95_capped) for row in rows[:most]):
        footer.append(Text(CEILING, "dim"))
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
    columns = {name: [own[at] for own in cells] for at, name in enumerate((*HEALTH_HEADER, "alerts"))}
    all_ok = all(row.health.status is Status.OK for row in rows[:most])
    for name in ["status"] * all_ok + ["age", "90% interval"]:
        if width and _width_of(columns) > width:
            del columns[name]
    return Group(make_table(title, list(columns), zip(*columns.values(), strict=True)), *footer)


def _width_of(columns: dict[str, list[object]]) -> int:
    return sum(max(len(str(own or "")) for own in (name, *cells)) + 2 for name, cells in columns.items()) - 2


class FleetDisplay:
    """Alerts as they change, above a live table. A pipe gets the table every `pipe_interval` seconds."""

    def __init__(self, fleet: Fleet, title: str, pipe_interval: float) -> None:
        self._fleet, self._title, self._pipe_interval = fleet, title, pipe_interval
        self._console = console()
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._next_table = time.monotonic() + pipe_interval
        self._latest: dict[tuple[str, AlertKind], Alert] = {}

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._live.stop()
        self._print_alerts()
        self._console.print("", fleet_view(self._fleet, self._title, width=self._console.width), "")

    def refresh(self) -> None:
        self._print_alerts()
        if self._console.is_terminal:
            most, width = self._console.height - 5, self._console.width
            self._live.update(fleet_view(self._fleet, self._title, most=most, width=width), refresh=True)
        elif time.monotonic() >= self._next_table:
            self._next_table = time.monotonic() + self._pipe_interval
            self._console.print("", fleet_view(self._fleet, self._title), "")

    def _print_alerts(self) -> None:
        for alert in self._fleet.take_changes():
            if line := news_in(alert, self._latest.get((alert.asset, alert.kind))):
                self._console.print(line, soft_wrap=not self._console.is_terminal)
            self._latest[alert.asset, alert.kind] = alert
