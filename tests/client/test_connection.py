import socket

import pytest

from tests.support.proxy import faulty_proxy
from troprat import Client
from troprat.client import JobFailed, Refused, Unreachable, connection

X, Y = [0, 1, 2], [0, 1, 0]


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(connection, "sleep", taken.append)
    return taken


@pytest.mark.slow
def test_lost_replies_make_nothing_twice(api, pauses):
    before = {kind: len(api.all(kind)) for kind in ("datasets", "jobs", "models")}

    def lose_two_of_three(method, path, tries):
        return "lose the reply" if tries % 3 < 2 else None

    with faulty_proxy(api, lose_two_of_three) as (url, seen), Client(url) as client:
        model = client.fit(X, Y, max_error=0.01)
        assert model.predict(X) == pytest.approx(Y, abs=0.01)
        client.import_model(model.export().data)
        client.delete(client.upload(X, Y))

    added = {kind: len(api.all(kind)) - count for kind, count in before.items()}
    assert added == {"datasets": 1, "jobs": 1, "models": 2}
    uploads = [sent["idempotency-key"] for _, path, sent in seen if path == "/datasets"]
    assert (len(uploads), len(set(uploads))) == (6, 2)
    assert [sent["accept"] for _, path, sent in seen if "predict" in path] == [
        "application/x-npy"
    ] * 3


def test_a_busy_service_is_given_the_time_it_asks_for_and_then_believed(service, pauses):
    problem = {"Content-Type": "application/problem+json", "Retry-After": "3"}
    with faulty_proxy(service, lambda *_: (429, problem, b'{"detail": "Full."}')) as (url, seen):
        with Client(url, retries=5) as client, pytest.raises(Refused, match=r"^Full\.$"):
            client.upload(X, Y)
        assert (len(seen), pauses) == (6, [3, 3, 3, 3, 4])


def test_a_refusal_is_not_repeated(service, pauses):
    with Client(str(service.base_url)) as client, pytest.raises(Refused, match="no model"):
        client.model("nothing")
    assert pauses == []


@pytest.mark.parametrize(
    ("answer", "kind", "message"),
    [
        ((200, {}, b"<html>"), Unreachable, "is not troprat"),
        ((502, {}, b"<html>"), Refused, "answered 502 Bad Gateway"),
        ((301, {"Location": "https://127.0.0.1/"}, b""), Refused, "points to https://"),
        ("lose the reply", Unreachable, "stopped answering"),
    ],
)
def test_what_is_not_the_service_is_named(service, pauses, answer, kind, message):
    with faulty_proxy(service, lambda *_: answer) as (url, _), Client(url) as client:
        for call in (lambda: client.model("a"), lambda: client.predict("a", [1])):
            with pytest.raises(kind, match=message):
                call()


def test_with_no_service_the_message_says_how_to_start_one(pauses):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        client = Client(f"me:secret@127.0.0.1:{closed.getsockname()[1]}")
        with client, pytest.raises(Unreachable, match="troprat serve") as failure:
            client.fit(X, Y)
    assert "secret" not in str(failure.value)
    assert sum(pauses) < 1


def test_the_url_and_key_can_come_from_the_environment(default_launcher, monkeypatch, wave):
    api = default_launcher.serve(api_keys="kéy", max_fit_memory="300MiB").api
    monkeypatch.setenv("TROPRAT_URL", str(api.base_url))
    for key, message in ((None, "needs a key"), ("other", "does not accept this key")):
        with Client(key=key) as client, pytest.raises(Refused, match=message):
            client.upload(X, Y)
    monkeypatch.setenv("TROPRAT_KEY", "kéy")
    with Client() as client, pytest.raises(JobFailed, match="MAX_FIT_MEMORY") as failure:
        client.fit(*wave, degree=499)
    assert failure.value.job.status == "failed"
