import subprocess
import sys
from contextlib import closing
from pathlib import Path

from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import BigInteger, text

from tests.support.service import TROPRAT, environment
from troprat.db.engine import Database
from troprat.db.migrations import migrating
from troprat.settings import Settings

ROOT = Path(__file__).parents[2]


def run(launcher, *command):
    env = environment(database_url=launcher.url)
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


def test_what_the_first_schema_held_opens_whole_and_its_queued_job_runs(launcher):
    server = launcher.serve()
    dataset = server.api.ok("POST", "/datasets", content="a,b\n0,1\n1,0\n2,4\n")["id"]
    model = server.api.fit(dataset, degree=3)
    job = server.api.ok("GET", f"/jobs/{model['job_id']}")
    server.stop()
    server = launcher.serve(workers=0)
    queued = server.api.submit(dataset, degree=3)
    server.stop()
    with migrating(Settings(database_url=launcher.url).database_url) as connection:
        connection.execute(text("ALTER TABLE models DROP COLUMN report"))
        connection.execute(text("ALTER TABLE jobs DROP COLUMN phase"))
        connection.execute(text("UPDATE alembic_version SET version_num = '0001'"))

    api = launcher.serve().api
    assert api.ok("GET", f"/models/{model['id']}") == model
    assert api.ok("GET", f"/jobs/{job['id']}") == job
    assert api.ended(queued)["status"] == "succeeded"


def test_a_database_from_a_newer_release_is_refused(launcher):
    api = launcher.serve(workers=0).api
    database = Database(Settings(database_url=launcher.url).database_url)
    with closing(database), database.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    assert "newer troprat" in api.refused(503, "GET", "/ready")
    assert "newer troprat" in run(launcher, *TROPRAT, "migrate").stderr
