"""Databases that earlier code wrote, and copies restored from a backup, open whole."""

import gzip
import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import psycopg
import pytest

from tests.conftest import launching
from tests.support.manual import examples
from tests.support.oracles import without_new_fields
from tests.support.service import ENDLESS, Api, eventually
from troprat.api.app import create_app
from troprat.cli.local import URL, Direct
from troprat.db.migrations import upgrade
from troprat.settings import Settings

ROOT = Path(__file__).parents[2]
SCHEMAS = sorted(path.name[:4] for path in ROOT.glob("alembic/*/versions/[0-9]*.py"))
RELEASED = ["0004", "0009", SCHEMAS[-1]]


def stored(name):
    return gzip.decompress((ROOT / "tests/db/stored" / f"{name}.gz").read_bytes())


def restore(launcher, schema):
    """Put the stored database in the launcher's place, and return which kind it is."""
    if launcher.url.startswith("sqlite"):
        (launcher.directory / "troprat.db").write_bytes(stored(f"{schema}.sqlite.db"))
        return "sqlite"
    with psycopg.connect(launcher.url) as connection:
        connection.execute(stored(f"{schema}.postgres.sql"))
    return "postgres"


def check_that_it_is_whole(api, schema, kind):
    for request, text in json.loads(stored(f"{schema}.{kind}.json")):
        reply = api.request(**request)
        if request["url"].endswith("/data"):
            assert reply.text == text
        elif request["url"] == "/predict":
            assert reply.json()["y"] == pytest.approx(np.array(json.loads(text)["y"]), abs=1e-12)
        else:
            assert without_new_fields(reply.json(), json.loads(text)) == json.loads(text)

    jobs = {job["id"]: job["options"] for job in api.all("jobs")}
    for id, options in jobs.items():
        if "max_error" in options:  # The list gives the least of several.
            options["max_error"] = api.ok("GET", f"/jobs/{id}")["options"]["max_error"]
    for model in api.all("models"):
        y = api.predict(model["id"], [model["domain"]["min"], model["domain"]["max"]])["y"]
        assert model["range"]["min"] <= np.ravel(y)[0] <= model["range"]["max"]
        assert model["options"] == jobs.get(model["job_id"])
        assert model["size"]["terms"] == model["metrics"]["terms"]
        assert model["targets"][:1] == [model["target"]] * bool(model["target"])

    assert [job["status"] for job in unfinished(api)] == ["queued", "running"]


def unfinished(api):
    return [job for job in api.all("jobs") if not job["finished_at"]]


@pytest.mark.parametrize("schema", sorted(set(SCHEMAS) - set(RELEASED)))
def test_a_database_from_between_releases_opens_whole(launcher, schema):
    kind = restore(launcher, schema)
    settings = Settings(database_url=launcher.url)
    upgrade(settings.database_url)
    app = create_app(settings)  # In this process, which saves starting a server for each.
    with closing(app.state.context.db), Api(URL, transport=Direct(app)) as api:
        check_that_it_is_whole(api, schema, kind)


@pytest.mark.parametrize("schema", RELEASED)
def test_each_releases_database_opens_whole_and_its_unfinished_jobs_run(launcher, schema):
    kind = restore(launcher, schema)
    api = launcher.serve(workers=0).api
    check_that_it_is_whole(api, schema, kind)
    jobs = unfinished(api)
    worker = launcher.worker(worker_timeout=1)
    assert {api.ended(job["id"])["status"] for job in jobs} == {"succeeded"}
    assert "resumes after" in worker.log


def test_a_job_that_was_queued_under_other_defaults_keeps_them(launcher):
    restore(launcher, "0009")
    ((options,),) = launcher.sql("SELECT options FROM jobs WHERE status = 'queued'")
    options = json.loads(options) if isinstance(options, str) else options
    columns = {name: options[name] for name in ("target", "features", "drop_missing")}
    posted = json.dumps(columns | {"method": "auto", "max_error": 0.01})
    launcher.sql(f"UPDATE jobs SET options = '{posted}', exponents = NULL WHERE status = 'queued'")

    api = launcher.serve(workers=0).api
    (job,) = [job for job in api.all("jobs") if job["status"] == "queued"]
    launcher.worker(worker_timeout=1)
    job = api.ended(job["id"])
    model = api.ok("GET", f"/models/{job['model_id']}")
    assert (model["options"]["form"], model["options"]["between"]) == ("single", "rows")
    assert len(model["W"]) == len(model["p"]) > 1


def test_the_manuals_backup_and_restore_work_on_a_running_service(
    launcher, request, tmp_path_factory, wave
):
    kind = "sqlite" if launcher.url.startswith("sqlite") else "postgres"
    programs = [Path(sys.executable).parent, os.environ["PATH"]]
    if kind == "postgres":
        programs.insert(0, request.getfixturevalue("postgres_programs"))
    commands = examples("operations#backup-and-restore")[kind == "postgres"]

    api = launcher.serve(checkpoint_interval=0.1).api
    dataset = api.upload(*wave)
    model = api.fit(dataset, degree=3)
    jobs = [api.submit(dataset, time_limit=4, **ENDLESS), api.submit(dataset, degree=1)]
    eventually(lambda: launcher.sql("SELECT job_id FROM job_checkpoints"))

    with launching(kind, tmp_path_factory.mktemp("restored")) as restored:
        names = {"URL": launcher.url, "NEW_URL": restored.url, "NEW_DIR": str(restored.directory)}
        env = os.environ | names | {"PATH": os.pathsep.join(map(str, programs))}
        subprocess.run(["bash", "-e", "-c", commands], cwd=launcher.directory, env=env, check=True)
        copy = restored.serve(worker_timeout=1).api
        assert copy.ok("GET", f"/models/{model['id']}") == model
        data = f"/datasets/{dataset}/data"
        assert copy.get(data).text == api.get(data).text
        assert {copy.ended(job)["status"] for job in jobs} == {"succeeded"}
        assert len(copy.all("models")) == 3
