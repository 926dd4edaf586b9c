"""A client of the page's routes."""

import http.client
import json
from dataclasses import dataclass
from urllib.parse import urlencode

from tests.support.plant import PATIENCE, wait_until
from wearwatch.demo.stage import LOOPBACK, free_port
from wearwatch.messages import (
    Action,
    Advice,
    Alert,
    AlertKind,
    AlertState,
    Health,
    RemainingLife,
    Severity,
    Status,
    encode,
)
from wearwatch.vitals import LATENCY_BOUNDS, Counters, DaemonStatus, Vitals

TOKEN = "a-token-for-the-tests-alone"


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Site:
    def __init__(self, token=None):
        self.port = free_port()
        self.url = f"http://{LOOPBACK}:{self.port}/"
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def call(self, method, path, body=None, headers=None, **query):
        connection = http.client.HTTPConnection(LOOPBACK, self.port, timeout=PATIENCE)
        try:
            connection.request(method, f"{path}?{urlencode(query)}", body, self._headers | (headers or {}))
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())
        finally:
            connection.close()

    def get(self, path, headers=None, **query):
        return self.call("GET", path, None, headers, **query)

    def post(self, path, fields, headers=None, **query):
        headers = {"Content-Type": "application/json"} | (headers or {})
        return self.call("POST", path, json.dumps(fields), headers, **query)

    def wait_until_ready(self):
        wait_until(lambda: self.get("/readyz").status == 200, "the page to be ready")

    def assets(self, **query):
        return [row["health"]["asset"] for row in self.get("/api/fleet", **query).json["assets"]]


def health(asset, life=100, status="ok"):
    rul = RemainingLife(life, life - 5, life, life + 5, "cycle", False)
    advice = Advice(Action.KEEP_RUNNING, None, "Nothing is due.")
    return asset, encode(Health(asset=asset, ts=None, age=1, status=Status(status), rul=rul, advice=advice))


def alert(asset, **fields):
    usual = {
        "id": f"of-{asset}",
        "state": AlertState.ACTIVE,
        "severity": Severity.WARNING,
        "ts": None,
        "age": 1,
    }
    return Alert(asset=asset, kind=AlertKind.MAINTENANCE_DUE, message="Maintain.", **usual | fields)


def vitals(assets, complaint=None):
    status = DaemonStatus(
        status="down" if complaint else "up", id="d", counters=Counters(assets, 0, 0, {}, 0)
    )
    counts = [0] * (len(LATENCY_BOUNDS) + 1)
    return Vitals(status=status, broker="mqtt://b", complaint=complaint, latency_counts=counts, latency_sum=0)
