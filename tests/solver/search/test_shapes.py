"""Monotone, pinned and bounded models of data that disagrees, checked by dense sampling."""

import numpy as np
import pytest
from scipy.optimize import linprog

from troprat_solver import Domain, InvalidInput, Model, approximate, fit, inverse

WAYS = {1: "increasing", -1: "decreasing"}


def check_shape(result, options):
    f, random = result.model.predict, np.random.default_rng(1)
    low, high = result.domain
    x = low + (high - low) * random.uniform(-0.05, 1.05, (20_000, len(low))).clip(0, 1)
    y, slack = f(x), 1e-12 * np.abs(f(x)).max()
    for at, way in options.get("monotone", {}).items():
        moved = x.copy()
        moved[:, at] += (high - x)[:, at] * random.random(len(x)) ** 4
        rises = (f(moved) - y) * (1 if way == "increasing" else -1)
        assert (
            rises - options.get("min_slope", 0) * (moved - x)[:, at] * (1 - 1e-6)
        ).min() >= -slack
    for pin in options.get("through", ()):
        assert f([pin["x"]])[0] == pytest.approx(pin["y"], rel=1e-9, abs=1e-9)
    least, most = options.get("bounds", (None, None))
    assert (least is None or y.min() >= least) and (most is None or y.max() <= most)  # noqa: PT018
    if bend := options.get("curvature"):
        chords = y + y[::-1] - 2 * f((x + x[::-1]) / 2)
        assert (chords * (1 if bend == "convex" else -1)).min() >= -slack


def wavy(seed, features):
    random = np.random.default_rng(seed)
    x = random.uniform(0, 1, (60 * min(features, 3), features))
    x[:2] = [[0], [1]]
    return x, 5 + 2 * (x**2).mean(axis=1) + 0.15 * np.sin(14 * x[:, 0]) + random.normal(
        0, 0.02, len(x)
    )


@pytest.mark.parametrize("features", [1, 2, 6])
@pytest.mark.parametrize(
    ("seed", "goal"),
    list(
        enumerate(
            [
                {"max_terms": 60},
                {"loss": "squared", "max_terms": 60},
                {"max_error": 0.25},
                {"max_error": 0.05, "relative": True, "min_slope": 0.05},
                {"max_error": 0.25, "curvature": "convex"},
                {"max_terms": 12, "curvature": "convex"},
            ]
        )
    ),
)
def test_a_shape_holds_everywhere_against_the_rows(seed, goal, features):
    (x, y), sign = wavy(seed, features), (-1) ** (seed + features)
    if sign < 0 and "curvature" in goal:
        goal = goal | {"curvature": "concave"}
    options = goal | {
        "monotone": dict.fromkeys({0, features - 1}, WAYS[sign]),
        "through": [{"x": x[0], "y": sign * 5.05}, {"x": x[1], "y": sign * 7.05}],
        "bounds": sorted([sign * 5.05, sign * 7.1]),
    }
    result = fit(x, sign * y, **options)
    check_shape(result, options)
    errors = np.abs(result.model.predict(x) - sign * y) / (y if goal.get("relative") else 1)
    assert errors.max() <= goal.get("max_error", 0.6)
    assert result.model.terms <= goal.get("max_terms", 300)
    assert result.report.shape.monotone[0] == WAYS[sign]


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize("goal", [{"max_error": 0.4}, {"max_terms": 30}, {"loss": "squared"}])
@pytest.mark.parametrize("side", ["below", "above"])
def test_a_shape_goes_with_a_side(side, goal, features):
    (x, y), sign = wavy(0, features), 1 if side == "above" else -1
    options = {"monotone": {0: "increasing"}, "through": [{"x": x[1], "y": y[1] + sign * 0.1}]}
    result = fit(x, y, side=side, **options, **goal)
    check_shape(result, options)
    errors = sign * (result.model.predict(x) - y)
    assert 0 <= errors.min() <= errors.max() <= goal.get("max_error", 0.7)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x + 0.2*sin(8*x)", {"max_error": 0.08, "bounds": [0, 1.15]}),
        ("sqrt(x + 0.01)", {"max_error": 0.01, "side": "below", "bounds": [0.095, None]}),
        ("exp(x)", {"max_error": 0.004, "relative": True, "curvature": "convex"}),
        ("x + 0.2*sin(8*x)", {"max_terms": 6}),
        ("x*x + y*x + 0.03*sin(9*x)", {"max_error": 0.02, "bounds": [0, None]}),
        ("x*x + y*y", {"max_error": 0.04, "curvature": "convex", "side": "above"}),
        ("x + y*y + 0.15*sin(8*x)", {"max_terms": 40, "side": "above"}),
    ],
)
def test_a_shaped_formula_is_proved(text, options):
    names = "xy"[: 1 + ("y" in text)]

    def truth(x):
        return eval(text, vars(np) | dict(zip(names, x.T, strict=True)))

    middle, sign = (
        np.full((1, len(names)), 0.5),
        {"below": -1, "above": 1}.get(options.get("side"), 0),
    )
    pin = {"x": middle[0], "y": truth(middle)[0] + (sign or 1) * options.get("max_error", 0.1) / 3}
    options = options | {"monotone": {0: "increasing"}, "through": [pin]}
    result = approximate(text, dict.fromkeys(names, (0, 1)), **options)
    check_shape(result, options)
    x = np.random.default_rng(0).uniform(-0.02, 1.02, (100_000, len(names))).clip(0, 1)
    errors = (result.model.predict(x) - truth(x)) / (truth(x) if options.get("relative") else 1)
    assert np.abs(errors).max() <= result.guarantee.max_error <= options.get("max_error", 0.3)
    assert (result.guarantee.kind, (sign * errors).min() >= 0) == ("proved", True)


@pytest.mark.parametrize("seed", range(8))
def test_a_shape_that_the_rows_have_costs_a_curve_no_segment(seed):
    random = np.random.default_rng(seed)
    x, y = random.exponential(1, (2, 60)).cumsum(axis=1) ** [[1], [1.3]]
    free, rising = (fit(x, y, max_error=2, monotone=way) for way in (None, {0: "increasing"}))
    assert (rising.stop_reason, rising.model.terms) == ("target_reached", free.model.terms)
    back, _ = inverse(rising.model, rising.domain)
    assert back.predict(rising.model.predict(x)) == pytest.approx(x)


def test_strictly_rising_rows_give_no_falling_segment():
    result = fit(range(6), [20, 21, 41, 51, 71, 72], max_error=5, monotone={0: "increasing"})
    assert np.diff(result.model.predict(np.linspace(0, 5, 1000))).min() > 0
    assert result.metrics.max_error <= 5


@pytest.mark.parametrize("seed", range(4))
def test_rows_that_contradict_it_are_named_with_the_least_error(seed):
    x, y = np.arange(40), np.random.default_rng(seed).normal(0.3, 1, 40).cumsum()
    one = np.eye(40)
    rows = np.vstack(
        [
            np.c_[-np.diff(one, axis=0), np.zeros(39)],
            *(np.c_[s * one, -np.ones(40)] for s in (1, -1)),
        ]
    )
    least = linprog(np.eye(41)[-1], rows, np.r_[np.zeros(39), y, -y], bounds=(None, None)).fun
    result = fit(x, y, max_error=0.1, monotone={0: "increasing"})
    assert result.stop_reason == "target_not_reached"
    assert result.metrics.max_error == pytest.approx(least, rel=1e-4)
    first, second = np.unravel_index(np.triu(y[:, None] - y).argmax(), (40, 40))
    for words in (f"Row {first} (", f"and row {second} (", f"error under {least:.3g}."):
        assert words in result.warnings[0]


def test_a_falling_battery_curve_cannot_beat_its_own_noise(public):
    result = fit(*public("battery_ocp"), max_error=0.002, monotone={0: "decreasing"})
    assert "no model of this shape has an error under 0.0022." in result.warnings[0]


def test_a_flat_stretch_has_no_inverse_unless_it_is_given_a_slope():
    x = np.linspace(0, 3, 31)
    y, options = np.maximum(x, 1) + 0.5 * np.maximum(x, 2), {"monotone": {0: "increasing"}}
    flat = fit(x, y, max_error=1e-6, **options)
    with pytest.raises(InvalidInput, match=r"flat from x = 0 to 1\b.*`min_slope`"):
        inverse(flat.model, flat.domain)
    tilted = fit(x, y, max_error=0.01, min_slope=0.01, **options)
    back, domain = inverse(tilted.model, tilted.domain)
    assert back.predict(tilted.model.predict(x)) == pytest.approx(x, abs=1e-12)
    assert np.ravel(domain) == pytest.approx([2, 4.5], abs=0.01)


def test_a_single_model_inverts_where_it_is_monotone():
    model = Model([[1], [-2], [0]], [0, 0, -np.inf], [-np.inf, -np.inf, 0])
    back, domain = inverse(model, Domain(np.full(1, -3.0), np.zeros(1)))
    assert (back.predict([0, 1, 6]).tolist(), np.ravel(domain).tolist()) == ([0, -0.5, -3], [0, 6])
    with pytest.raises(InvalidInput, match="rises from x = 0 to 1,"):
        inverse(model, Domain(np.full(1, -3.0), np.ones(1)))


def test_each_target_has_its_own_pins_and_bounds():
    x, y = wavy(0, 1)
    options = {"through": [{"x": 0, "y": [5, 50]}], "bounds": {1: [None, 70]}}
    result = fit(x, np.c_[y, 10 * y], max_error=[0.3, 3], monotone={0: "increasing"}, **options)
    assert result.stop_reason == "target_reached"
    assert result.model.predict([0])[0] == pytest.approx([5, 50])
    assert result.model.predict([1])[0, 1] <= 70


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotone": {0: "up"}}, '"increasing" or "decreasing"'),
        ({"monotone": {3: "increasing"}}, "'3', which is not among the positions 0 to 0"),
        ({"monotone": "increasing"}, "must be a mapping"),
        ({"min_slope": 1}, "`min_slope` needs `monotone`"),
        ({"through": [(0, 1)]}, "each with x and y"),
        ({"through": [{"x": [0, 1], "y": 1}]}, "a number for each feature"),
        ({"through": [{"x": 9, "y": 1}]}, "outside the range of feature 0, which is 0 to 3"),
        (
            {"through": [{"x": 1, "y": 1}, {"x": 1, "y": 2}]},
            "has 2 at feature 0 = 1, and `through`",
        ),
        (
            {"through": [{"x": 1, "y": 2}, {"x": 2, "y": 1}], "monotone": {0: "increasing"}},
            "against",
        ),
        ({"through": [{"x": 1, "y": 2}], "bounds": [0, 1]}, "outside `bounds`"),
        ({"through": [{"x": 1, "y": -2}], "bounds": [0, 1]}, "has -2 at .* outside `bounds`"),
        ({"bounds": [2, 1]}, "low under high"),
        ({"bounds": [1, None], "side": "below"}, r"Row 0 .* `side: \"below\"`"),
        (
            {"bounds": [0, 1], "monotone": {0: "increasing"}, "min_slope": 1},
            "`min_slope` .* `bounds`",
        ),
        ({"bounds": [0, 1], "degree": 2}, "`bounds` belongs to the `auto` method"),
        (
            {"through": [{"x": k, "y": k % 2} for k in range(3)], "curvature": "convex"},
            "whole shape",
        ),
        ({"through": [{"x": k, "y": k % 2} for k in range(4)], "max_terms": 3}, "`max_terms`"),
    ],
)
def test_a_shape_that_cannot_be_is_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        fit([0, 1, 2, 3], [0, 1, 4, 9], **options)


@pytest.mark.parametrize("seed", range(4))
def test_the_end_rows_can_be_pinned_whatever_is_held_out(seed):
    x = np.linspace(0, 3, 12)
    options = {"through": [{"x": 0, "y": 0}, {"x": 3, "y": 9}]}
    result = fit(x, x**2, validation=0.5, seed=seed, **options)
    assert result.report.held_out.rows == 6
    check_shape(result, options)
