"""The Gaussian process, against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from troprat_solver.model import Points
from troprat_solver.monitor import Monitor
from troprat_solver.problem.grid import combinations
from troprat_solver.search.rows import Rows
from troprat_solver.search.surrogate.prior import Prior
from troprat_solver.search.surrogate.process import Process

GROUPS = ((0, 1), (1, 2))


def sample(count, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    z = random.uniform(-1.7, 1.7, (count, 3))
    y = np.sin(z[:, 0]) * z[:, 1] + z[:, 1] * np.cos(z[:, 2]) + random.normal(0, noise, count)
    return Rows(z, y, random.uniform(1, 2, count))


def taught(rows, most):
    prior = Prior.learnt(rows, rows[:200], GROUPS, 30, Monitor())
    return Process.of(prior, rows, most, np.random.default_rng(0), Monitor())


def covariances(prior, one, other):
    r = np.abs(prior.places(one)[:, :, None] - prior.places(other)[:, None])
    pairs = zip(prior.shapes, r, strict=True)
    along = [s[0] + np.polynomial.polynomial.polyval(d, s[1:]) * np.exp(-d) for s, d in pairs]
    return prior.sizes[0] * along[0] * along[1] + prior.sizes[1] * along[2] * along[3]


def test_its_mean_is_the_textbooks_at_points_and_on_grids():
    rows, knots = sample(80, 0.05), [np.linspace(-1, 1, count) for count in (3, 4, 5)]
    process, z = taught(rows, 100), combinations(knots)
    matrix = covariances(process.prior, rows.z, rows.z) + np.diag(process.prior.noise(rows))
    loadings = np.linalg.solve(matrix, rows.y - rows.y.mean())
    mean = covariances(process.prior, z, rows.z) @ loadings + rows.y.mean()
    np.testing.assert_allclose(process.values(Points(z)), mean, atol=1e-8)
    first, second = process.parts
    on_grid = first.on_grid(knots[:2]).reshape(3, 4, 1) + second.on_grid(knots[1:]).reshape(4, 5)
    np.testing.assert_allclose(on_grid.ravel(), mean, atol=1e-8)


def test_the_likelihoods_gradient_matches_its_differences():
    rows = sample(40, 0.1)
    prior = Prior.learnt(rows, rows, GROUPS, 3, Monitor())
    ways = np.array([prior.stretches[j](rows.z[:, j]) for j in prior.inputs])

    def misfit(step):
        return replace(prior, parameters=prior.parameters + step)._misfit(rows, ways)

    steps = 1e-5 * np.eye(len(prior.parameters))
    differences = [(misfit(step)[0] - misfit(-step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(misfit(0)[1], differences, atol=1e-4)


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-3), (0.3, 0.05)])
def test_many_rows_are_summed_up_by_few(noise, error):
    process, unseen = taught(sample(6000, noise), 800), sample(1000, seed=1)
    assert len(process.loadings) <= 800
    assert np.std(process.values(unseen) - unseen.y) < error
