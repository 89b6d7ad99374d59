"""Running the application under uvicorn."""

import ctypes
import logging
import math
import platform
import signal
import socket
from collections.abc import Callable
from ipaddress import ip_address
from types import FrameType

import uvicorn

from troprat.api import connections
from troprat.api.app import create_app
from troprat.db.engine import location
from troprat.errors import Misconfigured
from troprat.settings import Settings

log = logging.getLogger(__name__)

GRACE = 25  # Seconds that requests in flight get to finish.


class Server(uvicorn.Server):
    def __init__(self, settings: Settings, on_stop: Callable[[], None]) -> None:
        self._app, self._on_stop = create_app(settings), on_stop
        config = uvicorn.Config(
            self._app,
            http=connections.protocol(settings.upload_timeout),
            ws="none",
            log_config=None,
            access_log=False,
            timeout_keep_alive=math.ceil(settings.keep_alive),
            timeout_graceful_shutdown=GRACE,
        )
        super().__init__(config)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Uvicorn's own handler raises the signal again, before the workers have been stopped.
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = self._app.state.stopping = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._on_stop()
        await super().shutdown(sockets)


def listen(host: str, port: int, settings: Settings) -> socket.socket:
    """Take the port first, so that nothing else has started if it is in use."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        address = str(socket.getaddrinfo(host or "0.0.0.0", port, family)[0][4][0])
        if not (ip_address(address).is_loopback or settings.keyed or settings.allow_no_key):
            raise Misconfigured(
                f"Will not listen on {host} without a key, since whoever reaches it would have full"
                " access. Set TROPRAT_API_KEYS, or TROPRAT_ALLOW_NO_KEY=true if the network is"
                " closed to others."
            )
        listener = socket.create_server((address, port), family=family, backlog=2048)
    except OSError as error:
        raise Misconfigured(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    # Connections inherit this. Without it a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def _keep_freed_memory() -> None:
    """Keep freed memory in the process.

    glibc would hand each batch's buffers back to the system, and fault them in again.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, arenas = -1, -3, -8
        for option, value in ((trim_threshold, 2**26), (mmap_threshold, 2**25), (arenas, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def run(settings: Settings, listener: socket.socket, on_stop: Callable[[], None]) -> None:
    """Serve until a shutdown, and call `on_stop` when that begins."""
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    server = Server(settings, on_stop)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)  # Also while the workers stop, after uvicorn.
    _keep_freed_memory()
    access = "Keys are required" if settings.keyed else "No key is set, so every route is open"
    log.info("%s. The database is %s", access, location(settings.database_url))
    log.info("Serving on %s (open it in a browser; the API's reference is at /docs)", url)
    server.run([listener])
