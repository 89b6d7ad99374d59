"""A map is fitted for the points between its levels, and its report is about those."""

from itertools import product

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from troprat_solver import fit

# Each is a formula, its levels, and the decimals to which its table is rounded.
MAPS = {
    "pump": (
        lambda s, q: 12 * s**2 + 0.8 * s * q - 0.5 * q**2,
        [np.linspace(0.6, 1, 9), np.linspace(0, 3, 13)],
        3,
    ),
    "wave": (lambda a, b: a * np.sin(b), [np.linspace(1, 4, 7), np.linspace(0.05, 3.1, 9)], 15),
    "gas": (lambda v, t: 8.314 * t / v, [np.linspace(1, 10, 10), np.linspace(250, 400, 7)], 1),
    "kink": (lambda a, b: abs(a - 0.77) + b * b, [np.linspace(0, 2, 11), np.linspace(0, 2, 9)], 15),
}


def between(x, count=20_000):
    return np.random.default_rng(0).uniform(x.min(axis=0), x.max(axis=0), (count, x.shape[1]))


def check_report(result, new, truth):
    found = result.model.predict(new)
    worst = np.abs(found - truth).max()
    assert worst / 1.5 < result.metrics.validation_max_error < 6 * worst
    lower, upper = result.support.interval(new, found, 0.9)
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.85
    return worst


@pytest.mark.parametrize("name", MAPS)
def test_it_beats_bilinear_interpolation_and_says_by_how_much(name):
    formula, levels, decimals = MAPS[name]
    x = np.array(list(product(*levels)))
    y, new = formula(*x.T).round(decimals), between(x)
    worst = check_report(fit(x, y, form="any"), new, truth := formula(*new.T))
    bilinear = RegularGridInterpolator(levels, y.reshape(list(map(len, levels))))
    assert worst < np.abs(bilinear(new) - truth).max() / (1 if name == "kink" else 10)


@pytest.mark.parametrize("options", [{"form": "single"}, {"max_error": 0.02, "between": "rows"}])
def test_any_models_report_is_about_the_points_between_the_levels(options):
    formula, levels, decimals = MAPS["pump"]
    x = np.array(list(product(*levels)))
    new = between(x)
    check_report(fit(x, formula(*x.T).round(decimals), **options), new, formula(*new.T))


def test_a_family_of_curves_with_their_own_x_is_a_map_too():
    speeds = np.repeat(np.linspace(0, 3, 6), 30)
    x = np.column_stack([speeds, np.random.default_rng(0).random(len(speeds))])
    new = between(x)
    truth, rows = (np.sin(2 * one[:, 0]) * (1 + one[:, 1] ** 2) for one in (new, x))
    check_report(fit(x, rows, form="any"), new, truth)


@pytest.mark.parametrize("jitter", [0, 1e-5])
def test_repeats_at_about_the_same_inputs_do_not_flatter_the_held_out_error(jitter):
    random = np.random.default_rng(0)
    x = np.repeat(random.random((50, 3)), 6, axis=0) + random.normal(0, jitter, (300, 3))
    new = random.uniform(0.1, 0.9, (2000, 3))
    truth, y = (np.sin(6 * one[:, 0] * one[:, 1]) + np.cos(5 * one[:, 2]) for one in (new, x))
    result = fit(x, y + random.normal(0, 1e-3, 300), form="any")
    assert result.metrics.validation_rmse > np.std(result.model.predict(new) - truth) / 2


@pytest.mark.parametrize("levels", [(2, 9), (2, 2, 9), (3, 9), (4, 2, 3)])
def test_an_input_may_have_only_a_few_levels(levels):
    axes = [np.linspace(1, 2, count) for count in levels]
    x = np.array(list(product(*axes)))
    new = between(x)
    y, truth = (one[:, 0] * np.sin(2 * one[:, -1]) for one in (x, new))
    multilinear = RegularGridInterpolator(axes, y.reshape(levels))(new)
    found = fit(x, y, form="factored").model.predict(new)
    assert np.abs(found - truth).max() < 3 * np.abs(multilinear - truth).max()
