"""Requests, retried where that is safe, with httpx's errors translated."""

import itertools
import os
import uuid
from time import sleep
from typing import Any, TypeVar

import httpx
import msgspec

from troprat.client import report
from troprat.client.errors import BadInput, Refused, Unreachable

T = TypeVar("T")

DEFAULT_URL = "http://127.0.0.1:8000"
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 30.0  # Seconds.
FIRST_CONTACT_RETRIES = 2  # A service that has never answered is more likely absent than busy.
_PASSING = (429, 502, 503, 504)
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Connection:
    def __init__(
        self,
        url: str | None,
        key: str | None,
        timeout: float,
        retries: int,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        address = _address(url or os.environ.get("TROPRAT_URL") or DEFAULT_URL)
        key = (key or os.environ.get("TROPRAT_KEY") or "").strip()
        if not key.isprintable():
            raise BadInput("The key has a line break or a control character in it.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retries, self._answered = retries, False
        self._http = httpx.Client(
            base_url=address,
            transport=transport,
            headers=[(b"Authorization", f"Bearer {key}".encode())] if key else None,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 5)),
            trust_env=address.host not in _LOOPBACK,  # A proxy's loopback is not this one.
        )

    def close(self) -> None:
        self._http.close()

    def fetch(self, shape: type[T], method: str, path: str, **request: Any) -> T:
        reply = self.send(method, path, **request)
        try:
            return msgspec.json.decode(reply.content, type=shape, dec_hook=report.decoded)
        except msgspec.DecodeError as error:
            raise Unreachable(f"The reply from {self.url} is not troprat's: {error}") from None

    def fetch_file(self, method: str, path: str, **request: Any) -> httpx.Response:
        """Fetch an export, a plot or a binary prediction, each of which names its model."""
        reply = self.send(method, path, **request)
        if "model-id" not in reply.headers:
            raise Unreachable(f"The reply from {self.url} is not troprat's.")
        return reply

    def create(self, shape: type[T], path: str, key: str | None, **request: Any) -> T:
        """Create a resource. However often this is retried, the key makes it one resource."""
        headers = {"Idempotency-Key": (key or uuid.uuid4().hex).encode()}
        return self.fetch(shape, "POST", path, headers=headers, **request)

    def send(self, method: str, path: str, **request: Any) -> httpx.Response:
        """Send a request that does no harm if it arrives twice."""
        given = request.get("params", {})
        request["params"] = {name: value for name, value in given.items() if value is not None}
        for attempt in itertools.count():
            pause, last = FIRST_PAUSE * 2 ** min(attempt, 10), attempt >= self._retries
            try:
                reply = self._http.request(method, path, **request)
            except (httpx.InvalidURL, httpx.LocalProtocolError, UnicodeError) as error:
                raise BadInput(f"This request cannot be sent: {error}") from None
            except httpx.RequestError as error:
                absent = not self._answered and isinstance(error, _NOT_CONNECTED)
                if last or (absent and attempt >= FIRST_CONTACT_RETRIES):
                    raise Unreachable(self._silence(error, absent)) from error
            else:
                self._answered = True
                # A retried delete finds that its first try worked.
                if reply.is_success or (attempt and (method, reply.status_code) == ("DELETE", 404)):
                    return reply
                if last or reply.status_code not in _PASSING:
                    raise self._refusal(reply)
                if (asked := reply.headers.get("retry-after", "")).isdecimal():
                    pause = max(pause, float(asked))
            sleep(min(pause, LONGEST_PAUSE))
        raise AssertionError

    def _silence(self, error: Exception, absent: bool) -> str:
        cause = str(error).rstrip(".") or type(error).__name__
        if not absent:
            return f"The service at {self.url} stopped answering: {cause}."
        return (
            f"No service answers at {self.url} ({cause}). Start one with `troprat serve`, or"
            " `make run` in a clone. If it is elsewhere, give its URL or set TROPRAT_URL."
        )

    def _refusal(self, reply: httpx.Response) -> Exception:
        status, id = reply.status_code, reply.headers.get("x-request-id")
        if status == 401:
            sent = "Authorization" in self._http.headers
            fault = "does not accept this key" if sent else "needs a key"
            return Refused(f"{self.url} {fault}. Give a valid one, or set TROPRAT_KEY.", status, id)
        try:
            if reply.headers.get("content-type") == "application/problem+json":
                return Refused(str(reply.json()["detail"]), status, id)
        except (ValueError, LookupError, TypeError):
            pass
        detail = f"{self.url} answered {status} {reply.reason_phrase}, and not as troprat would."
        if reply.is_redirect:
            detail += f" It points to {reply.headers['location'][:200]}."
        return Refused(detail, status, id)


_NOT_CONNECTED = (httpx.ConnectError, httpx.ConnectTimeout)


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    except httpx.InvalidURL:
        pass
    raise BadInput(f"The service's URL must be like {DEFAULT_URL}")
