"""Who may make a request, and how large it may be. Checked before any route sees it."""

import hashlib
import hmac
import ipaddress
import re

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pinprick.config.service import ServiceSettings
from pinprick.errors import StartError
from pinprick.files.readers.text import read_text
from pinprick_proto.codec import nests_deeper

_PROBES = ("/healthz", "/readyz")
_FOREIGN_PAGE = (
    "requests from other web pages are not allowed. If this is the console behind a proxy, have the proxy pass "
    "the Host header on with its port; in nginx: proxy_set_header Host $http_host;"
)


def read_token(settings: ServiceSettings) -> str | None:
    """The API token, if there is one. Refuses to leave the API open to a network by accident."""
    token = read_text(settings.api_token_file).strip() if settings.api_token_file else None
    if settings.api_token is not None:
        token = settings.api_token.get_secret_value().strip()
    if token is not None and not re.fullmatch(r"[!-~]+", token):
        raise StartError("the API token must be one word of printable ASCII, and not empty")
    if token is None and not settings.on_loopback() and not settings.allow_open_http:
        raise StartError(
            f"HTTP on {settings.http} would be open to the network: "
            "set PINPRICK_API_TOKEN, or PINPRICK_ALLOW_OPEN_HTTP=true if you mean it"
        )
    return token


class Gate:
    """ASGI middleware for the Host, Origin, token and body checks."""

    def __init__(self, app: ASGIApp, settings: ServiceSettings, token: str | None) -> None:
        self._app, self._settings = app, settings
        self._digest = token and _digest(token)
        self._hosts = {"localhost", settings.address()[0].lower(), *map(str.lower, settings.allowed_hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, limit = Headers(scope=scope), self._settings.max_body_bytes
        refusal, body = self._refusal(scope["path"], headers), bytearray()
        declared = headers.get("content-length", "")
        too_long, more = declared.isdecimal() and (len(declared) > 18 or int(declared) > limit), True
        while more and not refusal and not too_long:
            message = await receive()
            if message["type"] == "http.disconnect":
                return
            body += message.get("body", b"")
            too_long, more = len(body) > limit, message.get("more_body", False)
        if not refusal and too_long:
            refusal = 413, f"the body is too long; max_body_bytes is {limit}"
        if not refusal and nests_deeper(bytes(body), self._settings.max_header_depth):
            refusal = 413, f"the body nests too deeply; max_header_depth is {self._settings.max_header_depth}"
        if refusal:
            challenge = {"WWW-Authenticate": "Bearer"} if refusal[0] == 401 else {}
            await JSONResponse({"detail": refusal[1]}, refusal[0], challenge)(scope, receive, send)
            return
        unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        # The server still knows that it was HEAD, and leaves the body out.
        await self._app({**scope, "method": "GET"} if scope["method"] == "HEAD" else scope, replay, send)

    def _refusal(self, path: str, headers: Headers) -> tuple[int, str] | None:
        host = headers.get("host", "").lower()
        # A page that points its own name at this machine passes the Origin check, but has no token.
        if not self._digest and path not in _PROBES and not self._own_name(host):
            return 403, "this Host is not allowed; add it to allowed_hosts"
        # The console's scripts are public. Without them it could not show the refusal.
        if not path.startswith("/console/") and not _same_origin(headers, host):
            return 403, _FOREIGN_PAGE
        if self._digest and (path == "/v1" or path.startswith("/v1/")):
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if not (hmac.compare_digest(_digest(given.strip()), self._digest) and scheme.lower() == "bearer"):
                return 401, "this needs the header Authorization: Bearer TOKEN, with the service's token"
        return None

    def _own_name(self, host: str) -> bool:
        name = re.sub(r":\d+$", "", host).strip("[]")
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in self._hosts
        return True


def _same_origin(headers: Headers, host: str) -> bool:
    origin = headers.get("origin")
    if origin is None:
        return True
    place = origin.lower().partition("://")[2]
    if place == host:
        return True
    # A proxy may have dropped the port from Host. Another port is another origin, so the browser must vouch.
    return re.sub(r":\d+$", "", place) == host and headers.get("sec-fetch-site") == "same-origin"


def _digest(token: str) -> bytes:
    """Hashed, so that the comparison does not even tell the token's length."""
    return hashlib.sha256(token.encode()).digest()
