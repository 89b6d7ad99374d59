"""Heavy requests take turns at one budget of memory."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tests.support.service import eventually, post_head
from tests.support.tables import FORMATS, npy


def test_each_heavy_request_waits_for_room_and_small_ones_do_not(default_launcher):
    server = default_launcher.serve(max_request_memory="16MiB")
    api, rows = server.api, np.random.default_rng(0).random((500_000, 2))
    dataset = api.ok("POST", "/datasets", content=npy(rows))["id"]
    model = api.fit(dataset, degree=3, max_iter=1)["id"]
    terms = {"W": rows[:40_000].tolist(), "p": [0] * 40_000, "q": [1] * 40_000}
    large = api.ok("POST", "/models", json=terms)["id"]
    heavy = [
        ("GET", f"/models/{large}", None),
        ("GET", f"/ui/models/{large}", None),
        ("GET", f"/v2/models/{large}", None),
        ("GET", f"/v2/models/{large}/ready", None),
        ("GET", f"/models/{large}/export?format=json", None),
        ("POST", "/predict", f'{{"model_id": "{model}", "x": {[0.5] * 100_000}}}'),
        ("POST", "/datasets", FORMATS["parquet"](["a", "b"], [[1, 2], [3, 4]])),
        ("POST", "/datasets", "a,b\n" + "1,2\n" * 60_000),
        ("POST", "/jobs", f'{{"dataset_id": "{dataset}", "degree": 1, "max_iter": 1}}'),
        ("POST", f"/models/{model}/evaluate", f'{{"dataset_id": "{dataset}"}}'),
        ("POST", f"/models/{model}/predict", npy(np.zeros(100_000, np.int8))),
        ("GET", f"/models/{model}/plot", None),
        ("GET", f"/models/{model}/export?format=c&dtype=float32&max_deviation=1", None),
    ]
    download = f"GET /datasets/{dataset}/data HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with ThreadPoolExecutor(len(heavy)) as pool:
        with api.raw(download.encode()) as unread:  # This holds the budget.
            unread.recv(1)
            calls = [pool.submit(api.request, *call[:2], content=call[2]) for call in heavy]
            time.sleep(1)
            assert len(api.predict(model, [0.5])["y"]) == 1
            assert api.ok("POST", "/datasets", content="1,2")["rows"] == 1
            assert [call.done() for call in calls] == [False] * len(heavy)
        assert [call.result().is_success for call in calls] == [True] * len(heavy)


def test_bodies_past_their_half_of_it_are_told_to_come_again(default_launcher):
    api = default_launcher.serve(workers=0, max_request_memory="6MiB").api
    large = b"1,2\n" * 2**19

    def beside_an_unfinished_upload():
        with api.raw(post_head("/datasets", 2 * len(large)) + large):
            time.sleep(0.2)
            reply = api.post("/datasets", content=large)
            return (reply.status_code, reply.headers.get("retry-after")) == (503, "5")

    assert eventually(beside_an_unfinished_upload)
