"""Running the application under uvicorn."""

import logging
import socket
from types import FrameType

import uvicorn
from fastapi import FastAPI

from troprat.api.app import create_app
from troprat.errors import Misconfigured
from troprat.settings import Settings

log = logging.getLogger(__name__)

GRACE = 10  # Seconds that requests in flight get to finish.


class Server(uvicorn.Server):
    def __init__(self, app: FastAPI) -> None:
        super().__init__(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=GRACE))
        self._app = app

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Uvicorn's own handler raises the signal again, before the workers have been stopped.
        self.force_exit = self.should_exit
        self.should_exit = self._app.state.stopping = True


def listen(host: str, port: int) -> socket.socket:
    """Take the port first, so that nothing else has started if it is in use."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise Misconfigured(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    # Connections inherit this. Without it a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def run(settings: Settings, listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    log.info("Serving on %s (the API's reference is at /docs)", url)
    Server(create_app(settings)).run([listener])
