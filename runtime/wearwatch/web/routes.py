"""The page's routes. An asset's name goes in the query and never in the path, so any name is safe."""

import asyncio
import contextlib
import io
import math
import tempfile
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import IO, Any, TypeVar

import msgspec
from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from wearwatch.alerts.export import write_csv
from wearwatch.alerts.transitions import next_state
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest.commands import Command, Verb, parse_command
from wearwatch.messages import Alert, AlertState, ComponentHealth, Health, Severity
from wearwatch.storage.history import AlertChange, History, PastEvent
from wearwatch.web.board import Board, Condition, View
from wearwatch.web.chart import trend_svg, up_to_date
from wearwatch.web.guard import Guard, Handler, add_headers, json_response, refusal
from wearwatch.web.metrics import Metrics

T = TypeVar("T")
Ask = Callable[[Command], Awaitable[str | None]]

_PAGE_SIZE, _LARGEST_PAGE = 25, 500
_PAST_ROWS = 50
_ANSWER_SECONDS = 8.0
_LARGEST_BODY_BYTES = 1 << 16
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def application(board: Board, ask: Ask, state: Path, token: str | None, port: int) -> web.Application:
    static = _static_files()
    guard = Guard(token, port, public={*static, "/healthz", "/readyz", "/api/session"})
    routes = _Routes(board, ask, state, has_token=token is not None)
    app = web.Application(middlewares=[guard.admit, _errors_as_json], client_max_size=_LARGEST_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes(
        [
            *(web.get(path, handler) for path, handler in static.items()),
            web.get("/healthz", routes.healthz),
            web.get("/readyz", routes.readyz),
            web.get("/metrics", routes.metrics),
            web.get("/api/daemon", routes.daemon),
            web.get("/api/fleet", routes.fleet),
            web.get("/api/alerts", routes.alerts),
            web.get("/api/asset", routes.asset),
            web.get("/api/trend.svg", routes.chart),
            web.get("/api/history.csv", routes.history),
            web.post("/api/commands", routes.command),
            web.post("/api/session", guard.sign_in),
            web.delete("/api/session", guard.sign_out),
        ]
    )
    return app


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    """aiohttp's own refusals, such as of an unknown route, in the form that the API gives all others."""
    try:
        return await handler(request)
    except web.HTTPError as error:
        if request.path.split("/")[1:2] != ["api"]:
            raise
        response = refusal(error.status, f"{error.reason}: {request.method} {excerpt(request.path)}.")
        if "Allow" in error.headers:
            response.headers["Allow"] = error.headers["Allow"]
        return response


def _static_files() -> dict[str, Handler]:
    """Read once, so that no request names a file."""

    def serving(body: bytes, media_type: str) -> Handler:
        async def serve(_request: web.Request) -> web.Response:
            return web.Response(body=body, content_type=media_type, charset="utf-8")

        return serve

    return {
        "/" if file.name == "index.html" else f"/static/{file.name}": serving(file.read_bytes(), media_type)
        for file in files("wearwatch.web").joinpath("static").iterdir()
        if (media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]))
    }


class _Routes:
    def __init__(self, board: Board, ask: Ask, state: Path, *, has_token: bool) -> None:
        self._board, self._ask, self._state, self._has_token = board, ask, state, has_token
        self._history = History(state)
        self._exporting = asyncio.Lock()
        self._registry = CollectorRegistry()
        self._registry.register(Metrics(board))

    async def healthz(self, _request: web.Request) -> web.Response:
        return self._probe(self._board.condition is not Condition.HUNG)

    async def readyz(self, _request: web.Request) -> web.Response:
        return self._probe(self._board.condition is Condition.LIVE)

    async def metrics(self, request: web.Request) -> web.Response:
        encode, media_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(self._registry), headers={"Content-Type": media_type})

    async def daemon(self, _request: web.Request) -> web.Response:
        board, vitals = self._board, self._board.vitals
        active = Counter(own.severity for own in board.open_alerts() if own.state is AlertState.ACTIVE)
        return json_response(
            {
                "condition": board.condition,
                "silent_seconds": round(board.silent_seconds, 1),
                "broker": vitals and vitals.broker,
                "complaint": vitals and vitals.complaint,
                "status": vitals and vitals.status,
                "active": {severity.value: active[severity] for severity in Severity},
                "has_token": self._has_token,
            }
        )

    async def fleet(self, request: web.Request) -> web.Response:
        views, view = self._board.ranking().assets, request.query.get("view", View.ALL)
        if view not in views:
            raise InputError(f"Unknown view {excerpt(view)}. {suggestion(view, View)}")
        assets = views[View(view)]
        if search := _search(request):
            assets = [asset for asset in assets if search in asset.casefold()]
        shown, paging = _paged(assets, request)
        counts = {own.value: len(views[own]) for own in View}
        return json_response({**paging, "views": counts, "assets": [self._row(asset) for asset in shown]})

    async def alerts(self, request: web.Request) -> web.Response:
        alerts = self._board.open_alerts()
        if search := _search(request):
            alerts = [alert for alert in alerts if search in alert.asset.casefold()]
        shown, paging = _paged(alerts, request)
        return json_response({**paging, "alerts": list(map(_with_actions, shown))})

    async def asset(self, request: web.Request) -> web.Response:
        asset = request.query.get("asset", "")
        if (health := self._decoded_health(asset)) is None:
            return _unknown(asset)
        return json_response(await asyncio.to_thread(self._past, health) | self._row(asset))

    async def chart(self, request: web.Request) -> web.Response:
        asset, width = request.query.get("asset", ""), max(_number(request, "width", 800, 4_000), 280)
        if (health := self._decoded_health(asset)) is None:
            return _unknown(asset)
        trend = up_to_date(await asyncio.to_thread(self._history.trend, asset), health)
        if len({point.usage for point in trend}) < 2:
            return refusal(404, "There are too few estimates of remaining life to draw.")
        unit = health.rul.unit if health.rul else "unit"
        return web.Response(text=trend_svg(trend, unit, width), content_type="image/svg+xml")

    async def history(self, request: web.Request) -> web.StreamResponse:
        """By way of a file, since a slow download must not keep the daemon's database open."""
        response = web.StreamResponse(headers={"Content-Disposition": 'attachment; filename="alerts.csv"'})
        response.content_type, response.charset = "text/csv", "utf-8"
        with tempfile.TemporaryFile(dir=self._state) as file, contextlib.suppress(ConnectionError):
            async with self._exporting:
                response.content_length = await asyncio.to_thread(
                    self._export, request.query.get("asset"), file
                )
            await response.prepare(request)
            while request.method == "GET" and (chunk := file.read(1 << 16)):
                await response.write(chunk)
        return response

    async def command(self, request: web.Request) -> web.Response:
        if not (asset := request.query.get("asset")):
            raise InputError("Name the asset, as in /api/commands?asset=pump-7.")
        command = parse_command(asset, await request.read())
        if self._board.condition is Condition.HUNG:
            return refusal(503, "The daemon is not responding, so nothing was changed.")
        if self._board.health(asset) is None and not self._board.alerts_of(asset):
            return _unknown(asset)
        try:
            refused = await asyncio.wait_for(self._ask(command), _ANSWER_SECONDS)
        except TimeoutError:
            return refusal(504, "The daemon has not confirmed this. It may yet be done: watch the alert.")
        return refusal(409, refused) if refused else json_response({"alerts": self._alerts_of(asset)})

    def _probe(self, passes: bool) -> web.Response:
        return web.Response(text=f"{self._board.condition}\n", status=200 if passes else 503)

    def _decoded_health(self, asset: str) -> Health | None:
        health = self._board.health(asset)
        return None if health is None else msgspec.json.decode(health, type=Health)

    def _row(self, asset: str) -> dict[str, Any]:
        return {"health": msgspec.Raw(self._board.health(asset) or b"null"), "alerts": self._alerts_of(asset)}

    def _alerts_of(self, asset: str) -> list[dict[str, Any]]:
        return [
            _with_actions(own) for name in self._with_components(asset) for own in self._board.alerts_of(name)
        ]

    def _with_components(self, asset: str) -> list[str]:
        parts = msgspec.json.decode(self._board.health(asset) or b"{}", type=_Machine).components
        return [asset, *(own.asset for own in parts.values())]

    def _past(self, health: Health) -> dict[str, Any]:
        def latest(read: Callable[[str, int], Iterable[PastEvent | AlertChange]]) -> list[dict[str, Any]]:
            rows = [own for name in self._with_components(health.asset) for own in read(name, _PAST_ROWS)]
            return [own._asdict() for own in sorted(rows, key=lambda own: own.at.rstrip("Z"))[-_PAST_ROWS:]]

        return {
            "trend": up_to_date(self._history.trend(health.asset), health),
            "events": latest(self._history.events),
            "changes": latest(self._history.alert_changes),
        }

    def _export(self, asset: str | None, file: IO[bytes]) -> int:
        """Returns the size. With a byte-order mark, Excel reads it as UTF-8."""
        text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
        write_csv(self._history.alert_changes(asset), text)
        size = text.detach().tell()
        file.seek(0)
        return size


class _Machine(msgspec.Struct):
    components: dict[str, ComponentHealth] = {}


def _with_actions(alert: Alert) -> dict[str, Any]:
    return msgspec.structs.asdict(alert) | {"actions": [verb for verb in Verb if next_state(alert, verb)]}


def _unknown(asset: str) -> web.Response:
    return refusal(404, f"This daemon knows no asset named {excerpt(asset)}.")


def _search(request: web.Request) -> str:
    return request.query.get("search", "").strip().casefold()


def _number(request: web.Request, key: str, default: int, most: int) -> int:
    given = request.query.get(key, str(default))
    if not (given.isdecimal() and len(given) < 10 and int(given) > 0):
        raise InputError(f"'{key}' must be a whole number from 1 up, not {excerpt(given)}.")
    return min(int(given), most)


def _paged(items: Sequence[T], request: web.Request) -> tuple[Sequence[T], dict[str, int]]:
    """A page beyond the end gives the last, since a list can shrink while it is being read."""
    size = _number(request, "size", _PAGE_SIZE, _LARGEST_PAGE)
    pages = max(math.ceil(len(items) / size), 1)
    page = _number(request, "page", 1, pages)
    paging = {"total": len(items), "page": page, "pages": pages, "size": size}
    return items[(page - 1) * size : page * size], paging
