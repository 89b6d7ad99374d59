"""The page's cookie, which stands for a full-access key without holding it.

It is a time of expiry signed with the key, so any API accepts it, and dropping the key ends it.
"""

import hmac
import time
from collections.abc import Iterable

from starlette.requests import cookie_parser

COOKIE = "troprat_session"
SECONDS = 12 * 3600


def token(key: bytes, expiry: int) -> str:
    return f"{expiry}.{hmac.new(key, b'troprat session %d' % expiry, 'sha256').hexdigest()}"


def admits(keys: Iterable[bytes], method: str, headers: dict[bytes, bytes]) -> bool:
    offered = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
    expiry = offered.partition(".")[0]
    if not (offered.isascii() and expiry.isdigit() and len(expiry) < 12):
        return False
    signed = any(hmac.compare_digest(offered, token(key, int(expiry))) for key in keys)
    return signed and int(expiry) > time.time() and _is_from_our_page(method, headers)


def _is_from_our_page(method: str, headers: dict[bytes, bytes]) -> bool:
    """Tell whether our own page sent a request.

    A browser sends the cookie for a page on another port of this host too.
    """
    if site := headers.get(b"sec-fetch-site"):
        followed_link = method == "GET" and headers.get(b"sec-fetch-dest") == b"document"
        return site == b"same-origin" or followed_link
    # Over plain HTTP beyond loopback, there is only Origin to go by.
    if (origin := headers.get(b"origin")) is None:
        return method == "GET"
    return origin.partition(b"://")[2].lower() == headers.get(b"host", b"").lower()
