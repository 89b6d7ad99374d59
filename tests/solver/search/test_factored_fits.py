"""`form: "any"`: each family on the kind of function that it is for, and every goal on them."""

import numpy as np
import pytest

from tests.support.oracles import worst
from troprat_solver import InvalidInput, defaults, fit, to_bytes
from troprat_solver.model.composition import input_curves

random = np.random.default_rng(0)
X, UNSEEN = random.random((400, 6)), random.uniform(0.03, 0.97, (3000, 6))


def surface(x):
    return 2 + np.sin(4 * x[:, 0]) * np.exp(x[:, 1])


def pairs(x):
    return np.sin(5 * x[:, 0] * x[:, 1]) + np.cos(4 * x[:, 2]) * x[:, 3] + x[:, 4] ** 2


def ridge(x):
    return np.sin(x @ [2, -1.5, 1, 2, -1, 1.5])


def power_law(x):
    return 3 * x[:, 0] ** 1.5 / np.sqrt(x[:, 1]) * x[:, 2] ** 0.3


@pytest.mark.parametrize(
    ("function", "inputs", "kind", "share"),
    [
        (surface, 2, "table", 0.002),
        pytest.param(pairs, 6, "table_sum", 0.01, marks=pytest.mark.slow),
        pytest.param(ridge, 6, "ridges", 0.005, marks=pytest.mark.slow),
    ],
)
def test_each_family_wins_on_its_own_kind_of_function(function, inputs, kind, share):
    x, unseen = X[:, :inputs], UNSEEN[:, :inputs]
    result = fit(x, function(x), form="any")
    assert (result.report.kind, result.model.form) == (kind, "factored")
    assert worst(result.model, unseen, function(unseen)) < share * np.ptp(function(x))
    assert result.metrics.max_error == pytest.approx(worst(result.model, x, function(x)))
    assert result.metrics.terms == result.model.terms <= 20_000


def test_a_map_is_accurate_at_a_level_that_it_lacks():
    levels = np.meshgrid(np.delete(np.linspace(0, 1, 11), 4), np.linspace(0, 1, 9))
    x, between = np.reshape(levels, (2, -1)).T, UNSEEN[:, :2] * [0, 1] + [0.4, 0]
    lines = (surface(between - [0.1, 0]) + surface(between + np.array([0.1, 0]))) / 2
    model = fit(x, surface(x), form="any").model
    assert worst(model, between, surface(between)) < np.abs(lines - surface(between)).max() / 15


def test_a_maps_error_between_its_levels_is_told():
    x = np.reshape(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), (2, -1)).T
    result = fit(x, surface(x), form="any", max_terms=2000)
    error = worst(result.model, UNSEEN[:, :2], surface(UNSEEN))
    assert error / 1.5 < result.metrics.validation_max_error < 1.5 * error


def test_a_constant_target_needs_no_logarithm():
    result = fit(X[:40, :2], np.ones(40), log=[2])
    assert (result.metrics.terms, result.metrics.max_error, result.warnings) == (2, 0, [])


def test_a_function_with_kinks_stays_a_small_single_model():
    result = fit(X[:150, :2], np.abs(X[:150, 0] - X[:150, 1]), form="any")
    assert (result.model.form, result.metrics.terms) == ("single", 3)
    assert fit(X[:20, :2], X[:20, 0], form="factored").model.form == "factored"


def test_noise_is_not_learnt():
    y = surface(X) + np.random.default_rng(1).normal(0, 0.2, len(X))
    result = fit(X[:, :2], y, form="any", loss="squared")
    assert np.std(result.model.predict(UNSEEN[:, :2]) - surface(UNSEEN)) < 0.2 / 3
    assert result.metrics.validation_rmse == pytest.approx(0.2, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("side", ["both", "below", "above"])
@pytest.mark.parametrize("goal", [{"max_error": 0.02}, {"max_terms": 300}])
def test_every_goal_holds_on_the_rows(goal, side, relative):
    x = np.random.default_rng(1).random((1500, 5))
    y = 6 + np.sin(7 * x[:, 2:]).sum(axis=1) + x[:, 0] * x[:, 1]
    result = fit(x, y, form="any", side=side, relative=relative, **goal)
    errors = (result.model.predict(x) - y) / (y if relative else 1)
    assert result.model.form == "factored"
    assert np.abs(errors).max() == pytest.approx(result.metrics.max_error)
    assert result.metrics.max_error <= goal.get("max_error", 0.15)
    assert result.metrics.terms <= goal.get("max_terms", 2000)
    assert {"both": True, "below": errors.max() <= 0, "above": errors.min() >= 0}[side]


@pytest.mark.parametrize("log", [[0, 1, 2, 3], pytest.param(None, marks=pytest.mark.slow)])
def test_logarithms_fit_many_decades_whether_asked_for_or_found(log):
    x, unseen = (10 ** (4 * rows[:, :3] - 2) for rows in (X[:150], UNSEEN))
    result = fit(x, power_law(x), form="any", log=log, relative=True, max_error=0.02)
    inside = unseen[~result.domain.excludes(unseen)]
    assert (result.stop_reason, result.metrics.terms < 400) == ("target_reached", True)
    assert len(input_curves(result.model)[0]) == result.model.features
    assert np.abs(result.model.predict(x) / power_law(x) - 1).max() <= 0.02
    assert np.quantile(np.abs(result.model.predict(inside) / power_law(inside) - 1), 0.99) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("disguise", "size"),
    [
        pytest.param(lambda x: x * [3600, 1] + [1.7e9, 0], 1e30, id="timestamps"),
        pytest.param(lambda x: x * [1e-9, -2e9], 1e-30, id="tiny and huge"),
        pytest.param(lambda x: np.column_stack([x, x @ [2, -1], 0 * x[:, 0]]), 1, id="collinear"),
    ],
)
def test_units_and_needless_inputs_do_no_harm(disguise, size):
    model = fit(disguise(X[:, :2]), size * surface(X), form="any").model
    assert worst(model, disguise(UNSEEN[:, :2]), size * surface(UNSEEN)) < 0.03 * size


@pytest.mark.parametrize("goal", [{}, {"max_error": 0.01}, {"max_terms": 4}])
@pytest.mark.parametrize(("rows", "inputs"), [(1, 1), (2, 3), (9, 2), (12, 6)])
def test_very_few_rows_give_a_model(rows, inputs, goal):
    x, y = X[:rows, :inputs] + 1, pairs(X[:rows]) + 3
    result = fit(x, y, form="factored", **goal)
    assert worst(result.model, x, y) <= goal.get("max_error", np.ptp(y) + 1e-12)
    assert result.metrics.terms <= goal.get("max_terms", 20_000)


def test_with_no_options_the_form_is_any_and_writing_a_default_out_changes_nothing():
    x = X[:100, :2]
    left = fit(x, surface(x))
    written = fit(x, surface(x), **defaults(), between="rows", minimise="terms")
    assert (left.model.form, defaults()["form"]) == ("factored", "any")
    assert to_bytes(left.model) == to_bytes(written.model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "factored", "degree": 2}, "leave out `degree`"),
        ({"log": [0], "degree": 2}, "`log` belongs to the `auto` method"),
        ({"log": [3]}, "from 0 to 2"),
        ({"log": [0, 0]}, "more than once"),
        ({"log": "x0"}, "list of positions"),
        ({"log": [2]}, "above 0, but .* is -0.5 in row 0"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        fit(X[:9, :2], np.arange(9) - 0.5, **options)
