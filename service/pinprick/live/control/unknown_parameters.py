"""Names the query parameters that a route does not know. Programs may send extra ones, so none is refused."""

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pinprick.config.explain import near_match

HEADER = "Pinprick-Warning"
_MOST_NAMED, _LONGEST_NAME = 5, 40


def warnings_about(request: Request) -> list[str]:
    """In ASCII, so that they can go into a header."""
    path = getattr(request.scope.get("route"), "path", "")
    if not (request.query_params and path.startswith("/v1/")):
        return []
    operation = request.app.openapi()["paths"][path].get(request.method.lower(), {})
    known = [parameter["name"] for parameter in operation.get("parameters", []) if parameter["in"] == "query"]
    unknown = [name[:_LONGEST_NAME] for name in request.query_params if name not in known]
    return [f"the unknown parameter {name!a} was ignored{near_match(name, known)}" for name in unknown[:_MOST_NAMED]]


class UnknownParameters:
    """Middleware, since the route is known only once the request has reached it."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_warnings(message: Message) -> None:
            if message["type"] == "http.response.start":
                for warning in warnings_about(Request(scope)):
                    MutableHeaders(scope=message).append(HEADER, warning)
            await send(message)

        await self._app(scope, receive, with_warnings)
