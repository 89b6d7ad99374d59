"""Options that act together, and defaults. `test_pairs.py` has every pair, on easier data."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from tests.support.oracles import errors
from troprat_solver import Exportable, approximate, fit, model_size, relu_widths, to_bytes, to_lp


def values(model, x):
    return errors(model, x, np.zeros(len(x)))


def test_a_shape_holds_under_squared_loss_with_one_input_and_costs_little():
    x = np.linspace(0, 1, 200)
    y = x + 0.15 * np.sin(12 * x) + np.random.default_rng(0).normal(0, 0.02, len(x))
    result = fit(x, y, loss="squared", monotone={0: "increasing"})
    assert np.diff(values(result.model, np.linspace(0, 1, 5000)[:, None])).min() >= -1e-12

    steps, lowest = np.tril(np.ones((len(x), len(x)))), [-np.inf] + [0] * (len(x) - 1)
    isotonic = steps @ lsq_linear(steps, y, (lowest, np.inf)).x
    assert errors(result.model, x[:, None], y).std() < 1.25 * (isotonic - y).std()


def test_binaries_are_minimised_with_a_resolution_too():
    box, steps = {"x": [0, 2], "y": [0, 2]}, dict.fromkeys(range(3), 2.0**-9)
    counts = {}
    for measure in ("terms", "binaries"):
        result = approximate(
            "exp(x)*sin(2*y)", box, max_error=0.07, minimise=measure, resolution=steps
        )
        assert result.report.integer.max_error <= 0.07
        counts[measure] = model_size(result.model, result.domain).binaries
    assert counts["binaries"] <= counts["terms"]


def test_a_power_law_over_decades_keeps_its_shape_in_logarithms():
    x = 10 ** np.random.default_rng(0).uniform(0, 4, (150, 2))
    y = x[:, 0] ** 0.7 / x[:, 1] ** 0.4
    result = fit(x, y, log=[0, 1, 2], monotone={0: "increasing", 1: "decreasing"})
    unseen = (10 ** np.random.default_rng(1).uniform(0, 4, (3000, 2))).clip(*result.domain)
    found = values(result.model, unseen)
    assert np.abs(found / (unseen[:, 0] ** 0.7 / unseen[:, 1] ** 0.4) - 1).max() < 0.02
    assert (values(result.model, unseen * [1.01, 1]) >= found * (1 - 1e-12)).all()
    assert (values(result.model, unseen * [1, 1.01]) <= found * (1 + 1e-12)).all()


@pytest.mark.parametrize(
    ("text", "true", "box", "options"),
    [
        (
            "x^2",
            lambda x: x**2,
            [0, 1],
            {"side": "above", "through": [{"x": 0, "y": 0}, {"x": 1, "y": 1}]},
        ),
        ("x^2", lambda x: x**2, [0, 1], {"side": "below", "through": [{"x": 0.5, "y": 0.25}]}),
        ("x^2", lambda x: x**2, [-1, 1], {"side": "below", "bounds": [0, None]}),
        ("sin(x)", np.sin, [0, 6], {"side": "above", "bounds": [-1, 1]}),
    ],
)
def test_a_side_is_proved_where_a_pin_or_a_bound_touches_the_formula(text, true, box, options):
    result = approximate(text, {"x": box}, max_error=0.01, **options)
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    x = np.linspace(*box, 100_001)
    found = values(result.model, x[:, None])
    over = (found - true(x)) * (1 if options["side"] == "above" else -1)
    assert -1e-11 <= over.min() <= over.max() <= 0.01
    for pin in options.get("through", ()):
        assert values(result.model, np.array([[pin["x"]]])) == pytest.approx(pin["y"], abs=1e-12)
    low, high = options.get("bounds", [-np.inf, None])
    assert low - 1e-12 <= found.min() <= found.max() <= (high or np.inf) + 1e-12


@pytest.mark.parametrize("count", [15, pytest.param(100, marks=pytest.mark.slow)])
def test_many_exact_pins_on_four_inputs_are_all_met(count):
    pins = np.random.default_rng(0).random((count, 4))
    through = [{"x": pin, "y": np.exp(pin.prod())} for pin in pins]
    box = dict.fromkeys("abcd", (0, 1))
    result = approximate("exp(a*b*c*d)", box, max_error=0.05, through=through)
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    assert np.abs(errors(result.model, pins, np.exp(pins.prod(axis=1)))).max() < 1e-8
    x = np.random.default_rng(1).random((20_000, 4))
    assert np.abs(errors(result.model, x, np.exp(x.prod(axis=1)))).max() <= 0.05


def test_a_single_model_with_a_shape_has_its_w_p_and_q():
    x = np.random.default_rng(0).random((80, 2))
    y = np.sqrt(x[:, 0] + 0.1) * np.cos(2 * x[:, 1])
    model = fit(x, y, form="single", bounds=[-0.3, 0.9], max_error=0.2).model
    z = (np.random.default_rng(1).uniform(x.min(0), x.max(0), (5000, 2)) - model.center) * model.c
    found = (z @ model.W.T + model.p).max(axis=1) - (z @ model.W.T + model.q).max(axis=1)
    assert -0.3 <= found.min() <= found.max() <= 0.9


def smooth_map():
    x = np.array(list(product(np.linspace(0, 1, 13), np.linspace(1, 3, 9))))
    return x, np.exp(x[:, 0]) * np.sin(x[:, 1])


def test_a_default_model_is_small_enough_for_a_dense_network_and_a_program():
    result = fit(*smooth_map())
    widths = relu_widths(result.model)
    assert result.model.terms <= 3000
    assert np.dot(widths[1:], widths[:-1]) <= 10_000_000
    assert to_lp(Exportable.of(result)).data
    assert fit(*smooth_map(), max_terms=20_000).model.terms > 3000


def test_writing_out_the_defaults_changes_nothing():
    x, y = smooth_map()
    written = {"method": "auto", "form": "any", "side": "both", "loss": "max", "relative": False}
    for goal, more in (({}, {"between": "rows"}), ({"max_error": 0.1}, {"between": "linear"})):
        plain = fit(x, y, **goal).model
        assert to_bytes(fit(x, y, **goal, **written, **more, seed=0).model) == to_bytes(plain)


def test_a_target_in_log_is_judged_by_ratios_unless_a_tolerance_says_otherwise():
    x = np.random.default_rng(0).uniform(0, 1, (120, 2))
    y = np.exp(8 * x[:, 0] + np.sin(3 * x[:, 1]))
    by_ratio = fit(x, y, log=[2])
    assert by_ratio.report.relative
    assert by_ratio.metrics.max_error == pytest.approx(
        np.abs(errors(by_ratio.model, x, y) / y).max()
    )
    within = fit(x, y, log=[2], max_error=50)
    assert not within.report.relative
    assert np.abs(errors(within.model, x, y)).max() <= 50


@pytest.mark.parametrize(
    "levels", [(7,), (40,), (5, 6), pytest.param((5, 4, 6), marks=pytest.mark.slow)]
)
def test_a_proved_table_also_reports_its_error_against_the_function_behind_it(levels):
    def true(x):
        return np.sin(3 * x[:, 0]) * np.exp(x[:, 1:].sum(axis=1))

    x = np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))
    result = fit(x, true(x), max_error=0.01 * np.ptp(true(x)) * len(levels))
    unseen = np.random.default_rng(0).random((20_000, len(levels)))
    worst = np.abs(errors(result.model, unseen, true(unseen))).max()
    assert (result.guarantee.kind, result.report.held_out.source) == ("proved", "interpolation")
    assert 0.8 * worst < result.metrics.validation_max_error < 2 * worst


def curves_by_level(levels=3, rows=15):
    x = np.array(list(product(np.linspace(0, 1, rows), range(levels))))
    return x, (1 + x[:, 1]) * np.exp(x[:, 0]) + 5 * (x[:, 1] % 2)


@pytest.mark.parametrize("side", ["both", "above"])
def test_least_squares_for_each_level_is_proved_at_the_levels_alone(side):
    x, y = curves_by_level()
    result = fit(x, y, categories=[1], between="linear", loss="squared", side=side)
    worst = np.abs(errors(result.model, x, y)).max()
    assert result.guarantee.kind == "proved"
    assert worst <= result.guarantee.max_error < 0.02 * np.ptp(y)


def test_the_integer_error_at_a_jump_is_that_of_the_rows_as_given():
    x = np.array([0, 1, 2, 3, 4, 5, 5, 6, 7, 8, 9.0])
    result = fit(x, 10.0 * (np.arange(11) > 5), max_error=0.1, resolution={0: 0.01, 1: 0.01})
    assert result.report.integer.max_error >= 5


def test_targets_hold_on_the_rows_alone_if_one_cannot_be_proved_between_them():
    x = np.array(list(product(np.linspace(0, 1, 6), repeat=2)))
    y = np.column_stack([np.exp(x.sum(axis=1)), x[:, 0] ** 2 + x[:, 1] - 0.55])
    result = fit(x, y, max_error=0.05, relative=True)
    assert {one.guarantee.kind for one in result.by_target} == {"rows"}
    assert np.abs(errors(result.model, x, y) / y).max() <= 0.05


def test_a_shaped_single_model_of_a_sum_keeps_to_its_size():
    box, rising = dict.fromkeys("xy", (0, 1)), {"x": "increasing"}
    result = approximate("x^2+y^2", box, form="single", monotone=rising, max_terms=100)
    assert len(result.model.W) <= 100
    assert result.guarantee.max_error < 0.05


def test_a_robust_fit_takes_a_category_of_one_level():
    x, y = curves_by_level(1, 40)
    assert np.abs(errors(fit(x, y, categories=[1], loss="robust").model, x, y)).max() < 0.01
