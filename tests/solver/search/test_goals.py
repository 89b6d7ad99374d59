"""Several inputs: the best model, a tolerance, a size, a side and relative errors."""

import numpy as np
import pytest

from tests.support.oracles import best_plane_error, errors, worst
from troprat_solver import Limits, fit
from troprat_solver.search import effort

X, UNSEEN = np.random.default_rng(0).random((2, 800, 3))


def surface(x):
    return np.exp(2 * x[:, 0] * x[:, 1] - x[:, 2])


Y = surface(X)


def test_the_default_beats_a_plane_and_the_papers_setting_on_unseen_rows():
    result = fit(X[:200], Y[:200])
    unseen = worst(result.model, UNSEEN, surface(UNSEEN))
    assert unseen < best_plane_error(X, Y) / 3
    assert unseen < worst(fit(X[:200], Y[:200], degree=4).model, UNSEEN, surface(UNSEEN)) / 2
    held_out = result.report.held_out
    assert (held_out.source, held_out.rows) == ("cross_validation", 200)
    assert (result.report.chosen_by, held_out.chose_model) == ("held_out_error", True)
    assert held_out.refitted
    inside = UNSEEN[~result.domain.excludes(UNSEEN)]  # It says nothing of extrapolation.
    assert worst(result.model, inside, surface(inside)) / 2 < held_out.max_error
    assert held_out.max_error == result.metrics.validation_max_error < 4 * unseen


def test_noise_gets_a_small_model():
    result = fit(X, np.random.default_rng(1).normal(size=len(X)))
    assert result.metrics.terms <= 6
    assert np.abs(result.model.predict(UNSEEN)).max() < 2
    assert {"linear", "learned", "table"} <= {size.kind for size in result.report.sizes}


@pytest.mark.parametrize("goal", [{}, {"max_error": 1e-6}])
def test_a_small_model_is_recovered_with_no_spare_terms(goal):
    def truth(x):
        return np.maximum(x[:, 0], x[:, 1]) - 2 * np.maximum(x[:, 2], 0.4)

    result = fit(X, truth(X), **goal)
    assert result.metrics.terms == 4
    assert worst(result.model, UNSEEN, truth(UNSEEN)) < 1e-5


def test_a_tolerance_holds_on_every_row_and_a_tighter_one_takes_more_terms():
    loose, tight = (fit(X, Y, max_error=tolerance) for tolerance in (0.3, 0.08))
    for result, tolerance in ((loose, 0.3), (tight, 0.08)):
        assert result.stop_reason == "target_reached"
        assert result.metrics.max_error == pytest.approx(worst(result.model, X, Y))
        assert result.metrics.max_error <= tolerance
        met = [size.terms for size in result.report.sizes if size.max_error <= tolerance]
        assert result.metrics.terms == min(met)
        assert result.report.chosen_by == "training_error"
        assert not result.report.held_out.chose_model
    assert loose.metrics.terms < tight.metrics.terms < 30


def test_a_tolerance_holds_on_a_validation_fraction_too():
    result = fit(X, Y, max_error=0.2, validation=0.5)
    assert worst(result.model, X, Y) <= 0.2
    assert (result.report.rows, result.report.held_out.rows) == (800, 400)


def test_a_tolerance_holds_on_more_rows_than_a_step_looks_at():
    x = np.random.default_rng(0).random((40_000, 3))
    assert worst(fit(x, surface(x), max_error=0.3).model, x, surface(x)) <= 0.3


@pytest.mark.parametrize("side", ["both", "above"])
def test_any_tolerance_above_the_floor_can_be_met(side, monkeypatch):
    monkeypatch.setattr(effort, "TOLERANCE_PARAMETERS", 40)
    x, y = np.column_stack([X, X[:, 0] ** 2]), np.random.default_rng(0).normal(size=len(X))
    x[1], y[1] = x[0], y[0] + 1e-7
    result = fit(x, y, max_error=1.5e-7, side=side)
    assert (result.stop_reason, result.report.kind) == ("target_reached", "anchored")
    assert worst(result.model, x, y) <= 1.5e-7
    assert "memorises" in result.warnings[-2]
    assert "far above" in result.warnings[-1]


def test_a_tolerance_under_the_floor_gives_a_model_at_the_floor(monkeypatch):
    monkeypatch.setattr(effort, "TOLERANCE_PARAMETERS", 40)
    x, y = X[:100].copy(), np.random.default_rng(0).normal(size=100)
    x[1], y[1] = x[0], y[0] + 0.02
    result = fit(x, y, max_error=0.009)
    assert worst(result.model, x, y) == pytest.approx(0.01, rel=0.01)
    assert "floor of 0.01 " in result.warnings[0]
    assert not result.report.outliers


def test_a_relative_tolerance_that_looks_like_a_percentage_is_explained():
    assert "2 means 200%" in fit(X, Y, max_error=2, relative=True).warnings[0]


def test_a_tolerance_out_of_reach_gives_the_best_model_and_the_reason():
    result = fit(X, Y, max_error=0.001, max_terms=6)
    assert result.stop_reason == "target_not_reached"
    assert result.metrics.terms <= 6
    assert result.metrics.max_error < best_plane_error(X, Y) / 2
    assert "Raise `max_terms`" in result.warnings[0]


@pytest.mark.parametrize("terms", [2, 3, 7])
def test_a_cap_is_kept(terms):
    result = fit(X, Y, max_terms=terms)
    assert np.isfinite([result.model.p, result.model.q]).sum() == terms
    assert max(size.terms for size in result.report.sizes) == terms


def test_the_limits_cap_the_size_too():
    assert fit(X, Y, max_error=1e-4, limits=Limits(terms=5)).metrics.terms <= 5


@pytest.mark.parametrize("features", [1, 3])
@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize(("side", "sign"), [("below", -1), ("above", 1)])
@pytest.mark.slow
def test_a_side_is_never_crossed(features, relative, side, sign):
    x, y = (X, Y) if features == 3 else (X[:, 0], np.exp(2 * X[:, 0]))
    for goal in ({"max_error": 0.4}, {"max_terms": 4, "loss": "squared"}):
        result = fit(x, y, side=side, relative=relative, between="rows", **goal)
        misses = sign * errors(result.model, x, y) / (y if relative else 1)
        assert 0 <= misses.min() < 1e-6
        assert misses.max() == pytest.approx(result.metrics.max_error)
        assert misses.max() <= goal.get("max_error", 2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("features", [1, 2])
def test_relative_errors_hold_where_y_is_small(features, sign):
    x = X[:, :features]
    y = sign * 1e4 ** x.mean(axis=1)
    result = fit(x, y, max_error=0.05, relative=True)
    assert np.abs(errors(result.model, x, y) / y).max() == pytest.approx(result.metrics.max_error)
    assert result.metrics.max_error <= 0.05
    assert result.metrics.terms < 15


def test_under_squared_loss_outliers_leave_most_of_the_model_alone():
    random = np.random.default_rng(0)
    y = Y + random.normal(0, 0.05, len(Y))
    y[:3] += 3
    model = fit(X, y, loss="squared", max_terms=8).model
    assert np.quantile(np.abs(errors(model, UNSEEN, surface(UNSEEN))), 0.9) < 0.15


def test_given_validation_rows_are_measured_on_the_model_itself():
    result = fit(X, Y, max_terms=5, validation=(UNSEEN, surface(UNSEEN)))
    held_out = result.report.held_out
    assert (held_out.source, held_out.refitted) == ("given", False)
    assert held_out.max_error == pytest.approx(worst(result.model, UNSEEN, surface(UNSEEN)))


def test_a_tolerance_below_the_noise_is_called_memorising():
    random = np.random.default_rng(0)
    x = random.random(400)
    result = fit(x, x + random.normal(0, 0.1, 400), max_error=0.05)
    assert result.metrics.terms < 400
    assert any("below the noise" in warning for warning in result.warnings)


def test_init_fits_a_model_that_auto_made_again_with_its_own_options():
    x = np.random.default_rng(0).uniform(1, 2, (120, 2))
    y, options = x[:, 0] / x[:, 1], {"max_error": 0.02, "relative": True, "form": "factored"}
    first = fit(x[:60], y[:60], **options)
    assert fit(x, y, init=first.model).metrics == fit(x, y, **options).metrics
    assert fit(x, y, init=first.model, max_error=0.2).metrics.terms < first.metrics.terms
