import subprocess
import sys

import numpy as np
import pytest

from troprat_solver import fit


@pytest.mark.slow
def test_a_fitted_start_begins_at_the_fits_loss_and_stays_ahead_on_the_sine():
    pytest.importorskip("torch", reason="needs PyTorch")
    from benchmarks.paper.initialisation import SINE, starts, train

    short = SINE._replace(epochs=30)
    lattice, random, auto, *_ = (train(short, *start, seed=0) for _, *start in starts(short))
    x, y = short.train
    residuals = fit(x, y, degree=15, max_iter=10_000).model.predict(x) - y
    assert lattice[0, 0] == pytest.approx(np.mean(residuals**2), rel=1e-3)
    assert random[-1, 0] < random[0, 0]
    assert (np.maximum(lattice, auto) < random / 10).all()


def test_a_fit_survives_pytorchs_flushing_of_denormals():
    pytest.importorskip("torch", reason="needs PyTorch")
    script = """
import numpy as np, torch, troprat_solver
torch.set_flush_denormal(True)
x = np.random.default_rng(0).integers(0, 2, (4000, 2)) * np.random.default_rng(1).random((4000, 2))
print(troprat_solver.fit(x, x.sum(axis=1), degree=31, max_iter=20).metrics.max_error)
"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) < 1e-9
