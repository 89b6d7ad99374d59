import re
import socket

import pytest

from tests.support.service import Launcher, post_head
from troprat.api import server
from troprat.settings import Settings

KEYS = {"api_keys": "first-key, second-kéy", "predict_keys": "p-key", "metrics_keys": "m-key"}
OPEN = {"/health", "/ready", "/v2/health/live", "/v2/health/ready"}


def bearer(key):
    return {"authorization": f"Bearer {key}".encode()}


def operations(api):
    paths = api.ok("GET", "/openapi.json")["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


def test_every_route_but_health_and_docs_needs_the_right_key(sqlite_launcher):
    server = sqlite_launcher.serve(workers=0, log_level="DEBUG", **KEYS)
    api = server.api
    for path in (*OPEN, "/docs", "/openapi.json"):
        assert api.get(path).status_code == 200
    for link in re.findall(r'(?:src|href)="(.*?)"', api.get("/docs").text):
        assert link.startswith("/docs/")
        assert api.get(link).status_code == 200
    wrong = [{}, bearer("first"), bearer("first-key2"), bearer("first-key, second-kéy")]
    wrong += [{"authorization": text} for text in ("first-key", "Bearer", "Basic first-key")]

    for method, path in operations(api):
        if path not in OPEN:
            for headers in wrong:
                assert api.request(method, path, headers=headers).status_code == 401
            predicts = path.endswith("/predict") or path.startswith("/v2")
            for key, allowed in (("p-key", predicts), ("m-key", path == "/metrics")):
                assert (
                    api.request(method, path, headers=bearer(key)).status_code != 403
                ) == allowed
        for key in ("first-key", "second-kéy"):
            assert api.request(method, path, headers=bearer(key)).status_code not in (401, 403)

    for path in ("/health/", "/health%2f..%2fmodels", "/models?key=first-key", "/nothing"):
        assert api.refused(401, "GET", path)
    assert api.get("/models").headers["www-authenticate"] == "Bearer"
    assert "-k" not in server.log + api.get("/metrics", headers=bearer("m-key")).text


def test_a_body_is_not_asked_for_without_a_key_and_any_host_will_do_with_one(default_launcher):
    api = default_launcher.serve(workers=0, **KEYS).api
    with api.raw(post_head("/datasets", 10**8, "Expect: 100-continue\r\n")) as connection:
        assert connection.recv(1000).startswith(b"HTTP/1.1 401 ")
    headers = bearer("first-key") | {"host": "fit.example", "origin": "https://app.example"}
    assert api.ok("GET", "/models", headers=headers)["items"] == []


@pytest.fixture(scope="module")
def keyless(tmp_path_factory):
    with Launcher(None, tmp_path_factory.mktemp("keyless")) as launcher:
        yield launcher.serve(workers=0, allowed_hosts="Fit.example").api


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "other.example"},
        {"host": "other.example:8000", "origin": "http://other.example:8000"},
        {"host": "localhost.other.example"},
        {"host": "127.0.0.1.other.example"},
        {"host": "other.example@localhost"},
        {"host": "localhost/.other.example"},
        {"host": "192.0.2.1"},
        {"host": "[::1"},
        {"origin": "https://other.example"},
        {"origin": "null"},
        {"origin": ""},
        {"host": "localhost:8000", "origin": "http://localhost:3000"},
        {"origin": "https://fit.example.other.example"},
        {"sec-fetch-site": "cross-site", "sec-fetch-dest": "image"},
        {"sec-fetch-site": "same-site", "sec-fetch-dest": "iframe"},
    ],
    ids=str,
)
def test_without_a_key_another_sites_page_is_refused(keyless, headers):
    before = keyless.all("datasets")
    assert "no key" in keyless.refused(403, "POST", "/datasets", content="1,2", headers=headers)
    assert "no key" in keyless.refused(403, "GET", "/datasets", headers=headers)
    assert keyless.all("datasets") == before


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "LOCALHOST"},
        {"host": "[::1]:9000"},
        {"host": "localhost:8000", "origin": "http://localhost:8000"},
        {"host": "fit.example:443"},
        {"origin": "https://fit.example"},
        {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"},
    ],
    ids=str,
)
def test_without_a_key_its_own_names_and_pages_are_served(keyless, headers):
    assert "items" in keyless.ok("GET", "/datasets", headers=headers)


def test_allowing_no_key_admits_addresses_but_not_names(default_launcher):
    api = default_launcher.serve(workers=0, allow_no_key="true").api
    assert api.ok("GET", "/health", headers={"host": "192.0.2.1:8000"})
    assert "ALLOWED_HOSTS" in api.refused(403, "GET", "/models", headers={"host": "a.example"})


@pytest.mark.parametrize("settings", [{"allow_no_key": True}, {"predict_keys": "p"}])
def test_a_key_or_the_setting_allows_other_addresses(monkeypatch, settings):
    asked, real = [], socket.create_server

    def on_loopback(address, **options):
        asked.append(address)
        return real(("127.0.0.1", 0))

    monkeypatch.setattr(socket, "create_server", on_loopback)
    server.listen("0.0.0.0", 8000, Settings(**settings)).close()
    assert asked == [("0.0.0.0", 8000)]
