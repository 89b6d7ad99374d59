"""The service inside the command's own process, for commands that work on files alone.

Requests go through the real routes, so the reader, the options and the output are those of a served
command. Nothing listens on a port, and what is stored is in a temporary folder.
"""

import asyncio
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import httpx
from fastapi import FastAPI

from troprat.api.app import create_app
from troprat.client import Client
from troprat.db.tables import Base
from troprat.settings import Settings
from troprat.worker.inline import InlineWorker
from troprat.worker.kernels import compiling_proofs

URL = "http://127.0.0.1"


class Direct(httpx.BaseTransport):
    """A transport that hands each request to an application in this process."""

    def __init__(self, app: FastAPI) -> None:
        self._app = httpx.ASGITransport(app)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        async def answered() -> httpx.Response:
            reply = await self._app.handle_async_request(request)
            return httpx.Response(
                reply.status_code, headers=reply.headers, content=await reply.aread()
            )

        return asyncio.run(answered())


@contextmanager
def local_client(fitting: bool) -> Iterator[Client]:
    """Yield a client of a service that runs in this process.

    The settings for limits and threads apply. Those for keys and the database do not.
    """
    with ExitStack() as stack:
        if fitting:
            stack.enter_context(compiling_proofs())
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        keys: dict[str, list[str]] = {"api_keys": [], "predict_keys": [], "metrics_keys": []}
        app = create_app(Settings.load(database_url=f"sqlite:///{folder}/work.db", **keys))
        context = app.state.context
        Base.metadata.create_all(stack.enter_context(closing(context.db)).engine)
        stack.enter_context(closing(context.readers))
        context.queue = stack.enter_context(closing(InlineWorker(context)))
        yield stack.enter_context(Client(URL, retries=0, transport=Direct(app)))
