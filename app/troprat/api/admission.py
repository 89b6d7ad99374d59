"""Running heavy work within the API's memory `budget`."""

from collections.abc import Awaitable, Callable
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar, cast

from anyio import CapacityLimiter, to_thread
from fastapi import Response
from starlette.types import Message, Receive, Scope, Send

from troprat.services.budget import Share
from troprat.services.context import Context

P = ParamSpec("P")
T = TypeVar("T")

_PIECE = 2**20


async def in_thread(
    context: Context, work: Callable[[], T], limiter: CapacityLimiter | None = None
) -> T:
    """Run some work in a thread, once there is memory for it.

    `work` may be begun several times. A `Response` keeps its share until it has been sent.
    """
    share = Share(context.budget)
    try:
        result = await share.run(partial(to_thread.run_sync, work, limiter=limiter))
    except BaseException:
        share.release()
        raise
    if share.needed and isinstance(result, Response):
        return cast(T, _Holding(result, share))
    share.release()
    return result


def admitted(handler: Callable[P, T]) -> Callable[P, Awaitable[T]]:
    """Make a route's handler, which takes a `context`, wait until there is memory for it."""

    @wraps(handler)
    async def admit(*arguments: P.args, **keywords: P.kwargs) -> T:
        context: Any = keywords["context"]
        return await in_thread(context, partial(handler, *arguments, **keywords))

    return admit


class _Holding(Response):
    def __init__(self, reply: Response, share: Share) -> None:
        super().__init__()
        self._reply, self._share = reply, share

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def in_pieces(message: Message) -> None:
            """Send a body in pieces.

            The server would buffer a whole body at once, however slowly it is read.
            """
            body, start = message.get("body", b""), 0
            while len(body) - start > _PIECE:
                await send({**message, "body": body[start : start + _PIECE], "more_body": True})
                start += _PIECE
            await send({**message, "body": body[start:]} if start else message)

        try:
            await self._reply(scope, receive, in_pieces)
        finally:
            self._share.release()
