import gc
import inspect
import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psycopg
import pytest
from sqlalchemy import make_url

from tests.support import postgres
from tests.support.service import Launcher
from troprat.db.migrations import upgrade
from troprat.services.context import Context
from troprat.settings import Settings

ROOT = Path(__file__).parents[1]
DATABASES = ["sqlite", "postgres"]


def pytest_addoption(parser):
    parser.addoption("--installs", action="store_true", help="also test installing the package")
    parser.addoption("--slow", action="store_true", help="also run the slow tests")
    parser.addoption(
        "--thorough", action="store_true", help="also run the cases that CI leaves out"
    )
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


def is_slow(item):
    """Marked so, or starting processes of its own, which takes seconds each."""
    own = any("launcher" in name for name in inspect.signature(item.function).parameters)
    return own or item.get_closest_marker("slow")


def pytest_collection_modifyitems(config, items):
    def is_wanted(item):
        if item.get_closest_marker("thorough"):
            return config.getoption("--thorough")
        return config.getoption("--slow") or not is_slow(item)

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)
    gc.freeze()  # Or every full collection of garbage walks all the tests and all their imports.


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Not allowed: {report.longrepr[2]}"
    return report


@contextmanager
def new_database(kind, directory):
    if kind == "sqlite":
        yield f"sqlite:///{directory}/troprat.db"
        return
    server = os.environ.get("TEST_POSTGRES_URL")
    if not server:
        pytest.skip("set TEST_POSTGRES_URL to a Postgres where tests may create databases")
    name = f"troprat_test_{secrets.token_hex(6)}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(server).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def launching(kind, directory):
    with new_database(kind, directory) as url, Launcher(url, directory) as launcher:
        yield launcher


@pytest.fixture(params=DATABASES)
def launcher(request, tmp_path):
    """For tests that need a database and processes of their own."""
    with launching(request.param, tmp_path) as launcher:
        yield launcher


@pytest.fixture
def sqlite_launcher(tmp_path):
    """For tests of processes, where the kind of database plays no part."""
    with launching("sqlite", tmp_path) as launcher:
        yield launcher


@pytest.fixture
def postgres_launcher(tmp_path):
    with launching("postgres", tmp_path) as launcher:
        yield launcher


@pytest.fixture
def default_launcher(tmp_path):
    """With no database setting."""
    with Launcher(None, tmp_path) as launcher:
        yield launcher


@pytest.fixture
def context(launcher):
    """For calling the services in this process."""
    context = Context(Settings(database_url=launcher.url))
    upgrade(context.settings.database_url)
    with closing(context.db):
        yield context


@pytest.fixture
def postgres_programs():
    if not postgres.programs():
        pytest.skip("needs the programs of a Postgres server, such as initdb")
    return postgres.programs()


@pytest.fixture
def small_disk():
    """An empty directory on a file system that the test may fill."""
    root = os.environ.get("TEST_SMALL_DISK")
    if not root:
        pytest.skip("set TEST_SMALL_DISK to a file system of 200 MB that tests may fill")
    assert shutil.disk_usage(root).total < 2**30, (
        "TEST_SMALL_DISK is too large to be a scratch disk"
    )
    with tempfile.TemporaryDirectory(dir=root) as directory:
        Path(directory).chmod(0o755)
        yield Path(directory)


@pytest.fixture(scope="session", params=DATABASES)
def api(request, tmp_path_factory):
    """A shared service with one worker."""
    with launching(request.param, tmp_path_factory.mktemp("api")) as launcher:
        yield launcher.serve().api


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The same on SQLite alone, for tests of what no database touches."""
    with launching("sqlite", tmp_path_factory.mktemp("service")) as launcher:
        api = launcher.serve().api
        api.database_url = launcher.url
        yield api


@pytest.fixture(scope="session")
def wave():
    """x and y that are quick to fit, unless `ENDLESS` keeps the fit going."""
    x = np.random.default_rng(0).uniform(-2, 2, (3000, 2))
    return x, np.sin(2 * x[:, 0]) * x[:, 1]


@pytest.fixture
def shared_data():
    directory = ROOT.parent / "shared" / "data"
    if not directory.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return directory


@pytest.fixture
def public(shared_data):
    """Reads one of the public data sets as x and y."""

    def read(name):
        table = np.loadtxt(shared_data / f"{name}.csv", delimiter=",", skiprows=1)
        return table[:, :-1], table[:, -1]

    return read


@pytest.fixture
def checkout(request, tmp_path):
    """A copy of the files that git would commit."""
    if not request.config.getoption("--installs"):
        pytest.skip("downloads and installs packages; pass --installs")
    listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard", "-z"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "checkout" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "checkout" / name)
    return tmp_path / "checkout"


@pytest.fixture
def share_kernels():
    """Give a copy of the solver the kernels that this one has compiled, to save a minute."""

    def share(package):
        (cache := package / "kernels" / "__pycache__").mkdir(exist_ok=True)
        for file in ROOT.glob("solver/troprat_solver/kernels/__pycache__/*.nb?"):
            shutil.copy(file, cache)

    return share
