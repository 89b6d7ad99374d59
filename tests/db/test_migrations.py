import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import BigInteger, text

from tests.support.manual import examples
from tests.support.service import ENDLESS, TROPRAT, Process, Server, environment
from troprat.db.engine import Database
from troprat.db.migrations import migrating
from troprat.settings import Settings

ROOT = Path(__file__).parents[2]


def run(launcher, *command):
    env = environment(database_url=launcher.url, worker_timeout=1)
    return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=120)


def test_migrations_build_the_schema_of_the_tables_and_can_run_again(launcher):
    assert "Run `troprat migrate`" in run(launcher, *TROPRAT, "worker").stderr
    for _ in range(2):
        assert run(launcher, *TROPRAT, "migrate").returncode == 0
    checked = run(launcher, sys.executable, "-m", "alembic", "check")
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_altering_a_table_keeps_the_rows_that_refer_to_it(launcher):
    api = launcher.serve(workers=0).api
    dataset = api.ok("POST", "/datasets", content="a,b\n1.5,2.5\n")["id"]
    with migrating(Settings(database_url=launcher.url).database_url) as connection:
        operations = Operations(MigrationContext.configure(connection))
        with operations.batch_alter_table("datasets") as table:
            table.alter_column("rows", type_=BigInteger)
    assert api.get(f"/datasets/{dataset}/data").text == "a,b\n1.5,2.5\n"


def test_simultaneous_starts_migrate_once(launcher):
    serve = [*TROPRAT, "serve", "--port", "0", "--workers", "0"]
    worker = launcher.worker(worker_timeout=120)
    servers = [launcher.start(Server, serve) for _ in range(3)]
    migrations = [launcher.start(Process, [*TROPRAT, "migrate"]) for _ in range(2)]

    assert [process.popen.wait(120) for process in migrations] == [0, 0]
    first, *_, last = [server.connect() for server in servers]
    dataset = first.ok("POST", "/datasets", content="a,b\n0,1\n1,0\n")["id"]
    assert last.fit(dataset, degree=1)["metrics"]["max_error"] < 1e-12
    assert sum(p.log.count("Migrated the database") for p in [worker, *servers, *migrations]) == 1


def test_threads_that_open_a_new_sqlite_file_together_all_get_in(tmp_path):
    def connect(url, together):
        together.wait()
        with closing(Database(url)) as database, database.read() as session:
            return session.scalar(text("PRAGMA journal_mode"))

    with ThreadPoolExecutor(4) as pool:
        for trial in range(30):
            arguments = [f"sqlite:///{tmp_path}/{trial}.db"] * 4, [threading.Barrier(4)] * 4
            assert set(pool.map(connect, *arguments)) == {"wal"}


def test_a_database_from_a_newer_release_is_refused(launcher, wave):
    api, worker = launcher.serve(workers=0).api, launcher.worker()
    job = api.submit(api.upload(*wave), **ENDLESS)
    api.under_way(job)
    launcher.sql("UPDATE alembic_version SET version_num = '9999'")

    assert "newer troprat" in api.refused(503, "GET", "/ready")
    assert (worker.popen.wait(60), "newer troprat" in worker.log) == (1, True)
    assert launcher.sql("SELECT status, attempts FROM jobs") == [("queued", 0)]
    for command in (["migrate"], ["worker"], ["serve", "--port", "0"]):
        refused = run(launcher, *TROPRAT, *command)
        assert (refused.returncode, "schema 9999, from a newer" in refused.stderr) == (1, True)


def test_an_older_model_learns_its_dates_from_its_dataset(launcher):
    server = launcher.serve()
    text = "day,x,y\n2024-01-01,1,2\n2024-01-02,3,3\n2024-01-04,2,5\n"
    dataset = server.api.ok("POST", "/datasets", content=text)["id"]
    ids = [server.api.fit(dataset, features=[name], degree=1)["id"] for name in ("day", "x")]
    server.stop()
    for later in ("models.dates", "datasets.network", "datasets.inside", "jobs.stopping"):
        launcher.sql("ALTER TABLE {} DROP COLUMN {}".format(*later.split(".")))
    launcher.sql("UPDATE alembic_version SET version_num = '0008'")
    api = launcher.serve(workers=0).api
    assert [api.ok("GET", f"/models/{id}")["dates"] for id in ids] == [["day"], []]


def test_the_manuals_steps_add_a_migration_and_its_stored_databases(
    checkout, postgres_launcher, share_kernels
):
    (checkout / ".venv").symlink_to(sys.prefix)
    share_kernels(checkout / "solver" / "troprat_solver")
    tables = checkout / "app" / "troprat" / "db" / "tables.py"
    table = '    __tablename__ = "workers"\n'
    tables.write_text(tables.read_text().replace(table, f"{table}    note: Mapped[str | None]\n"))

    (steps,) = examples("architecture#changing-the-schema")
    paths = os.pathsep.join(str(checkout / part) for part in ("app", "solver", "alembic"))
    command = ["bash", "-e", "-c", steps.replace("=...", f"={postgres_launcher.url}")]
    subprocess.run(command, cwd=checkout, env=environment() | {"PYTHONPATH": paths}, check=True)

    newest = max(checkout.glob("alembic/*/versions/[0-9]*.py"))
    assert "note" in newest.read_text()
    assert len(list(checkout.glob(f"tests/db/stored/{newest.name[:4]}.*"))) == 4
