"""Who gets in. Plain ASGI, as FastAPI's middleware costs more than a reply."""

import hashlib
import hmac
import re
from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from troprat.api import html, sessions
from troprat.api.problems import problem
from troprat.errors import quoted
from troprat.settings import Settings

OPEN_PATHS = ("/health", "/ready", "/v2/health/live", "/v2/health/ready", "/docs", "/openapi.json")
DOCS_ASSETS = "/docs/assets"
_ASSETS = (f"{DOCS_ASSETS}/", f"{html.ASSETS}/")
PREDICT_PATHS = re.compile(r"/predict|/models/[^/]+/predict|/v2(/.*)?")

Headers = dict[bytes, bytes]


class Guard:
    """The middleware that admits requests.

    With keys, a request needs one or its cookie. Without, it must not come from another site.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._check = (_Keys if settings.keyed else _SameSite)(settings).refusal

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = scope["type"] == "http" and self._check(scope, dict(scope["headers"]))
        await (refusal or self._app)(scope, receive, send)


class _Keys:
    def __init__(self, settings: Settings) -> None:
        kinds = {
            "full": settings.api_keys,
            "predict": settings.predict_keys,
            "metrics": settings.metrics_keys,
        }
        self._keys = [(_digest(key.encode()), kind) for kind in kinds for key in kinds[kind]]
        self._full = [key.encode() for key in settings.api_keys]

    def refusal(self, scope: Scope, headers: Headers) -> Response | None:
        path, key = scope["path"], bearer(headers)
        if path in OPEN_PATHS or path.startswith(_ASSETS):
            return None
        if key is None and sessions.admits(self._full, scope["method"], headers):
            return None
        offered = _digest(key or b"")
        # Every key is compared, so that the time does not tell which one matched.
        kinds = [kind for digest, kind in self._keys if hmac.compare_digest(offered, digest)]
        if "full" in kinds or ("predict" in kinds and PREDICT_PATHS.fullmatch(path)):
            return None
        if "metrics" in kinds and path == "/metrics":
            return None
        if kinds:
            only = "predict" if "predict" in kinds else "read /metrics"
            return problem(403, f"This key can only {only}. Use a key with full access.")
        detail = "Send a valid key in the header `Authorization: Bearer KEY`."
        return problem(401, detail, {"WWW-Authenticate": "Bearer"})


def bearer(headers: Headers) -> bytes | None:
    scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
    return key.strip() if scheme.lower() == b"bearer" else None


def _digest(key: bytes) -> bytes:
    """Hash a key. Digests have one length, so comparing them does not tell a key's."""
    return hashlib.sha256(key).digest()


class _SameSite:
    """A page can make a browser send requests here, or point its own name at this address."""

    def __init__(self, settings: Settings) -> None:
        self._names = {_host_name(host) for host in settings.allowed_hosts} - {""}
        self._any_address = settings.allow_no_key
        self._is_ours = lru_cache(64)(self._names_this_service)

    def refusal(self, _: Scope, headers: Headers) -> Response | None:
        host, origin = headers.get(b"host", b"localhost").decode("latin-1"), headers.get(b"origin")
        if not self._is_ours(host):
            return problem(
                403,
                f"With no key set, this service does not answer to the host {quoted(host)}. Use"
                " localhost, set TROPRAT_API_KEYS, or add the name to TROPRAT_ALLOWED_HOSTS.",
            )
        if origin is None:
            # An image or a script has no Origin. A link that the user follows is welcome.
            elsewhere = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
            foreign = elsewhere and headers.get(b"sec-fetch-dest") != b"document"
        else:
            site = origin.decode("latin-1").partition("://")[2]
            foreign = site.lower() != host.lower() and _host_name(site) not in self._names
        if foreign:
            return problem(
                403,
                "With no key set, this service refuses requests from other sites' pages. Call it"
                " without an Origin header, or set TROPRAT_API_KEYS.",
            )
        return None

    def _names_this_service(self, host: str) -> bool:
        name = _host_name(host)
        try:
            address = ip_address(name)
        except ValueError:
            return name == "localhost" or name in self._names
        return address.is_loopback or self._any_address or name in self._names


def _host_name(host: str) -> str:
    """Return the host in lower case and without its port, or nothing if it is not a host."""
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == host and "@" not in host else ""
