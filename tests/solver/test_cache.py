import os
import subprocess
import sys

import pytest

from tests.support.service import eventually, running

pytestmark = pytest.mark.slow

FIT = "from troprat_solver import fit; print(fit([0, 1, 2], [0, 1, 0], degree=1, threads=1))"


def test_a_first_worker_is_ready_and_fits_before_all_kernels_are_compiled(
    default_launcher, tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    server = default_launcher.serve()
    dataset = server.api.ok("POST", "/datasets", content="0,1\n1,0\n2,4\n")["id"]
    assert server.api.fit(dataset, max_error=0.1)["stop_reason"] == "target_reached"
    family = server.descendants()
    assert [process.nice() for process in family].count(19) == 1
    server.stop()
    eventually(lambda: not running(family))
    probe = "import troprat_solver as s; print(s.warm_up(compile=False))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"


def test_kernels_that_two_processes_compiled_between_them_load_in_a_third(tmp_path):
    """As when two workers start for the first time, and each finds some of the other's kernels."""

    def fit():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", FIT], env=env, text=True)

    first = fit()
    outermost = list(tmp_path.rglob("regression.*"))
    assert outermost
    for file in outermost:
        file.unlink()
    assert fit() == fit() == first


@pytest.mark.parametrize("fault", ["no folder", "unreadable files"])
def test_a_cache_that_cannot_be_used_only_costs_a_compilation(tmp_path, fault):
    """Root may read and write anything, so a file stands in for a folder, or the reverse."""
    probe = "from troprat_solver import Domain; from numpy import ones\n"
    probe += "print(Domain(-ones(1), ones(1)).excludes([2.0]))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    env["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    if fault == "no folder":
        (tmp_path / "cache").touch()
    else:
        subprocess.run([sys.executable, "-c", probe], env=env, check=True)
        for index in list(tmp_path.rglob("*.nbi")):
            index.unlink()
            index.mkdir()
    done = subprocess.run([sys.executable, "-c", probe], env=env, capture_output=True, text=True)
    assert (done.stdout, done.stderr.count("NUMBA_CACHE_DIR")) == ("[ True]\n", 1)
