import socket
import subprocess
import sys

import pytest

from tests.support.service import TROPRAT, environment


def failure(directory, *arguments, **settings):
    done = subprocess.run(
        [*TROPRAT, *arguments],
        cwd=directory,
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"database_url": "mysql://me:secret@127.0.0.1/db"}, "TROPRAT_DATABASE_URL: must be"),
        ({"database_url": "sqlite:///:memory:"}, "must name a file"),
        ({"database_url": "sqlite:///no/such/folder.db"}, "Cannot use the database"),
        ({"threads": "0"}, "TROPRAT_THREADS"),
        ({"max_fit_memory": "lots"}, "TROPRAT_MAX_FIT_MEMORY: must be a size"),
        ({"max_fit_memory": "8"}, "TROPRAT_MAX_FIT_MEMORY"),
        ({"api_keys": " , "}, "TROPRAT_API_KEYS: holds no key"),
    ],
)
@pytest.mark.slow
def test_a_bad_setting_is_named(tmp_path, settings, message):
    stderr = failure(tmp_path, "migrate", **settings)
    assert message in stderr
    assert "secret" not in stderr


def test_a_database_that_is_down_is_named_without_its_password(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"postgres://me:secret@127.0.0.1:{closed.getsockname()[1]}/db"
        stderr = failure(tmp_path, "migrate", database_url=url)
    assert "Cannot use the database" in stderr
    assert "secret" not in stderr


def test_a_port_in_use_stops_the_start_before_anything_is_made(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in failure(tmp_path, "serve", "--port", str(taken.getsockname()[1]))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("host", ["0.0.0.0", "0", "", "::"])
@pytest.mark.slow
def test_without_a_key_only_loopback_is_allowed(tmp_path, host):
    assert "TROPRAT_ALLOW_NO_KEY" in failure(tmp_path, "serve", "--host", host, "--port", "0")
    assert list(tmp_path.iterdir()) == []


def test_the_start_tells_of_a_misspelt_key_setting(default_launcher, tmp_path):
    log = default_launcher.serve(workers=0, api_key="secret").log
    assert "Did you mean TROPRAT_API_KEYS?" in log
    assert f"every route is open. The database is {tmp_path}/troprat.db" in log
    assert "secret" not in log


def test_the_command_loads_nothing_heavy_until_it_needs_to():
    script = (
        "import sys, troprat.cli; print({'numpy', 'fastapi', 'httpx', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
