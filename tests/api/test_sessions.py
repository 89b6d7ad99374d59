import time

import pytest

from tests.support.service import Launcher
from troprat.api.sessions import COOKIE, token

OURS = {"sec-fetch-site": "same-origin"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Launcher(None, tmp_path_factory.mktemp("keyed")) as launcher:
        yield launcher.serve(workers=0, api_keys="old,secret", predict_keys="lesser").api


def status(api, cookie, method="GET", headers=OURS):
    return api.request(
        method, "/models", headers={"cookie": f"{COOKIE}={cookie}", **headers}
    ).status_code


def test_the_cookie_stands_for_a_key_without_holding_it(keyed):
    reply = keyed.post(
        "/session", headers={"authorization": "Bearer secret", "origin": "https://a"}
    )
    keyed.cookies.clear()
    cookie, *attributes = reply.headers["set-cookie"].split("; ")
    assert {"HttpOnly", "SameSite=lax", "Secure"} <= set(attributes)
    assert "secret" not in cookie
    assert status(keyed, cookie.partition("=")[2]) == 200
    assert keyed.refused(422, "POST", "/session", headers={"cookie": cookie, **OURS})  # No renewal.
    assert keyed.refused(403, "POST", "/session", headers={"authorization": "Bearer lesser"})


def test_only_a_live_cookie_of_a_full_key_gets_in(keyed):
    now = int(time.time())
    good = token(b"old", now + 600)
    others = [token(b"old", now - 1), token(b"lesser", now + 600), token(b"dropped", now + 600)]
    others += ["", "old", "9" * 5000, good.replace(str(now + 600), str(now + 601)), good[:-1]]
    assert status(keyed, good) == 200
    assert {status(keyed, cookie) for cookie in others} == {401}
    assert status(keyed, good, headers={"authorization": "Bearer wrong", **OURS}) == 401


@pytest.mark.parametrize(
    ("method", "headers", "admitted"),
    [
        ("POST", OURS, True),
        ("POST", {"host": "fit.example", "origin": "http://fit.example"}, True),
        ("GET", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, True),
        ("GET", {"sec-fetch-site": "same-site", "sec-fetch-dest": "image"}, False),
        ("POST", {"sec-fetch-site": "same-site", "sec-fetch-dest": "document"}, False),
        ("POST", {"host": "fit.example", "origin": "http://fit.example:3000"}, False),
        ("POST", {"origin": "null"}, False),
        ("POST", {}, False),
    ],
)
def test_another_sites_page_cannot_use_the_cookie(keyed, method, headers, admitted):
    assert (
        status(keyed, token(b"old", int(time.time()) + 600), method, headers) != 401
    ) == admitted


def test_no_page_shows_anything_without_a_key(keyed):
    for path in ("/", "/ui/models", "/ui/jobs/a", "/ui/nothing"):
        reply = keyed.get(path)
        assert (reply.status_code, "<h1>Sign in</h1>" in reply.text) == (401, True)
    assert keyed.get("/ui/assets/style.css").status_code == 200
    assert keyed.get("/ui/assets/%2e%2e/pages.py").status_code == 404
