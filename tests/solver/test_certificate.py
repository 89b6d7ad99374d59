import numpy as np
import pytest

from tests.support.oracles import box, evaluate, optimal_error, random_problem, reference_data
from troprat_solver import fit


@pytest.mark.parametrize("seed", range(12))
def test_bound_and_error_meet_at_the_optimum_of_a_mixed_integer_program(seed):
    random = np.random.default_rng(seed)
    degree = [[2], [3], [1, 1]][seed % 3]
    x, y = random.uniform(-1, 1, (7, len(degree))), random.normal(size=7)
    optimum = optimal_error(x, y, box(degree))

    for init in ("mean", "random"):
        for step in fit(x, y, degree=degree, init=init, max_iter=50).history:
            assert step.lower_bound <= optimum + 1e-9 <= step.error + 2e-9
        result = fit(x, y, degree=degree, init=init, gap_tol=1e-9, tol=0, max_iter=10_000)
        assert result.stop_reason == "optimal"
        assert result.metrics.max_error == pytest.approx(optimum, abs=1e-7)
        assert result.metrics.lower_bound == pytest.approx(optimum, abs=1e-7)


@pytest.mark.parametrize(
    ("data", "degree", "optimum"),
    [
        ("sine.csv", 15, 0.0942878497),
        ("peaks.csv", 10, 2.4594572154),
        ("peaks.csv", 31, 0.4987051538),
    ],
)
@pytest.mark.slow
def test_known_optima(data, degree, optimum):
    metrics = fit(*reference_data(data), degree=degree, gap_tol=1e-10).metrics
    assert (metrics.lower_bound, metrics.max_error) == pytest.approx((optimum, optimum), abs=1e-9)


@pytest.mark.slow
def test_the_gap_closes_on_the_ten_variable_function_where_the_plain_iteration_cycles():
    x = np.random.default_rng(0).random((10_000, 10))
    a, b, c, d, e, f = x[:, :6].T
    y = a * b * c + 2 * d * e**2 * np.sin(f**2) - np.exp(x[:, 6:].prod(axis=1))
    plain, closed = fit(x, y, degree=1), fit(x, y, degree=1, gap_tol=1e-9)

    assert plain.stop_reason == "max_iter"
    assert plain.metrics.max_error - plain.metrics.lower_bound > 1e-5
    assert closed.stop_reason == "optimal"
    assert closed.metrics.max_error - closed.metrics.lower_bound < 1e-9
    assert plain.metrics.lower_bound <= closed.metrics.max_error <= plain.metrics.max_error


def test_momentum_crosses_the_sine_plateaus_in_a_third_of_the_iterations():
    x, y = reference_data("sine.csv")
    plain, fast = (fit(x, y, degree=15, max_iter=5000, gap_tol=tol) for tol in (None, 1e-9))
    assert (plain.stop_reason, fast.stop_reason) == ("converged", "optimal")
    assert 3 * len(fast.history) < len(plain.history)


@pytest.mark.parametrize("seed", range(40))
def test_accelerated_fits_close_the_gap_and_keep_their_best_iterate(seed):
    x, y, degree = random_problem(seed, rows=150)
    result = fit(x, y, degree=degree, scale=2, gap_tol=1e-8, tol=0, max_iter=20_000)
    assert result.stop_reason == "optimal"
    assert (np.diff([step.error for step in result.history]) <= 0).all()

    cut = fit(x, y, degree=degree, scale=2, gap_tol=1e-8, max_iter=len(result.history) // 2 + 1)
    error = np.abs(evaluate(x, cut.model.W, cut.model.p, cut.model.q, 2) - y).max()
    assert error == pytest.approx(cut.history[-1].error, abs=1e-12)
