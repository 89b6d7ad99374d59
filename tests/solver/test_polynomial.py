import numpy as np
import pytest
from scipy.optimize import linprog

from tests.support.oracles import box, evaluate, optimal_error, random_problem
from troprat_solver import fit


@pytest.mark.parametrize("seed", range(6))
def test_minimax_polynomial_is_the_optimum_of_a_mixed_integer_program(seed):
    random = np.random.default_rng(seed)
    x, y, W = random.uniform(-1, 1, (8, 2)), random.normal(size=8), random.normal(size=(3, 2))
    result = fit(x, y, method="polynomial", exponents=W)
    model, optimum = result.model, optimal_error(x, y, W, rational=False)

    assert result.stop_reason == "optimal"
    assert np.abs(evaluate(x, model.W, model.p, model.q) - y).max() == pytest.approx(optimum)
    assert result.metrics.max_error == pytest.approx(optimum)
    assert result.metrics.lower_bound is None  # A rational function on this W may do better.
    assert result.metrics.terms == 4
    assert not model.W[np.isfinite(model.q)].any()


@pytest.mark.parametrize("seed", range(6))
def test_below_is_the_greatest_under_estimator(seed):
    x, y, degree = random_problem(seed, rows=15, most_features=2)
    W = box(degree)
    # The largest coefficients with w·x + p[w] ≤ y on every row.
    room = (y[:, None] - x @ W.T).ravel()
    greatest = linprog(
        -np.ones(len(W)), np.tile(np.eye(len(W)), (15, 1)), room, bounds=(None, None)
    )

    model = fit(x, y, method="polynomial", degree=degree, side="below").model
    np.testing.assert_allclose(model.p, greatest.x, atol=1e-9)
    assert model.q.tolist() == [0] + [-np.inf] * (len(W) - 1)
    assert (model.predict(x) <= y).all()


def test_validation():
    x, y, degree = random_problem(0)
    result = fit(x, y, method="polynomial", degree=degree, validation=(x + 0.5, y))
    error = np.abs(evaluate(x + 0.5, result.model.W, result.model.p, result.model.q) - y).max()
    assert [step.validation_error for step in result.history] == pytest.approx([error])
