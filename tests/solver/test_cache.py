import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

FIT = "from troprat_solver import fit; print(fit([0, 1, 2], [0, 1, 0], degree=1, threads=1))"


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
