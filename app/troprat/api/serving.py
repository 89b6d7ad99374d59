"""What makes the prediction routes quick."""

from collections.abc import Callable, Sequence

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from troprat.api import problems
from troprat.api.admission import in_thread
from troprat.services import models
from troprat.services.context import Context
from troprat.services.model_cache import Served

# Less than this takes no thread: the hand-over would cost more than the work, and in an outage
# every thread may be waiting for the database.
QUICK_BYTES = 2**16
QUICK_WORK = 2 * 10**7  # Bytes × terms.


class Shortcut:
    """A middleware that calls the handlers of predictions itself.

    FastAPI's layers would cost more than a prediction does.

    A handler gets the request and the path's parameters. Any others only document the route.
    """

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._routes = [route for route in routes if isinstance(route, APIRoute)]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        respond = self._app
        for route in self._routes if scope.get("method") == "POST" else ():
            if found := route.path_regex.match(scope["path"]):
                scope["route"], request = route, Request(scope, receive)
                try:
                    respond = await route.endpoint(request, **found.groupdict())
                except problems.EXPECTED as error:
                    respond = await problems.respond(request, error)
                break
        await respond(scope, receive, send)


async def with_model(
    context: Context, reference: str, size: int | None, answer: Callable[[Served], Response]
) -> Response:
    """Answer a request with a model.

    `size` is that of the request in bytes, if that bounds its work.
    """
    served = context.cache.peek(reference)
    if served and size is not None and size <= min(QUICK_BYTES, QUICK_WORK / served.model.terms):
        return answer(served)
    return await in_thread(context, lambda: answer(served or models.served(context, reference)))
