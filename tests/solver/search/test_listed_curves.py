"""Curves as people list them: short and exact, with jumps, or with rows out of order."""

import numpy as np
import pytest

from tests.solver.search.test_measured import case
from troprat_solver import InvalidInput, check, fit


@pytest.mark.parametrize("name", ["short_battery", "short_thermistor"])
@pytest.mark.parametrize("options", [{}, {"form": "any"}, {"bounds": [-50, 150]}])
def test_a_short_exact_table_is_met_and_is_monotone_between_its_rows(name, options):
    x, y = case(name)
    result = fit(x, y, **options)
    assert result.model.predict(x) == pytest.approx(y, abs=1e-9)
    rises = np.diff(result.model.predict(np.geomspace(x[0], x[-1], 5000)))
    assert (rises * np.sign(y[-1] - y[0])).min() >= 0
    assert (result.warnings, result.report.outliers) == ([], [])


def test_a_short_tables_error_between_its_rows_is_told():
    x, between = np.linspace(0, 5, 14), np.linspace(0, 5, 2000)
    result = fit(x, np.sin(x))
    worst = np.abs(result.model.predict(between) - np.sin(between)).max()
    assert worst < result.metrics.validation_max_error < 10 * worst < 0.01


def test_a_short_noisy_table_is_still_smoothed():
    x = np.linspace(0, 1, 16)
    each = [fit(x, 2 * x + np.random.default_rng(seed).normal(0, 0.05, 16)) for seed in range(5)]
    assert np.median([result.metrics.terms for result in each]) <= 3


@pytest.mark.parametrize(
    "options",
    [{}, {"side": "above"}, {"bounds": [0, 2000]}, {"resolution": {0: 0.01, 1: 1}}],
)
def test_a_jump_leaves_every_other_row_within_the_tolerance(options):
    x, y = case("jump")
    result = fit(x, y, max_error=5, **options)
    assert np.abs(np.delete(result.model.predict(x) - y, [1, 2, 6, 7])).max() <= 5
    assert result.model.predict([18, 24.9, 25.1]) == pytest.approx([2000, 2000, 0], abs=5)
    assert result.stop_reason == "target_not_reached"
    assert "rows 1 and 2; 6 and 7" in result.warnings[0]


@pytest.mark.parametrize("options", [{}, {"max_terms": 10}])
def test_a_jump_is_kept_with_no_tolerance_too(options):
    x, y = case("jump")
    assert np.abs(np.delete(fit(x, y, **options).model.predict(x) - y, [1, 2, 6, 7])).max() < 1


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize("relative", [False, True])
def test_rows_that_clash_ease_the_tolerance_for_themselves_alone(features, relative):
    x = np.random.default_rng(0).uniform(1, 3, (60, features))
    x[1:3] = x[0]
    y = (x**2).sum(axis=1) + np.append([0, 1, 0.4], np.zeros(57))
    result = fit(x, y, max_error=0.02, relative=relative)
    errors = np.abs(result.model.predict(x) - y) / (y if relative else 1)
    assert errors[3:].max() <= 0.02
    assert errors.max() <= 1.01 * result.report.floor.error
    assert "Every other row is within the tolerance" in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("up_and_down", "two curves or more.* starts at row 11 "),
        ("stacked_curves", "two curves or more.* starts at row 10 "),
        ("mistyped_x", "Row 3 .* is out of order"),
    ],
)
def test_a_broken_order_is_named(name, message):
    with pytest.raises(InvalidInput, match=message):
        fit(*case(name), max_error=0.2, between="linear")
    assert any("order" in text for text in fit(*case(name), max_error=0.2).warnings)


@pytest.mark.parametrize(("row", "typed"), [(0, 100), (5, 6), (5, 95), (11, 12)])
def test_a_mistyped_x_is_named_wherever_it_is(row, typed):
    x = np.arange(10.0, 121, 10)
    y, x[row] = 3 * np.sqrt(x), typed + 0.5
    with pytest.raises(InvalidInput, match=f"Row {row} .* is out of order"):
        check(x, y, max_error=0.2, between="linear")


@pytest.mark.parametrize("name", ["short_battery", "short_thermistor", "ntc_clean"])
def test_one_curve_may_be_shuffled_or_measured_in_passes(name):
    x, y = case(name)
    rows = np.arange(len(y))
    for random in map(np.random.default_rng, range(30)):
        first, moved = random.random(len(y)) < 0.5, random.integers(len(y))
        passes = np.append(rows[first], rows[~first][::-1])
        for order in (random.permutation(rows), passes, np.append(np.delete(rows, moved), moved)):
            check(x[order], y[order], max_error=0.01, between="linear")
    assert fit(x[order], y[order], max_error=0.01, between="linear").stop_reason == "target_reached"
