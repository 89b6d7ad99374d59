import numpy as np
import pytest

from tests.support.oracles import worst
from troprat_solver import Labels, fit

X, UNSEEN = np.random.default_rng(0).random((2, 800, 2))
GOALS = pytest.mark.parametrize(
    "goal", [{}, {"max_error": 0.01, "between": "rows"}, {"max_terms": 4}]
)


def surface(x):
    return np.sin(3 * x[:, 0]) * x[:, 1]


@pytest.fixture(scope="module")
def usual_error():
    return worst(fit(X, surface(X), max_terms=10).model, UNSEEN, surface(UNSEEN))


@pytest.mark.parametrize(
    "disguise",
    [
        pytest.param(lambda x: x * [3600, 1] + [1.7e9, 0], id="timestamps"),
        pytest.param(lambda x: x * [1e-4, 2e4], id="1e-4 to 2e4"),
        pytest.param(lambda x: np.column_stack([x, x @ [2, -1], 3 * x[:, 0]]), id="collinear"),
    ],
)
@pytest.mark.slow
def test_inputs_in_any_units_fit_as_well_as_standardised_ones(disguise, usual_error):
    model = fit(disguise(X), surface(X), max_terms=10).model
    assert worst(model, disguise(UNSEEN), surface(UNSEEN)) < 1.4 * usual_error < 0.1


def test_a_curve_over_timestamps_takes_as_many_segments():
    seconds = np.arange(2000.0)
    y = np.sin(seconds / 200)
    plain, stamped = (fit(start + seconds, y, max_error=1e-3) for start in (0, 1.7e9))
    assert stamped.metrics.terms == plain.metrics.terms
    assert worst(stamped.model, 1.7e9 + seconds, y) <= 1e-3


@pytest.mark.parametrize(("size", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e9)])
def test_a_target_in_any_units_meets_its_tolerance(size, offset):
    y = offset + size * surface(X)
    result = fit(X, y, max_error=0.1 * size)
    assert worst(result.model, X, y) <= 0.1 * size
    assert result.metrics.terms <= 8


@GOALS
def test_a_constant_input_gets_no_slope_and_a_warning(goal):
    x = np.column_stack([np.full(100, 1.7e9), X[:100, 0]])
    result = fit(x, np.abs(x[:, 1] - 0.5), labels=Labels(["day", "load"]), **goal)
    assert not result.model.W[:, 0].any()
    assert result.model.predict([[0, 0.2]]) == pytest.approx(0.3)
    assert any("no slope for 'day'" in warning for warning in result.warnings)


@GOALS
@pytest.mark.parametrize("slopes", [[0, 0], [2, -3]], ids=["constant", "plane"])
@pytest.mark.parametrize("level", [0, 5])
def test_a_plane_is_found_exactly(goal, slopes, level):
    result = fit(X, X @ slopes + level, **goal)
    assert (result.metrics.terms, result.warnings) == (2, [])
    assert worst(result.model, 10 * UNSEEN, 10 * UNSEEN @ slopes + level) < 1e-12


@GOALS
@pytest.mark.parametrize("features", [1, 3])
def test_one_row_gives_a_constant_and_two_a_line(goal, features):
    x = np.outer([1, 3, 2], np.arange(1, features + 1))
    one, two = fit(x[:1], [7], **goal), fit(x[:2], [7, 11], **goal)
    assert one.model.predict(x) == pytest.approx([7, 7, 7])
    assert two.model.predict(x) == pytest.approx([7, 11, 9])
    assert two.metrics.validation_max_error is None
    assert "too few rows" in two.warnings[0]


def test_rows_that_all_have_the_same_inputs_get_the_middle_target():
    result = fit(np.ones((21, 2)), np.arange(21))
    assert result.model.predict([[1, 1], [5, 0]]) == pytest.approx([10, 10], abs=0.5)
    assert result.report.floor.error == 10


def test_more_columns_than_rows():
    x = np.random.default_rng(0).normal(size=(212, 40))
    y = x.mean(axis=1)
    result = fit(x[:12], y[:12])
    assert result.metrics.terms == 2
    assert worst(result.model, x[12:], y[12:]) < 1.2 * np.abs(y).max()
    assert result.metrics.validation_max_error > result.metrics.max_error


def test_the_few_that_matter_are_found_among_30_features():
    x = np.random.default_rng(0).random((2000, 30))
    y = np.abs(x[:, 0] - x[:, 1]) + np.maximum(x[:, 2], 0.5) + x[:, 3:].mean(axis=1)
    result = fit(x[:800], y[:800])
    assert worst(result.model, x[800:], y[800:]) < 0.01
    assert result.metrics.terms <= 8


def test_copies_of_rows_do_not_pass_for_unseen_rows():
    random = np.random.default_rng(1)
    y = X[:60, 0] + random.normal(0, 0.3, 60)
    result = fit(np.tile(X[:60], (3, 1)), np.tile(y, 3))
    assert result.metrics.validation_rmse > 0.2
    assert np.std(result.model.predict(UNSEEN) - UNSEEN[:, 0]) < 0.15


def test_a_tolerance_is_met_on_inputs_spread_over_eight_decades():
    x = 10 ** np.random.default_rng(1).uniform(-4, 4.3, (100, 2))
    y = np.log(x).sum(axis=1)
    assert worst(fit(x, y, max_error=0.05).model, x, y) <= 0.05
