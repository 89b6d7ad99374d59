"""Databases that are not as the usual ones: each works, or is refused in words at the start."""

import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.service import TROPRAT, environment
from troprat.db import migrations, sqlite
from troprat.db.engine import Database
from troprat.errors import Misconfigured

CSV = "a,b\n0,1\n1,0\n"


def run(url, command):
    env = environment(database_url=url, worker_timeout=1)
    return subprocess.run([*TROPRAT, command], env=env, capture_output=True, text=True, timeout=120)


def test_a_file_from_a_newer_sqlite_takes_jobs(default_launcher, tmp_path):
    migrations.upgrade(url := f"sqlite:///{tmp_path}/troprat.db")
    with closing(sqlite3.connect(tmp_path / "troprat.db", isolation_level=None)) as file:
        file.execute("PRAGMA writable_schema=ON")
        for clock in ("strftime('%s','now') * 1000", sqlite._ANY_CLOCK):
            change = "UPDATE sqlite_master SET sql = replace(sql, ?, ?)"
            file.execute(change, [clock, "unixepoch('subsec') * 1000"])
    assert "Run `troprat migrate`" in run(url, "worker").stderr

    api = default_launcher.serve().api
    assert api.fit(api.ok("POST", "/datasets", content=CSV)["id"], degree=1)
    with closing(sqlite3.connect(tmp_path / "troprat.db")) as file:
        assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert "subsec" not in str(file.execute("SELECT sql FROM sqlite_master").fetchall())
        (now,) = file.execute(f"SELECT {sqlite._ANY_CLOCK}").fetchone()
        assert now == pytest.approx(1000 * time.time(), abs=60_000)


def test_an_old_sqlite_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(Misconfigured, match=r"needs 3\.35"):
        Database(f"sqlite:///{tmp_path}/troprat.db")


def test_a_worker_waits_for_the_queues_own_migrations(launcher):
    assert run(launcher.url, "migrate").returncode == 0
    launcher.sql("UPDATE dbos_migrations SET version = version - 1")
    refusal = run(launcher.url, "worker").stderr
    assert ("Run `troprat migrate`" in refusal, "Traceback" in refusal) == (True, False)
    worker = launcher.worker(worker_timeout=120)
    worker.wait_for("Waiting for")
    launcher.sql("UPDATE dbos_migrations SET version = version + 1")
    worker.wait_for("Worker ready")


def test_a_url_without_a_database_means_what_it_does_to_psql(postgres_launcher, monkeypatch):
    url = make_url(postgres_launcher.url)
    monkeypatch.setenv("PGDATABASE", url.database)
    bare = url._replace(database=None).render_as_string(hide_password=False)
    api = postgres_launcher.serve(database_url=bare).api
    assert api.fit(api.ok("POST", "/datasets", content=CSV)["id"], degree=1)
    assert postgres_launcher.sql("SELECT count(*) FROM models") == [(1,)]


@contextmanager
def encoded(beside, encoding):
    url = make_url(beside)
    name = f"{url.database}_{encoding.lower()}"
    with psycopg.connect(beside, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_new_database_must_be_in_utf8(postgres_launcher, encoding):
    with encoded(postgres_launcher.url, encoding) as url:
        refusal = run(url, "migrate").stderr
    assert refusal.startswith(f"troprat: The database's encoding is {encoding}")


def test_one_in_latin1_that_is_in_use_goes_on_working(postgres_launcher, monkeypatch):
    with encoded(postgres_launcher.url, "LATIN1") as url:
        monkeypatch.setattr(migrations, "_check_encoding", lambda _: None)
        migrations.upgrade(url.replace("postgresql:", "postgresql+psycopg:"))
        server = postgres_launcher.serve(database_url=url)
        dataset = server.api.ok("POST", "/datasets?name=é", content=CSV.replace("a", "Ω"))
        assert server.api.fit(dataset["id"], degree=1)["features"] == ["Ω"]
        assert "UTF8" in server.api.refused(422, "POST", "/datasets?name=Ω", content=CSV)
        assert server.entries(level="WARNING")
        server.stop()
