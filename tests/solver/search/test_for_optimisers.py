"""`curvature`, and the fewest binaries."""

import numpy as np
import pytest
from scipy.optimize import linprog

from troprat_solver import InvalidInput, approximate, fit, formulate, model_size

X = np.random.default_rng(0).uniform(-1, 1, (150, 2))
SQUARE = {"x": [1, 2], "y": [1, 2]}


def bends_only(sign, result):
    """By chords, and as a program with no binaries."""
    a, b = np.random.default_rng(1).uniform(*result.domain, (2, 20_000, result.model.features))
    f = result.model.predict
    assert (sign * (f(a) + f(b) - 2 * f((a + b) / 2))).min() >= -1e-12
    relation = "at_least" if sign > 0 else "at_most"
    assert not formulate(result.model, result.domain, relation).program.binary.any()


def least_convex_error(x, y):
    """A value and a gradient at each row, and no row under another's plane."""
    (rows, features), one = x.shape, np.eye(len(x))
    i, j = np.nonzero(1 - one)
    slopes = (one[i][:, :, None] * (x[j] - x[i])[:, None]).reshape(len(i), -1)
    band = [
        np.c_[sign * one, np.zeros((rows, rows * features)), -np.ones(rows)] for sign in (1, -1)
    ]
    matrix = np.vstack([np.c_[one[i] - one[j], slopes, np.zeros(len(i))], *band])
    costs = np.eye(matrix.shape[1])[-1]
    return linprog(costs, matrix, np.r_[np.zeros(len(i)), y, -y], bounds=(None, None)).fun


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize(
    ("sign", "options"),
    [
        (1, {"max_error": 0.1}),
        (-1, {"max_error": 0.03, "relative": True, "side": "below"}),
        (1, {"max_terms": 6, "side": "above"}),
        (-1, {"loss": "squared"}),
    ],
)
def test_the_shape_holds_on_rows_that_do_not_quite_have_it(features, sign, options):
    x = X[:, :features]
    y = sign * (3 + (x**2).sum(axis=1) + 0.01 * np.sin(40 * x[:, 0]))
    result = fit(x, y, curvature={1: "convex", -1: "concave"}[sign], **options)
    bends_only(sign, result)
    errors = (result.model.predict(x) - y) / (np.abs(y) if options.get("relative") else 1)
    assert np.abs(errors).max() <= options.get("max_error", 0.6)
    assert result.model.terms <= options.get("max_terms", 100)
    assert (errors * {"below": -1, "above": 1, None: 0}[options.get("side")]).min() >= 0


@pytest.mark.parametrize("features", [1, 2])
def test_a_tolerance_that_the_shape_rules_out_gets_the_least_error(features):
    x = X[:30, :features]
    y = np.sin(3 * x[:, 0]) + x[:, -1] ** 2
    result, least = fit(x, y, curvature="convex", max_error=0.01), least_convex_error(x, y)
    bends_only(1, result)
    assert result.stop_reason == "target_not_reached"
    assert least * (1 - 1e-6) <= result.metrics.max_error <= 1.03 * least
    stated = result.warnings[0].partition("No convex model of any size can have less than ")[2]
    assert 0.98 * least <= float(stated.split()[0].rstrip(".")) <= 1.005 * least


def test_a_convex_model_of_a_formula_is_proved():
    result = approximate("x**2/y", SQUARE, max_error=0.03, curvature="convex", side="below")
    bends_only(1, result)
    x = np.random.default_rng(0).uniform(1, 2, (50_000, 2))
    errors = x[:, 0] ** 2 / x[:, 1] - result.model.predict(x)
    assert 0 <= errors.min() < errors.max() <= result.guarantee.max_error <= 0.03
    assert result.guarantee.kind == "proved"


@pytest.mark.slow
def test_the_fewest_binaries_are_fewer_than_those_of_the_fewest_terms():
    small, cheap = (
        approximate("x*y", SQUARE, max_error=0.005, minimise=measure)
        for measure in ("terms", "binaries")
    )
    small, size = (model_size(one.model, one.domain) for one in (small, cheap))
    assert size.binaries <= 7 < small.binaries
    x = np.random.default_rng(0).uniform(1, 2, (50_000, 2))
    assert np.abs(cheap.model.predict(x) - x.prod(axis=1)).max() <= 0.005
    assert cheap.guarantee.kind == "proved"


@pytest.mark.slow
@pytest.mark.parametrize("given", [0, 1])
def test_a_parameter_takes_knots_from_the_other_inputs(given):
    options = {"max_error": 0.002, "minimise": "binaries"}
    plain, told = (
        approximate("x*y", SQUARE, parameters=parameters, **options).model.nodes[0].function.knots
        for parameters in (None, [given])
    )
    assert len(told[given]) > len(plain[given])
    assert len(told[1 - given]) < len(plain[1 - given])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"minimise": "binaries"}, "`minimise` .* `max_error`"),
        ({"parameters": [0], "max_error": 1}, "`parameters` .* `minimise"),
        ({"parameters": [2], "max_error": 1, "minimise": "binaries"}, "from 0 to 1"),
        ({"curvature": "convex", "degree": 2}, "`curvature` .* `degree`"),
    ],
)
def test_options_that_cannot_work_together_are_named(options, message):
    with pytest.raises(InvalidInput, match=message):
        fit(X, X[:, 0] + 2, **options)
