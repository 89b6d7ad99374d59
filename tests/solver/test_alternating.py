import numpy as np
import pytest

from tests.support.oracles import (
    HISTORIES,
    algorithm_1,
    box,
    evaluate,
    random_problem,
    reference_data,
)
from troprat_solver import Cancelled, fit


def predicted(model, x):
    return evaluate(x, model.W, model.p, model.q, model.c, model.center)


@pytest.mark.parametrize("case", HISTORIES)
def test_matches_the_authors_code(case):
    expected = HISTORIES[case]
    x, y = reference_data(expected["data"])
    history = fit(x, y, degree=expected["degree"], max_iter=len(expected["error"]), tol=0).history
    assert [step.error for step in history] == pytest.approx(expected["error"], abs=1e-9)
    norms = [step.update_norm for step in history]
    assert norms == pytest.approx(expected["update_norm"], abs=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_error_never_rises_and_falls_by_at_most_twice_the_update_norm(seed):
    x, y, degree = random_problem(seed)
    result = fit(x, y, degree=degree, init=["mean", "random"][seed % 2], seed=seed, max_iter=60)
    _, errors, bounds, norms, _ = map(np.array, zip(*result.history, strict=True))
    falls = -np.diff(errors)

    assert (falls >= -1e-13).all()
    assert (falls <= 2 * norms[1:] + 1e-13).all()
    assert (np.diff(bounds) >= -1e-13).all()
    assert 0 <= bounds[0] <= bounds[-1] + 1e-13 <= errors[-1] + 2e-13
    residuals = predicted(result.model, x) - y
    assert result.metrics.max_error == pytest.approx(np.abs(residuals).max(), abs=1e-13)
    assert result.metrics.max_error == pytest.approx(errors[-1], abs=1e-13)
    assert result.metrics.rmse == pytest.approx(np.sqrt(np.mean(residuals**2)))


def test_scale_and_exponents_without_a_constant_term():
    x, y, _ = random_problem(0, most_features=1)
    x, W = np.column_stack([x, x**2]), np.array([[1.5, -1], [-2, 0.25], [0.5, 3]])
    model = fit(x, y, exponents=W, scale=[2, -0.5], max_iter=9, tol=0).model
    p, q, _ = list(algorithm_1(x * [2, -0.5], y, W, 9))[-1]
    np.testing.assert_allclose([model.p, model.q], [p, q], atol=1e-12)
    assert (model.W == W).all()
    assert model.c.tolist() == [2, -0.5]


def test_stop_reasons():
    x, y = reference_data("sine.csv")
    converged = fit(x, y, degree=5, max_iter=10_000)
    assert converged.stop_reason == "converged"
    assert converged.history[-1].update_norm < 1e-12 <= converged.history[-2].update_norm
    assert converged.warnings == []

    count = len(converged.history) + 5
    assert len(fit(x, y, degree=5, max_iter=count, tol=0).history) == count

    short = fit(x, y, degree=15, max_iter=3)
    assert short.stop_reason == "max_iter"
    assert "gap_tol" in short.warnings[0]

    timed = fit(x, y, degree=15, time_limit=0)
    assert (timed.stop_reason, timed.history) == ("time_limit", short.history[:1])


def test_a_continued_fit_takes_up_where_the_first_stopped():
    x, y, degree = random_problem(4)
    whole = fit(x, y, degree=degree, scale=1.5, max_iter=12, tol=0)
    first = fit(x, y, degree=degree, scale=1.5, max_iter=5, tol=0)
    rest = fit(x, y, init=first.model, max_iter=7, tol=0)
    for got, expected in zip(rest.history, whole.history[5:], strict=True):
        assert (got.error, got.update_norm) == pytest.approx(
            (expected.error, expected.update_norm), abs=1e-12
        )


@pytest.mark.parametrize("method", ["alternating", "polynomial"])
def test_a_higher_degree_starts_no_worse_than_the_model_it_continues(method):
    x, y = reference_data("sine.csv")
    first = fit(x, y, degree=6, method=method)
    second = fit(x, y, degree=9, init=first.model, max_iter=1)
    assert (box([9]) == second.model.W).all()
    assert second.metrics.max_error <= first.metrics.max_error + 1e-12


def test_random_starts_follow_the_seed():
    x, y, degree = random_problem(5)
    a, b, c = (fit(x, y, degree=degree, init="random", seed=seed, max_iter=2) for seed in (1, 1, 2))
    assert a.history == b.history != c.history
    assert a.history[0].update_norm is not None


@pytest.mark.parametrize("side", ["both", "below", "above"])
@pytest.mark.parametrize("options", [{}, {"gap_tol": 0.0}])
def test_validation_curve_is_the_error_of_the_model_at_each_iteration(side, options):
    x, y = reference_data("peaks.csv")
    held = x[1::2], y[1::2]
    options = {"degree": 11, "scale": 3, "side": side, "validation": held, **options}
    history = fit(x[::2], y[::2], max_iter=45, **options).history
    for iterations in (1, 7, 45):
        result = fit(x[::2], y[::2], max_iter=iterations, **options)
        error = np.abs(predicted(result.model, held[0]) - held[1]).max()
        assert history[iterations - 1].validation_error == pytest.approx(error, abs=1e-10)
        assert result.metrics.validation_max_error == pytest.approx(error, abs=1e-10)


def test_a_held_out_fraction_is_not_trained_on():
    x, y = np.arange(10.0), np.eye(10)[3] * 50
    results = [fit(x, y, degree=1, validation={"fraction": 0.3}, seed=seed) for seed in range(12)]
    unseen = [r.metrics.max_error < 1e-9 for r in results]
    assert set(unseen) == {True, False}
    for result in np.array(results)[unseen]:
        assert result.metrics.validation_max_error == pytest.approx(50)
        assert result.metrics.validation_rmse == pytest.approx(50 / np.sqrt(3))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("side", "sign"), [("below", -1), ("above", 1)])
def test_one_sided_fits_never_cross_y(seed, side, sign):
    x, y, degree = random_problem(seed)
    both, result = (fit(x, y, degree=degree, side=s) for s in ("both", side))
    assert (sign * (predicted(result.model, x) - y) >= 0).all()
    assert (sign * (result.model.predict(x) - y) >= 0).all()
    assert result.metrics.max_error == pytest.approx(2 * both.metrics.max_error)
    assert result.history[-1].error == pytest.approx(result.metrics.max_error)
    assert result.metrics.lower_bound == pytest.approx(2 * both.metrics.lower_bound)


def test_the_callback_sees_every_step_and_can_cancel():
    x, y = reference_data("sine.csv")
    seen = []
    assert fit(x, y, degree=15, max_iter=4, callback=seen.append).history == seen
    with pytest.raises(Cancelled, match="iteration 3"):
        fit(x, y, degree=15, callback=lambda step: step.iteration == 3)


def test_tiny_data_that_stops_on_tol_warns_of_its_gap():
    x, y = reference_data("sine.csv")
    result = fit(x, y * 1e-12, degree=15, scale=1e-12, gap_tol=1e-6)
    assert result.stop_reason == "converged"
    assert result.warnings[0].endswith("Lower `tol`.")


def test_large_offsets_warn_of_rounding():
    x = 1.7e12 + np.linspace(0, 5, 50)
    result = fit(x, np.sin(x - x[0]), degree=9, gap_tol=1e-6)
    assert result.stop_reason != "optimal"
    assert any("Rounding" in warning for warning in result.warnings)
    assert result.metrics.lower_bound <= fit(x - x[0], np.sin(x - x[0]), degree=9).metrics.max_error


@pytest.mark.parametrize(("x", "y"), [([2.0], [5.0]), ([1, 2, 3], [4, 4, 4]), ([1, 1], [3, 3])])
def test_trivial_data_is_fitted_exactly(x, y):
    result = fit(x, y, degree=2, gap_tol=1e-6)
    assert result.stop_reason == "optimal"
    assert result.model.predict(x) == pytest.approx(y)


@pytest.mark.parametrize("side", ["both", "above"])
@pytest.mark.parametrize(
    "options", [{}, {"gap_tol": 1e-3}, {"method": "polynomial", "scale": "auto"}]
)
def test_a_large_fits_errors_are_those_of_its_model(monkeypatch, options, side):
    monkeypatch.setattr("troprat_solver.assess.results.LARGE", 0)
    monkeypatch.setattr("troprat_solver.assess.results.EXTREMES", 3)
    x = np.random.default_rng(0).random((203, 2))
    y = np.sin(5 * x[:, 0]) * x[:, 1]
    result = fit(x, y, degree=4, side=side, **options)
    errors = result.model.predict(x) - y
    assert result.metrics.max_error == np.abs(errors).max()
    assert result.metrics.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert side == "both" or errors.min() >= 0
