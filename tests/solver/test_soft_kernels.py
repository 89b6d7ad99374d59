import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from troprat_solver.kernels import cholesky
from troprat_solver.kernels.soft import assemble, new_blocks, soft_equations
from troprat_solver.model import Rational
from troprat_solver.search.rational.smooth import Smooth
from troprat_solver.search.rows import Rows

CASES = pytest.mark.parametrize(
    ("count", "features", "terms", "split"), [(1, 1, 2, 1), (37, 2, 7, 3), (200, 6, 19, 12)]
)


def case(count, features, terms, split):
    random = np.random.default_rng(count)
    rows = Rows(random.normal(size=(count, features)), np.zeros(count), np.ones(count))
    rational = Rational(random.normal(size=(terms, features + 1)), split)
    points = np.column_stack([rows.z, np.ones(count)])
    return rows, rational, points, [points @ part.T for part in rational.polynomials]


@CASES
@pytest.mark.parametrize("heat", [1e-9, 0.3, 5])
def test_soft_values_are_log_sum_exps(count, features, terms, split, heat):
    rows, rational, _, (p, q) = case(count, features, terms, split)
    expected = heat * (logsumexp(p / heat, axis=1) - logsumexp(q / heat, axis=1))
    values = Smooth(rational, heat, np.zeros(features)).values(rows)
    np.testing.assert_allclose(values, expected, atol=1e-5 * heat + 1e-14)


@CASES
def test_the_equations_are_those_of_the_dense_jacobian(count, features, terms, split):
    rows, rational, points, (p, q) = case(count, features, terms, split)
    shares = np.hstack([softmax(p / 20, axis=1), -softmax(q / 20, axis=1)])
    jacobian = (shares[:, :, None] * points[:, None]).reshape(count, -1)
    pull, weight = np.zeros((2, rows.tiles.size // (features + 1)))
    pull[:count], weight[:count] = np.random.default_rng(0).random((2, count))
    gradient, blocks = np.zeros_like(rational.terms), new_blocks(terms, features + 1)
    soft_equations(rows.tiles, rational.terms, split, 20.0, pull, weight, gradient, blocks)
    np.testing.assert_allclose(gradient.ravel(), jacobian.T @ pull[:count], atol=1e-7)

    spread, ridge = np.eye(terms) + 0.1, np.arange(features + 1.0)
    matrix = np.zeros((gradient.size,) * 2)
    assemble(blocks, spread, ridge, np.full(terms, 0.5), matrix)
    expected = jacobian.T * weight[:count] @ jacobian + np.kron(spread, np.diag(ridge))
    expected += 0.5 * np.eye(len(matrix))
    np.testing.assert_allclose(np.triu(matrix), np.triu(expected), atol=1e-7)

    assert cholesky.factor(matrix)
    step = cholesky.solve(matrix, gradient.ravel())
    np.testing.assert_allclose(expected @ step, gradient.ravel(), atol=1e-6)
    assert cholesky.invert(matrix)
    np.testing.assert_allclose(np.triu(matrix), np.triu(np.linalg.inv(expected)), atol=1e-6)
    assert not cholesky.factor(-expected)


@CASES
def test_ranks_are_those_of_a_sort(count, features, terms, split):
    rows, rational, _, scores = case(count, features, terms, split)
    for ranks, score in zip(rational.ranks(rows), scores, strict=True):
        np.testing.assert_array_equal(ranks.winner, score.argmax(axis=1))
        ordered = np.sort(np.column_stack([score, np.full(count, -np.inf)]))
        np.testing.assert_allclose(ranks.lead, ordered[:, -1] - ordered[:, -2])
        if score.shape[1] > 1:
            np.testing.assert_array_equal(ranks.second, score.argsort()[:, -2])
