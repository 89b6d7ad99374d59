import gzip
import io
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import polars as pl
import psutil
import pytest

from tests.support.service import Launcher, eventually, post_head

GZIP = {"content-encoding": "gzip"}
MIB = 2**20


def test_a_million_rows_of_ten_columns_go_through_with_the_default_limits(launcher):
    api = launcher.serve().api
    x = np.random.default_rng(0).random((1_000_000, 9))
    y = x @ np.arange(9)
    csv = io.BytesIO()
    pl.DataFrame(np.column_stack([x, y])).write_csv(csv)
    dataset = api.ok("POST", "/datasets", content=csv.getvalue())["id"]
    model = api.fit(dataset, exponents=[list(range(9)), [0] * 9], max_iter=3)["id"]

    rows = pl.Series("x", x).to_frame().select(pl.col("x").implode()).write_ndjson()
    reply = api.ok("POST", "/predict", content=f'{{"model_id": "{model}", {rows[1:]}')
    np.testing.assert_allclose(reply["y"], y, atol=1e-12)


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """The default limits but for the body's, in a process that may grow by 300 MiB."""
    if sys.platform != "linux":
        pytest.skip("only Linux can cap a running process")
    with Launcher(None, tmp_path_factory.mktemp("capped")) as launcher:
        server = launcher.serve(max_body_bytes="128MiB")
        api, process = server.api, psutil.Process(server.popen.pid)
        api.dataset = api.ok("POST", "/datasets", content="a,b\n0,1\n1,0\n2,4\n")["id"]
        api.model = api.fit(api.dataset, degree=200_000, max_iter=1)["id"]
        api.predict(api.model, [1])
        cap = process.memory_info().data + 300 * MIB
        process.rlimit(psutil.RLIMIT_DATA, (cap, cap))
        yield api


def repeated(piece, mebibytes):
    return (piece * (MIB // len(piece)) for _ in range(mebibytes))


def bomb():
    return gzip.compress(b"1,2\n" * (16 * MIB)) * 100  # 6.4 GB


@pytest.mark.parametrize(
    ("status", "setting", "body", "headers"),
    [
        (413, "BODY_BYTES", lambda: repeated(b"1,2\n", 600), {"content-length": str(600 * MIB)}),
        (413, "BODY_BYTES", lambda: repeated(b"1,2\n", 600), {}),
        (413, "BODY_BYTES", bomb, GZIP),
        (413, "BODY_BYTES", bomb, {}),
        (422, "ROWS", lambda: b'{"y": [1], "x": [' + b"1.5," * 11_000_000 + b"1]}", {}),
        (422, "ROWS", lambda: b"1,2\n" * 10_000_002, {}),
        (422, "ROWS", lambda: b'{"x": [' + b"[]," * 20_000_000, {}),
        (422, "COLUMNS", lambda: (b"1," * 1000 + b"1\n") * 20_000, {}),
        (422, "COLUMNS", lambda: b'{"y": [1], "x": [[' + b"1," * 1000 + b"1]]}", {}),
        (422, "CELLS", lambda: b"1," * 999 + b"1" + b"\n" * 9_000_000, {}),
        (422, "CELLS", lambda: b'"\n",' * 9 + b"," * 101_000_000, {}),
        (422, "CELLS", lambda: b'{"x": [' + b"1," * 51_000_000, {}),
        (422, "JSON_DEPTH", lambda: b'{"x": ' + b"[" * 5_000_000, {}),
    ],
)
@pytest.mark.slow
def test_an_oversized_upload_is_refused_in_little_memory(capped, status, setting, body, headers):
    detail = capped.refused(status, "POST", "/datasets", content=body(), headers=headers)
    assert f"TROPRAT_MAX_{setting}" in detail
    assert len(capped.all("datasets")) == 1


@pytest.mark.slow
def test_oversized_work_is_refused_in_little_memory(capped):
    def refusal(path, **body):
        return capped.refused(422, "POST", path, json=body)

    assert "1,000 columns" in capped.refused(422, "POST", "/datasets", content=b"1," * 40_000_000)
    assert "at most 249,998 rows" in refusal("/predict", model_id=capped.model, x=[1] * 250_000)
    assert "export is too big" in capped.refused(422, "GET", f"/models/{capped.model}/relu")
    assert "250,000 terms" in refusal("/jobs", dataset_id=capped.dataset, degree=10**9)
    assert "too many" in refusal("/jobs", **{f"field{n}": n for n in range(500_000)})
    grid = {f"field{n}": n for n in range(500_000)}
    assert "grid.field0" in refusal("/sweeps", dataset_id=capped.dataset, grid=grid)


def test_each_limit_admits_its_own_value_and_no_more(default_launcher):
    limits = {"max_body_bytes": 1000, "max_rows": 6, "max_columns": 4, "max_cells": 20}
    api = default_launcher.serve(max_predict_work=8, **limits).api
    for rows, columns, fault in (
        (6, 3, ""),
        (5, 4, ""),
        (7, 2, "7 rows"),
        (1, 5, "5 columns"),
        (6, 4, "24 cells"),
    ):
        table = np.ones((rows, columns))
        csv = "\n".join(",".join(map(str, row)) for row in table) + "\n"
        header = ",".join("abcde"[:columns]) + "\n"
        as_json = {"json": {"x": table[:, 1:].tolist(), "y": table[:, 0].tolist()}}
        for upload in ({"content": csv}, {"content": header + csv}, as_json):
            if fault:
                assert fault in api.refused(422, "POST", "/datasets", **upload)
            else:
                assert api.ok("POST", "/datasets", **upload)["rows"] == rows

    whole = b"0,1\n1," + b"0" * 994
    for encoding, pack in (("gzip", gzip.compress), ("deflate", zlib.compress), ("UTF-8", bytes)):
        headers = {"content-encoding": encoding}
        dataset = api.ok("POST", "/datasets", content=pack(whole), headers=headers)["id"]
        assert api.get(f"/datasets/{dataset}/data").text == "x0,y\n0.0,1.0\n1.0,0.0\n"
        assert api.refused(413, "POST", "/datasets", content=pack(whole + b"0"), headers=headers)
    assert api.refused(413, "POST", "/datasets", files={"file": ("a.csv", whole)})
    assert "gzip" in api.refused(415, "POST", "/jobs", headers={"content-encoding": "br"})
    for damaged in (whole, gzip.compress(whole)[:-4], gzip.compress(whole) + b"more"):
        assert "compressed" in api.refused(422, "POST", "/datasets", content=damaged, headers=GZIP)

    model = api.fit(dataset, degree=1)["id"]
    assert len(api.predict(model, [1, 2])["y"]) == 2
    assert api.refused(422, "POST", "/predict", json={"model_id": model, "x": [1, 2, 3]})


def test_a_full_queue_refuses_exactly_the_jobs_that_do_not_fit(launcher):
    api = launcher.serve(workers=0, max_queued_jobs=5).api
    body = {"dataset_id": api.ok("POST", "/datasets", content="1,2\n")["id"], "degree": 1}
    key = {"Idempotency-Key": "first"}
    first = api.ok("POST", "/jobs", json=body, headers=key)["id"]
    assert "for 5 more" in api.refused(
        429, "POST", "/sweeps", json=body | {"grid": {"seed": [1] * 5}}
    )
    assert "limit is 5" in api.refused(
        422, "POST", "/sweeps", json=body | {"grid": {"seed": [1] * 6}}
    )

    with ThreadPoolExecutor(12) as pool:
        replies = list(pool.map(lambda _: api.post("/jobs", json=body), range(12)))
    assert sorted(reply.status_code for reply in replies) == [202] * 4 + [429] * 8
    assert {reply.headers.get("retry-after") for reply in replies} == {None, "5"}
    assert api.ok("POST", "/jobs", json=body, headers=key)["id"] == first
    api.ok("POST", f"/jobs/{first}/cancel")
    assert api.ok("POST", "/jobs", json=body)["status"] == "queued"


def test_large_bodies_share_one_allowance_and_small_ones_need_none(default_launcher):
    api = default_launcher.serve(workers=0, max_buffered_bytes="3MiB").api
    large = b"1,2\n" * (MIB // 2)

    def beside_an_unfinished_upload():
        with api.raw(post_head("/datasets", 4 * MIB) + large):
            time.sleep(0.2)  # Or it is the one that finds no room.
            return [api.post("/datasets", content=body).status_code for body in (large, "1,2")]

    eventually(lambda: beside_an_unfinished_upload() == [429, 201])
    assert eventually(lambda: api.post("/datasets", content=large * 2).status_code == 201)


def until_closed(connection):
    received = b""
    with suppress(ConnectionResetError):
        while piece := connection.recv(MIB):
            received += piece
    return received


def test_stalled_connections_are_closed(default_launcher):
    server = default_launcher.serve(workers=0, upload_timeout=0.5)
    api = server.api
    with (
        api.raw() as silent,
        api.raw(b"POST /datasets HTTP/1.1\r\nHost: loc") as in_headers,
        api.raw(post_head("/datasets", 100) + b"1,2\n") as in_body,
        api.raw(post_head("/datasets", 10**12) + b"1,2\n") as refused,
        api.raw(post_head("/datasets", 10**6)) as trickle,
    ):
        with suppress(OSError):
            for _ in range(300):
                trickle.sendall(b"1")
                time.sleep(0.1)
            pytest.fail("a byte at a time kept the connection open")
        with api.raw(b"GET / HTTP/1.1\r\nName: ") as endless, pytest.raises(ConnectionError):
            endless.sendall(b"x" * 64 * MIB)
        assert until_closed(silent) == until_closed(in_headers) == b""
        assert b"stalled after 4 bytes" in until_closed(in_body)
        assert until_closed(refused).startswith(b"HTTP/1.1 413 ")
    assert api.all("datasets") == []

    dataset = api.ok("POST", "/datasets", content=b"0.123456789,0.123456789\n" * 10**6)["id"]
    with api.raw(
        f"GET /datasets/{dataset}/data HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    ) as deaf:
        eventually(lambda: server.entries(path=f"/datasets/{dataset}/data"))
        assert len(until_closed(deaf)) < 24 * 10**6


def test_an_idle_connection_is_kept_for_its_own_time(default_launcher):
    api = default_launcher.serve(workers=0, upload_timeout=0.2, keep_alive=8).api
    request = b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with api.raw(request) as connection:
        time.sleep(5.5)  # Uvicorn's own limit is 5.
        connection.sendall(request)
        assert until_closed(connection).count(b"200 OK") == 2


def test_a_long_wait_is_not_a_stall(default_launcher):
    api = default_launcher.serve(workers=0, upload_timeout=0.3).api
    job = api.submit(api.ok("POST", "/datasets", content="1,2")["id"], degree=1)
    assert api.ok("GET", f"/jobs/{job}?wait=1.5")["status"] == "queued"
