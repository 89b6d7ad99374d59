"""Categories, weights, outliers, intervals, and what the report says of new rows."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.exports import Program
from tests.support.measured import fatigue
from troprat import examples
from troprat_solver import Exportable, InvalidInput, approximate, fit, output_range, to_lp

RANDOM = np.random.default_rng


def case(name):
    rows = np.loadtxt(Path(__file__).with_name("cases") / f"{name}.csv", delimiter=",", skiprows=1)
    return rows[:, :-1], rows[:, -1]


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_a_clean_datasheet_blames_no_row():
    result = fit(*case("ntc_clean"), max_error=0.2, between="rows")
    assert 0.34 / 3 < result.metrics.validation_max_error < 0.34 * 3
    assert (result.report.outliers, re.findall(r"row \d", " ".join(result.warnings))) == ([], [])


def test_a_typo_in_it_is_an_outlier_and_a_corner_is_none():
    (x, clean), (_, typed) = case("ntc_clean"), case("ntc_typo")
    assert fit(x, typed, max_error=0.2).report.outliers == np.flatnonzero(clean != typed).tolist()
    assert fit(range(40), np.abs(np.arange(40) - 17), max_error=0.01).report.outliers == []


@pytest.mark.parametrize("form", ["single", "any"])
def test_noise_adds_no_segments(form):
    result = fit(*case("four_noisy_segments"), loss="squared", form=form)
    assert result.model.terms in (5, 6)


@pytest.mark.parametrize("options", [{}, {"max_error": 0.05}, {"loss": "robust"}])
def test_the_order_of_the_rows_changes_nothing(options):
    x, y = case("order")
    first, *rest = (
        fit(x[at], y[at], **options) for at in (np.s_[:], np.s_[::-1], RANDOM(0).permutation(40))
    )
    for other in rest:
        assert np.array_equal(other.model.predict(x + 0.01), first.model.predict(x + 0.01))
        assert other.metrics.validation_max_error == first.metrics.validation_max_error


def test_a_power_curve_starts_at_zero_and_never_falls():
    result = fit(*case("mono_power"), max_error=50, monotone={0: "increasing"}, bounds=[0, 2000])
    y = result.model.predict(np.linspace(0, 25, 1000))
    assert (y[0] >= 0, y[-1] <= 2000, np.diff(y).min() >= 0) == (True, True, True)


def test_a_gap_and_a_broken_dependence_are_unsupported():
    gap, tied = fit(*case("gap")), fit(*case("collinear"))
    assert fit(*case("gap"), between="linear").support.unsupported([3]).all()
    assert gap.support.unsupported([0.06, 2.5, 3, 5.8]).tolist() == [False, True, True, False]
    assert tied.support.unsupported([[10, 100], [11, 51.8]]).tolist() == [True, False]
    assert "feature 1 follows from feature 0" in tied.warnings[-1]


@pytest.mark.parametrize("features", [1, 2, 5])
def test_rows_like_the_fitted_ones_are_supported(features):
    x, new = RANDOM(0).random((2, 1000, features))
    support = fit(x, x.sum(axis=1), degree=1, max_iter=1).support
    assert (support.unsupported(x).any(), support.unsupported(new).mean() < 0.005) == (False, True)


def test_a_grids_inside_is_supported_and_an_empty_corner_is_not():
    levels = np.arange(2), np.geomspace(1, 30, 14), np.arange(20)
    x = np.stack(np.meshgrid(*levels), -1).reshape(-1, 3)
    new = RANDOM(0).uniform(x.min(axis=0), x.max(axis=0), (2000, 3))
    assert fit(x, x[:, 2], degree=1, max_iter=1).support.unsupported(new).mean() < 0.03
    x = x[x[:, 1] / 30 + x[:, 2] / 20 < 1.1]
    assert fit(x, x[:, 2], degree=1, max_iter=1).support.unsupported([[0, 29, 18]]).all()


def test_one_low_row_is_named_and_a_robust_fit_sets_it_aside():
    x = np.linspace(1, 10, 200)
    y = 100 * x / np.where(np.arange(200) == 77, 100, 1)
    plain, robust = (fit(x, y, relative=True, loss=loss) for loss in ("squared", "robust"))
    assert plain.report.outliers == robust.report.outliers == [77]
    assert (robust.model.predict([9])[0], robust.report.rows) == (pytest.approx(900), 199)
    assert robust.warnings[0].startswith("Set aside 1 outlying row")


def test_two_wrong_rows_that_happen_to_be_neighbours_are_both_set_aside():
    """In the example every fiftieth row is wrong, and rows 49 and 99 are each other's nearest."""
    material, *x, tests, y = np.array([line.split(",") for line in examples.fatigue()][1:]).T
    x = np.column_stack([*np.array(x, float), np.unique(material, return_inverse=True)[1]])
    options = {"categories": [2], "log": [0, 3], "relative": True, "loss": "robust"}
    found = fit(x, y.astype(float), weights=tests.astype(float), **options)
    assert found.report.outliers == list(range(49, 300, 50))


def test_a_robust_fit_keeps_every_row_of_a_clean_table():
    x = RANDOM(0).uniform(-2, 2, (150, 2))
    assert fit(x, np.exp(x[:, 0]) * x[:, 1], loss="robust", max_terms=40).report.outliers == []


@pytest.mark.parametrize(
    "curve", [np.sqrt, lambda t: np.maximum(t - 0.8, 0), lambda t: 1.0 * (t > 0.5)]
)
def test_a_sharp_feature_is_no_outlier(curve):
    t = np.linspace(0, 1, 30)
    assert fit(t, curve(t), loss="robust").report.outliers == []


@pytest.fixture(scope="module")
def lives():
    rows, options = fatigue(500, 0), {"log": [1, 4], "relative": True, "loss": "robust"}
    return fit(np.c_[rows.weights, rows.x], rows.spoilt, weights=0, categories=[3], **options)


def test_a_fatigue_table_is_fitted_to_under_its_noise(lives):
    new = fatigue(3000, 1)
    y = lives.model.predict(new.x)
    assert rms(np.log10(y / new.truth)) < 0.025
    assert lives.report.outliers == list(range(10))
    lower, upper = lives.support.interval(new.x, y, 0.9)
    assert 0.83 < np.mean((lower <= new.clean) & (new.clean <= upper)) < 0.97
    assert lives.model.gradient(new.x)[:, 2].tolist() == [0] * 3000
    low, high = output_range(lives.model, lives.domain)
    assert 0 < low <= y.min() <= y.max() <= high


def test_levels_get_their_own_slopes_and_rare_ones_are_pulled_in():
    random = RANDOM(0)
    x, level = random.uniform(-1, 1, 300), random.choice([30, -4, 7.5], 300)
    slope = np.select([level == 30, level == -4], [2, -2], 0.5)
    result = fit(
        np.c_[x, level], slope * x + random.normal(0, 0.05, 300), categories=[1], loss="squared"
    )
    assert rms(result.model.predict(np.c_[x, level]) - slope * x) < 0.03

    level = np.r_[random.integers(20, size=299), 20]
    y = x + np.r_[random.normal(0, 0.3, 20), 0][level] + np.r_[random.normal(0, 0.5, 299), 1.5]
    result = fit(np.c_[x, level], y, categories=[1], loss="squared")
    assert 0 < result.model.predict([[0, 20]])[0] < 0.8


@pytest.mark.parametrize("level", [-1, 3, 9])
def test_a_level_that_the_model_lacks_is_refused(level):
    x = np.c_[RANDOM(0).random(30), np.repeat([0, 2, 5], 10)]
    model = fit(x, x.sum(axis=1), categories=[1], max_error=0.1).model
    with pytest.raises(InvalidInput, match=rf"x\[1\] has feature 1 = {level}, .* It has 0, 2, 5\."):
        model.predict([[0.5, 2], [0.5, level]])


def test_levels_that_differ_only_in_their_curves_or_together_are_told_apart():
    x, level = np.tile(np.linspace(-1, 1, 30), 2), np.repeat([0, 1], 30)
    y = np.cos(2 * np.pi * x) * (2 * level - 1)
    assert fit(np.c_[x, level], y, categories=[1], loss="squared").metrics.rmse < 0.05
    x = np.c_[RANDOM(0).random(120), RANDOM(1).integers(2, size=(120, 2))]
    y = x[:, 0] + 5 * (x[:, 1] != x[:, 2])
    assert fit(x, y, categories=[1, 2], loss="squared", max_terms=50).metrics.rmse < 0.05


def test_many_rare_levels_do_not_flatter_the_held_out_error():
    random, level = RANDOM(0), np.repeat(np.arange(100), 2)
    offsets = random.normal(size=100)[level]
    (x, y), (new, new_y) = (
        (np.c_[u, level], u + offsets + random.normal(0, 0.3, 200)) for u in random.random((2, 200))
    )
    result = fit(x, y, categories=[1], loss="squared", max_terms=30)
    assert 1 < result.metrics.validation_rmse / rms(result.model.predict(new) - new_y) < 1.4


def test_an_interval_follows_its_levels_noise():
    random = RANDOM(0)
    x = np.c_[random.random(280), random.integers(2, size=280)]
    y = x[:, 0] + random.normal(0, np.where(x[:, 1], 1, 0.05))
    result, new = fit(x, y, categories=[1], loss="squared", max_terms=4), [[0.5, 0], [0.5, 1]]
    quiet, noisy = np.ptp(result.support.interval(new, result.model.predict(new), 0.9), axis=0)
    assert 4 * quiet < noisy


def test_a_category_is_a_choice_in_an_optimiser(tmp_path):
    x, level = np.tile(np.linspace(0, 1, 20), 3), np.repeat([0, 1, 5], 20)
    y = (x - 0.5) ** 2 + np.array([1, 0, 0, 0, 0, 2])[level]
    result = fit(np.c_[x, level], y, categories=[1], max_error=0.02)
    program = Program(to_lp(Exportable.of(result)).data, tmp_path)
    (least, at), (most, _) = program.extremes()
    assert [least, at[1], most] == pytest.approx([0, 1, 2.25], abs=0.02)
    program.highs.changeColBounds(program.inputs[1], 2, 5)
    assert program.extremes()[0][1][1] == pytest.approx(5)


def test_under_a_tolerance_a_weight_divides_it():
    x = np.linspace(0, 3, 100)
    weights = np.where(x < 1, 10, np.where(x < 2.9, 0.5, 0))
    result = fit(x, np.where(weights, np.sin(2 * x), np.nan), weights=weights, max_error=0.05)
    errors = np.abs(result.model.predict(x) - np.sin(2 * x))[weights > 0]
    assert result.stop_reason == "target_reached"
    assert result.report.weighted_error == pytest.approx((errors * weights[weights > 0]).max())
    assert result.report.weighted_error <= 0.05 < result.metrics.max_error == errors.max()


@pytest.mark.parametrize(("loss", "expected"), [("squared", 0.9), ("robust", 0.9), ("max", 0.9)])
def test_a_weight_counts_as_so_many_rows_or_times_the_error(loss, expected):
    result = fit([0, 0, 1, 1], [0, 1, 0, 1], weights=[1, 9, 1, 9], loss=loss, max_terms=2)
    assert result.model.predict([0, 1]) == pytest.approx([expected] * 2, abs=1e-6)


def test_intervals_are_wider_where_the_noise_is():
    random = RANDOM(0)
    x, new = random.uniform(0, 1, (2, 2000, 2))
    y, new_y = (z[:, 0] + random.normal(0, 0.02 + 0.2 * z[:, 1]) for z in (x, new))
    result = fit(x, y, loss="squared", max_terms=4)
    lower, upper = result.support.interval(new, result.model.predict(new), 0.9)
    quiet, held = new[:, 1] < 0.3, (lower <= new_y) & (new_y <= upper)
    assert 2 * (upper - lower)[quiet].mean() < (upper - lower)[~quiet].mean()
    assert 0.85 < min(held[quiet].mean(), held[~quiet].mean()) <= held.mean() < 0.95
    with pytest.raises(InvalidInput, match=r"needs 999 rows .* has 16\d\. Ask for at most 0\.99"):
        result.support.interval(new, new_y, 0.999)


def test_too_few_rows_give_no_interval():
    with pytest.raises(InvalidInput, match="a table of 40"):
        fit(*case("gap")).support.interval([1], [1], 0.5)
    assert approximate("x", {"x": [0, 1]}).support is None


def test_importance_is_each_inputs_share_of_the_variance():
    x = RANDOM(0).random((400, 3))
    shares = fit(x, 3 * x[:, 0] + x[:, 2]).report.importance
    assert shares == pytest.approx({0: 0.9, 1: 0, 2: 0.1}, abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, "each of the 4 rows"),
        ({"weights": [1, -1, 1, 1]}, "row 1 has -1"),
        ({"weights": [0] * 4}, "all 0"),
        ({"weights": 5}, "position of a column"),
        ({"weights": [1] * 4, "between": "linear"}, "`weights` .* `between"),
        ({"loss": "robust", "between": "linear"}, '`loss: "robust"` .* `between'),
        ({"categories": [2]}, "from 0 to 1"),
        ({"categories": [1], "log": [1]}, "`categories` and in `log`"),
        ({"categories": [1], "monotone": {1: "increasing"}}, "`categories` and in `monotone`"),
        ({"categories": [1], "validation": ([[1, 3]], [1])}, "a level of feature 1 that no fitted"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        fit([[1, 1], [2, 1], [1, 2], [2, 2]], [1, 2, 3, 4], **options)
