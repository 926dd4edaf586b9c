"""The Prometheus metrics. No label holds an asset's name, so their number does not grow with the fleet."""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, product

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from wearwatch.engine import Cause
from wearwatch.messages import AlertKind, AlertState, Severity, Status
from wearwatch.vitals import LATENCY_BOUNDS, Counters, DaemonStatus, Vitals
from wearwatch.web.board import Board

_OPEN_STATES = [state for state in AlertState if state is not AlertState.CLEARED]


class Metrics(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "wearwatch_heartbeat_age_seconds",
            "Time since the processing loop last reported. It reports once a second.",
            self._board.silent_seconds,
        )
        # Before the first report nothing is known, and a zero would read as a counter's reset.
        if (vitals := self._board.vitals) and vitals.status.counters:
            yield from _set_up(vitals.status)
            yield from _traffic(vitals, vitals.status.counters)
            yield from _fleet(self._board)


def _set_up(status: DaemonStatus) -> Iterator[Metric]:
    daemon = GaugeMetricFamily(
        "wearwatch_build_info", "The daemon's id and version.", labels=["id", "version"]
    )
    daemon.add_metric([status.id, status.version or ""], 1)
    yield daemon
    labels = ["name", "kind", "fingerprint", "provider"]
    models = GaugeMetricFamily("wearwatch_model_info", "Each model that is served.", labels=labels)
    for model in dict.fromkeys(status.models):
        models.add_metric([model.name, model.kind, model.fingerprint, model.provider or ""], 1)
    yield models
    yield GaugeMetricFamily(
        "wearwatch_broker_connected", "1 while the daemon is subscribed at its broker.", status.status == "up"
    )
    yield GaugeMetricFamily(
        "wearwatch_broker_refuses_alerts",
        "1 while the broker refuses an alert's topic.",
        status.refused_topic is not None,
    )
    yield GaugeMetricFamily(
        "wearwatch_broker_problems", "Ways in which the broker loses messages.", len(status.broker_problems)
    )
    yield GaugeMetricFamily(
        "wearwatch_last_reload_successful",
        "0 if the last reload was refused, so that the earlier set-up still serves.",
        not (status.last_reload and status.last_reload.error),
    )


def _traffic(vitals: Vitals, counters: Counters) -> Iterator[Metric]:
    yield CounterMetricFamily("wearwatch_messages", "MQTT messages received.", counters.messages)
    yield CounterMetricFamily("wearwatch_accepted", "Samples, events and commands taken.", counters.accepted)
    rejected = CounterMetricFamily("wearwatch_rejected", "Inputs that did not count.", labels=["cause"])
    for cause in Cause:
        rejected.add_metric([cause.value], counters.rejected.get(cause, 0))
    yield rejected
    yield HistogramMetricFamily(
        "wearwatch_commit_latency_seconds",
        "Time from reading a message to committing its result.",
        buckets=list(
            zip([*map(str, LATENCY_BOUNDS), "+Inf"], accumulate(vitals.latency_counts), strict=True)
        ),
        sum_value=vitals.latency_sum,
    )
    yield GaugeMetricFamily(
        "wearwatch_outbox_depth", "Alerts that the broker has yet to take.", counters.outbox
    )


def _fleet(board: Board) -> Iterator[Metric]:
    assets = GaugeMetricFamily("wearwatch_assets", "Assets by the status of their data.", labels=["status"])
    statuses = board.ranking().statuses
    for status in Status:
        assets.add_metric([status.value], statuses[status])
    yield assets
    alerts = GaugeMetricFamily("wearwatch_alerts", "Open alerts.", labels=["kind", "severity", "state"])
    counts = Counter((alert.kind, alert.severity, alert.state) for alert in board.open_alerts())
    for labels in product(AlertKind, Severity, _OPEN_STATES):
        alerts.add_metric([label.value for label in labels], counts[labels])
    yield alerts
