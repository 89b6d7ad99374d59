import numpy as np
import pytest

from tests.support.oracles import best_plane_error, errors
from troprat_solver import InvalidInput, Labels, Model, evaluate, fit

RANDOM = np.random.default_rng(0)
X = RANDOM.random((400, 2))
Y = 1 + np.abs(X[:, 0] - X[:, 1]) + RANDOM.normal(0, 0.01, 400)
MODEL = Model([[1, -1], [-1, 1], [0, 0]], [1, 1, -np.inf], [-np.inf, -np.inf, 0])


@pytest.mark.parametrize("relative", [False, True])
def test_the_figures_are_those_of_plain_numpy(relative):
    found = evaluate(MODEL, X, Y, relative=relative, labels=Labels(rows=10 + np.arange(400)))
    misses = errors(MODEL, X, Y) / (Y if relative else 1)
    expected = np.abs(misses).max(), misses.max(), -misses.min(), np.sqrt(np.mean(misses**2))
    assert (found.max_error, found.max_over, found.max_under, found.rmse) == pytest.approx(expected)
    order = np.argsort(-np.abs(misses))[:10]
    assert [miss.row for miss in found.worst_rows] == list(10 + order)
    assert [miss.error for miss in found.worst_rows] == pytest.approx(misses[order])
    assert (found.floor, found.outliers, found.warnings) == (None, [], [])


def test_the_linear_fit_is_the_best_plane_for_the_loss():
    assert evaluate(MODEL, X, Y).linear.max_error == pytest.approx(best_plane_error(X, Y))
    squares = np.linalg.lstsq(np.column_stack([X, np.ones(400)]), Y)[1][0]
    assert evaluate(MODEL, X, Y, loss="squared").linear.rmse == pytest.approx(
        (squares / 400) ** 0.5
    )


def test_the_floor_comes_from_the_repeated_inputs_that_disagree_most():
    x, y = [[0, 0], [1, 1], [-0.0, 0], [1, 1], [0, 0], [2, 2]], [1, 100, 4, 104, 2, 0.5]
    absolute, relative = (evaluate(MODEL, x, y, relative=flag).floor for flag in (False, True))
    assert (absolute.error, absolute.rows, absolute.y) == (2, [1, 3], [100, 104])
    assert (relative.error, relative.rows) == (pytest.approx(0.6), [0, 2])


@pytest.mark.parametrize(("side", "under", "over"), [("both", 1, 1), ("below", 1, 0)])
def test_the_relative_floor_is_the_worst_of_all_pairs(side, under, over):
    x, y = np.repeat(X[:10], 4, axis=0), np.random.default_rng(0).normal(size=40)
    groups = y.reshape(10, 4)
    high, low = groups[:, :, None], groups[:, None]
    expected = ((high - low) / (under * np.abs(high) + over * np.abs(low))).max()
    assert evaluate(MODEL, x, y, relative=True, side=side).floor.error == pytest.approx(expected)


@pytest.mark.parametrize("options", [{"max_terms": 4}, {"max_terms": 4, "loss": "squared"}])
def test_outliers_that_dictate_the_error_are_named(options):
    y = Y.copy()
    y[[17, 230]] += [1, -1]
    result = fit(X, y, **options)
    assert result.report.outliers == [17, 230]
    assert any("rows 17, 230" in warning for warning in result.warnings)


def test_an_error_far_above_the_training_error_earns_a_warning():
    assert "far above" in evaluate(MODEL, X, Y, training_error=0.001).warnings[0]
    assert not evaluate(MODEL, X, Y, training_error=0.02).warnings


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        ([[1, 2, 3]], [1], {}, "rows of 2 numbers"),
        ([[1, 2]], [0], {"relative": True}, "y is 0"),
        ([[1e200, 2]], [1], {}, "overflow"),
        ([[1, 2]], [1], {"loss": "mean"}, "`loss`"),
        ([[1, 2]], [1], {"labels": Labels(["a"])}, "`labels`"),
    ],
)
def test_bad_input_is_named(x, y, options, message):
    with pytest.raises(InvalidInput, match=message):
        evaluate(MODEL, x, y, **options)


@pytest.mark.parametrize("side", ["above", "below"])
@pytest.mark.parametrize("power", [2, 3])
def test_a_relative_one_sided_plane_is_scaled_to_its_side(side, power):
    x = np.linspace(1, 10, 200)
    y = x**power + 0.5 * (power == 2)
    design = np.column_stack([x, np.ones(200)])
    plane = design @ np.linalg.lstsq(design / y[:, None], np.ones(200))[0]
    assert (plane.min() < 0) == (power == 3)
    ratios = (plane if power == 2 else plane - plane.min() + y.min()) / y
    spread = ratios.max() / ratios.min()
    expected = spread - 1 if side == "above" else 1 - 1 / spread
    result = fit(x, y, relative=True, side=side, loss="squared", max_terms=2)
    assert result.report.linear.max_error == pytest.approx(expected)
