"""Who may read the page, and who may change an alert."""

import hashlib
import hmac
import time
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

import msgspec
from aiohttp import web

from wearwatch.errors import InputError
from wearwatch.ingest import payloads
from wearwatch.web.address import is_loopback

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_SESSION_SECONDS = 30 * 86_400
_EXAMPLE = '{"token": "..."}'
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "wearwatch",
}


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")


def refusal(status: int, reason: str) -> web.Response:
    return json_response({"error": reason}, status)


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


class Guard:
    """Every route needs the token, if there is one, but those in `public`."""

    def __init__(self, token: str | None, port: int, public: set[str]) -> None:
        self._token, self._public = token, public
        self._cookie = f"wearwatch-{port}"  # A browser shares a host's cookies among its ports.

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site can point its own name at 127.0.0.1. It gains nothing by that where a token is needed.
        if self._token is None and not is_loopback(_host_name(request.host)):
            return refusal(
                403, "Without a token, the page answers only as localhost or 127.0.0.1. Set a token."
            )
        if request.method not in ("GET", "HEAD"):
            if not _is_from_own_page(request):
                return refusal(403, "Changes are not taken from other sites.")
            if request.content_type != "application/json":  # No form on another site can send this type.
                return refusal(415, "Send JSON, with Content-Type: application/json.")
        if request.path not in self._public and not self._is_signed_in(request):
            response = refusal(401, "Sign in, or send the page's token as Authorization: Bearer TOKEN.")
            response.headers["WWW-Authenticate"] = "Bearer"
            return response
        try:
            return await handler(request)
        except InputError as error:
            return refusal(400, str(error))

    async def sign_in(self, request: web.Request) -> web.Response:
        fields = payloads.fields(payloads.decode(await request.read(), _EXAMPLE), _EXAMPLE)
        if not (self._token and _same(str(fields.get("token")).strip(), self._token)):
            return refusal(403, "That is not this daemon's token.")
        response = json_response({})
        response.set_cookie(
            self._cookie,
            self._session(str(int(time.time()) + _SESSION_SECONDS)),
            max_age=_SESSION_SECONDS,
            httponly=True,
            samesite="Strict",
            secure=request.headers.get("Origin", "").startswith("https:"),
        )
        return response

    async def sign_out(self, _request: web.Request) -> web.Response:
        response = json_response({})
        response.del_cookie(self._cookie)
        return response

    def _is_signed_in(self, request: web.Request) -> bool:
        if self._token is None:
            return True
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.casefold() == "bearer" and _same(given.strip(), self._token):
            return True
        session = request.cookies.get(self._cookie, "")
        expiry = session.partition(".")[0]
        return _same(session, self._session(expiry)) and int(expiry) > time.time()

    def _session(self, expiry: str) -> str:
        """Signed with the token, so it outlasts a restart and ends when the token is changed."""
        signature = hmac.new(str(self._token).encode(), _as_bytes(f"session {expiry}"), hashlib.sha256)
        return f"{expiry}.{signature.hexdigest()}"


def _as_bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(_as_bytes(given), _as_bytes(secret))


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_from_own_page(request: web.Request) -> bool:
    """Browsers send Sec-Fetch-Site to HTTPS and loopback, and Origin everywhere. Other programs send neither."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site == "same-origin"
    origin = request.headers.get("Origin")
    return origin is None or origin.partition("://")[2].casefold() == request.host.casefold()
