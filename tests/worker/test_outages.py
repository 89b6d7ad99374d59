"""A database that is down, silent, read-only or out of room, and then is not."""

import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import psycopg
import pytest
from sqlalchemy import text

from tests.support import postgres
from tests.support.service import ENDLESS, Launcher, eventually, running

pytestmark = pytest.mark.slow

SETTINGS = {"worker_timeout": 2, "max_attempts": 1, "threads": 1}


@pytest.fixture
def cluster(postgres_programs):
    with postgres.cluster() as server:
        yield server


@contextmanager
def crashed(cluster):
    cluster.stop()
    yield
    cluster.start()


@contextmanager
def read_only(cluster):
    def switch(value):
        admin.execute(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
        admin.execute("SELECT pg_reload_conf()")
        eventually(lambda: admin.execute("SHOW transaction_read_only").fetchone() == (value,))

    with psycopg.connect(cluster.url, autocommit=True) as admin:
        switch("on")
        yield
        switch("off")


@contextmanager
def filled(directory, but=0):
    ballast = directory / "ballast"
    with ballast.open("wb", buffering=0) as file:
        try:
            while True:
                file.write(bytes(2**20))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
        file.truncate(file.tell() - but)
    yield
    ballast.unlink()


def table(rows):
    values = np.random.default_rng(0).random((rows, 2))
    return {"x": values[:, 0].tolist(), "y": values[:, 1].tolist()}


def ride_out(launcher, wave, outage, says):
    """Two workers, one of them in a fit that ends during the outage."""
    server = launcher.serve(workers=2, **SETTINGS)
    server.may_log_errors = True  # The queue's own threads log theirs.
    api = server.api
    dataset = api.upload(*wave)
    model = api.fit(dataset, degree=3)["id"]
    answer = api.predict(model, [[0.5, 1]])
    eventually(lambda: server.log.count("Worker ready") == 2)
    # Its W alone is too large for any room that the database has set aside.
    job = api.submit(dataset, time_limit=2, **ENDLESS | {"degree": 490})
    api.under_way(job)

    with outage, ThreadPoolExecutor(60) as pool:
        assert says in api.refused(503, "POST", "/datasets", json=table(400_000))
        probes = [pool.submit(api.get, "/ready") for _ in range(60)]
        assert api.predict(model, [[0.5, 1]]) == answer
        assert {probe.result().status_code for probe in probes} == {503}
        assert says in api.refused(503, "GET", "/ready")
        assert api.get("/ready").headers["retry-after"]
        assert api.ok("GET", "/health")
        assert api.metrics()["troprat_database_up"] == 0
        server.wait_for("The job waits for the database")

    eventually(lambda: api.get("/ready").json().get("workers") == 2)
    assert (api.ended(job)["status"], api.ended(job)["attempts"]) == ("succeeded", 1)
    later = api.fit(dataset, degree=1)
    assert [item["id"] for item in api.all("models")] == [
        later["id"],
        api.ended(job)["model_id"],
        model,
    ]
    assert launcher.sql("SELECT DISTINCT dataset_id FROM dataset_columns") == [(dataset,)]
    assert len(api.all("datasets")) == 1
    assert "is released" not in server.log


@pytest.mark.parametrize("outage", [crashed, postgres.Cluster.frozen])
def test_postgres_out_of_reach(cluster, tmp_path, wave, outage):
    with Launcher(cluster.url, tmp_path) as launcher:
        ride_out(launcher, wave, outage(cluster), "not available")


def test_postgres_read_only(cluster, tmp_path, wave):
    with Launcher(cluster.url, tmp_path) as launcher:
        ride_out(launcher, wave, read_only(cluster), "read-only")


def test_a_long_lock_does_not_make_live_workers_look_dead(launcher, context, wave):
    server = launcher.serve(workers=2, **SETTINGS)
    api = server.api
    eventually(lambda: server.log.count("Worker ready") == 2)
    job = api.submit(api.upload(*wave), **ENDLESS)
    api.under_way(job)
    for _ in range(3):
        time.sleep(2.5)  # Until each worker trusts the others' silence.
        with context.db.write() as session:
            if launcher.url.startswith("sqlite"):
                session.connection()
                assert "locked" in api.refused(503, "GET", "/ready")
            else:
                session.execute(text("LOCK TABLE workers"))
                time.sleep(3)
    eventually(lambda: api.ok("GET", "/ready")["workers"] == 2)
    assert api.ok("GET", f"/jobs/{job}")["status"] == "running"
    assert "is released" not in server.log


@pytest.fixture(params=["sqlite", "postgres"])
def cramped(request, small_disk, tmp_path):
    """A launcher whose database is on the small disk."""
    with ExitStack() as stack:
        url = f"sqlite:///{small_disk}/troprat.db"
        if request.param == "postgres":
            request.getfixturevalue("postgres_programs")
            url = stack.enter_context(postgres.cluster(small_disk)).url
        yield stack.enter_context(Launcher(url, tmp_path))


def test_a_full_disk(cramped, small_disk, wave):
    ride_out(cramped, wave, filled(small_disk), "disk is full")


def test_an_upload_too_large_for_the_disk_leaves_the_service_ready(small_disk, tmp_path):
    with Launcher(f"sqlite:///{small_disk}/troprat.db", tmp_path) as launcher:
        api = launcher.serve(workers=0).api
        with filled(small_disk, but=3 * 2**20):
            assert "disk is full" in api.refused(503, "POST", "/datasets", json=table(400_000))
            room = os.statvfs(small_disk)
            assert room.f_bavail * room.f_frsize > 2 * 2**20
            assert api.ok("GET", "/ready")
            assert api.ok("POST", "/datasets", json=table(1000))["rows"] == 1000


def test_a_stop_during_an_outage_leaves_no_process_and_loses_no_job(cluster, tmp_path, wave):
    with Launcher(cluster.url, tmp_path) as launcher:
        server = launcher.serve(worker_timeout=2)
        server.may_log_errors = True
        job = server.api.submit(server.api.upload(*wave), time_limit=3, **ENDLESS)
        server.api.under_way(job)
        family = server.descendants()
        with crashed(cluster):
            assert (server.stop(), running(family)) == (0, [])
        assert launcher.serve(worker_timeout=2).api.ended(job)["status"] == "succeeded"
