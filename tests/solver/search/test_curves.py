"""One input."""

import numpy as np
import pytest

from tests.support.oracles import best_plane_error, errors, worst
from troprat_solver import fit


def wiggles(seed, rows=25):
    random = np.random.default_rng(seed)
    x = np.sort(random.uniform(0, 10, rows))
    return x, np.sin(x) + random.normal(0, 0.15, rows)


def unjoined_segments(x, y, tolerance):
    """The fewest lines that cover the rows if they need not meet, which no curve can beat."""
    count, start = 1, 0
    for end in range(2, len(x) + 1):
        if best_plane_error(x[start:end], y[start:end]) > tolerance:
            count, start = count + 1, end - 1
    return count


def segments_between_grid_points(x, y, tolerance):
    """A breadth-first search over knots at the rows and halfway between, at nine heights."""
    dense = np.sort(np.concatenate([x, (x[1:] + x[:-1]) / 2]))
    middle = np.interp(dense, x, y)
    heights = middle[:, None] + np.linspace(-tolerance, tolerance, 9)
    links = np.full(heights.shape, np.inf)
    links[0] = 0
    for j in range(1, len(dense)):
        for i in range(j):
            share = (dense[i : j + 1] - dense[i]) / (dense[j] - dense[i])
            lines = heights[i, :, None, None] * (1 - share) + heights[j, None, :, None] * share
            inside = (np.abs(lines - middle[i : j + 1]) <= tolerance * (1 + 1e-9)).all(axis=2)
            links[j] = np.minimum(links[j], np.where(inside, links[i, :, None] + 1, np.inf).min(0))
    return links[-1].min()


@pytest.mark.parametrize("seed", range(12))
def test_the_segments_are_between_a_lower_bound_and_a_search(seed):
    (x, y), tolerance = wiggles(seed), 0.08 + 0.03 * seed
    result = fit(x, y, max_error=tolerance)
    assert result.stop_reason == "target_reached"
    assert worst(result.model, x, y) <= tolerance
    fewest = unjoined_segments(x, y, tolerance)
    assert fewest <= result.metrics.terms - 1 <= segments_between_grid_points(x, y, tolerance)
    assert result.report.size_bound.terms == fewest


@pytest.mark.parametrize("options", [{}, {"max_error": 0.05}, {"loss": "squared"}])
def test_a_curve_stays_near_the_lines_that_join_the_rows(options):
    x, y = wiggles(0, 60)
    x[30:] += 20
    x[::2] = x[1::2] - 1e-4  # Close pairs with different targets suggest very steep slopes.
    result, dense = fit(x, y, **options), np.linspace(x[0], x[-1], 20_000)
    assert worst(result.model, dense, np.interp(dense, x, y)) <= 3 * result.metrics.max_error


def test_a_size_gives_the_least_error_that_a_tolerance_would():
    x, y = wiggles(1, 200)
    sized = fit(x, y, max_terms=9)
    error = worst(sized.model, x, y)
    assert sized.metrics.terms == 9
    assert fit(x, y, max_error=error * 1.0001).metrics.terms == 9
    assert fit(x, y, max_error=error * 0.9999).metrics.terms > 9
    sizes = sized.report.sizes
    assert [size.terms for size in sizes] == sorted({size.terms for size in sizes})
    assert sizes[0].max_error == pytest.approx(best_plane_error(x, y))
    assert sizes[-1].max_error == pytest.approx(error)


def test_a_parabola_has_the_error_that_theory_gives():
    x = np.linspace(0, 1, 20_001)
    assert fit(x, x**2, max_terms=11).metrics.max_error == pytest.approx(0.1**2 / 8, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"max_error": 1e-6}, {"max_terms": 6}])
def test_knots_between_the_rows_are_recovered(options):
    knots = [0, 1, 3, 4.5, 7, 10], [0, 2, 1, 5, 5.5, 0]
    x, dense = np.random.default_rng(0).uniform(0, 10, 300), np.linspace(0, 10, 5000)
    result = fit(x, np.interp(x, *knots), between="rows", **options)
    assert result.metrics.terms == 6
    assert worst(result.model, dense, np.interp(dense, *knots)) < 1e-6


def test_a_cap_that_keeps_a_tolerance_out_of_reach_is_named():
    result = fit(*wiggles(0, 200), max_error=0.01, max_terms=5)
    assert (result.stop_reason, result.metrics.terms) == ("target_not_reached", 5)
    assert "Raise `max_terms`" in result.warnings[0]


def test_squared_loss_averages_noise_away():
    random = np.random.default_rng(0)
    x = random.uniform(0, 6, 3000)
    model = fit(x, np.sin(x) + random.laplace(0, 0.2, 3000), loss="squared").model
    assert errors(model, x, np.sin(x)).std() < 0.05


@pytest.mark.parametrize(("tolerance", "segments", "bound"), [(0.1, 30, 28), (0.5, 13, 12)])
def test_the_thermocouple(public, tolerance, segments, bound):
    x, y = public("thermocouple_k")
    x, y = x[y >= -200], y[y >= -200]
    result = fit(x, y, max_error=tolerance)
    assert worst(result.model, x, y) <= tolerance
    assert result.metrics.terms - 1 <= segments
    assert result.report.size_bound.terms == bound


def test_hahn1_reports_its_floor_and_the_rows_behind_it(public):
    x, y = public("hahn1")
    result = fit(x, y, max_error=0.01)
    floor = result.report.floor
    assert result.stop_reason == "target_not_reached"
    assert [floor.error, worst(result.model, x, y)] == pytest.approx([0.0575] * 2)
    assert result.metrics.lower_bound == pytest.approx(0.0575)
    assert np.ptp(x[floor.rows]) == 0
    assert np.ptp(y[floor.rows]) == pytest.approx(0.115)
    assert f"Rows {floor.rows[0]} and {floor.rows[1]}" in result.warnings[1]
    assert "floor of 0.0575" in result.warnings[0]


def test_a_corner_is_cut_when_the_size_is_better_spent_elsewhere():
    x = np.r_[0:4, 7:31]
    y = np.r_[0, 1, 2, 3, 3, 2, 1, np.zeros(13), (x[20:] - 22) * 2]
    result = fit(x, y, max_terms=3)
    assert result.metrics.max_error == pytest.approx(result.report.size_bound.error, rel=1e-3)


def test_validation_that_leaves_one_input_value_still_gives_numbers():
    result = fit([0, 1, 2], [0, 1, 0], max_error=0.01, validation=0.5)
    assert result.metrics.max_error <= 0.01
    assert result.metrics.validation_max_error == pytest.approx(1)


def test_a_bad_reading_that_the_curve_follows_is_named():
    x = np.linspace(0, 6, 300)
    y = np.sin(x) + 5 * (np.arange(300) == 150)
    proved, on_rows = (fit(x, y, max_error=0.05, between=way) for way in (None, "rows"))
    assert on_rows.report.held_out.worst_row == 150
    assert all("row 150" in result.warnings[0] for result in (proved, on_rows))


def test_a_steep_end_is_no_outlier(public):
    assert fit(*public("thermocouple_k"), max_terms=16).report.outliers == []


def test_rounding_is_named_when_it_is_what_stands_in_the_way():
    x = np.logspace(-18, 0, 60)
    on_rows = fit(x, np.log10(x), max_error=0.1, between="rows")
    assert "Rounding is in the way" in on_rows.warnings[0]
