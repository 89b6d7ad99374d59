"""Domains that linear inequalities cut, against NumPy and linear programs."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import linprog

from tests.solver.proof.test_structure import points
from tests.support.exports import Program
from tests.support.formulas import by_numpy
from tests.support.oracles import errors
from troprat_solver import (
    Domain,
    Exportable,
    Formula,
    InvalidInput,
    Labels,
    approximate,
    fit,
    output_range,
    to_lp,
    to_python,
)

SQUARE = {"a": [0, 2], "b": [0, 2]}


def inside_points(box, holds):
    """Many lie just inside a wall."""
    x = points(box)
    inner, outer = x[holds(*x.T)], x[~holds(*x.T)]
    near, far = inner[: len(outer)][:5000], outer[: len(inner)][:5000]
    for _ in range(50):
        middle = near / 2 + far / 2
        there = holds(*middle.T)[:, None]
        near, far = np.where(there, middle, near), np.where(there, far, middle)
    return np.vstack([inner, near])


@pytest.mark.parametrize(
    ("text", "box", "inside", "holds", "options"),
    [
        ("a^2*b", SQUARE, ["b <= 0.5*a"], lambda a, b: b <= 0.5 * a, {"form": "single"}),
        ("a^2*b", SQUARE, ["1 <= a + b < 3"], lambda a, b: abs(a + b - 2) <= 1, {"side": "above"}),
        ("sqrt(a - b)", SQUARE, ["a >= b"], lambda a, b: a >= b, {}),
        (
            "log(a - b)*a",
            SQUARE,
            ["a - b >= 0.2"],
            lambda a, b: a - b >= 0.2,
            {"minimise": "binaries"},
        ),
        ("1/(a - b)", SQUARE, ["a >= b + 0.3"], lambda a, b: a >= b + 0.3, {"relative": True}),
        (
            "c*d*log(a - b)/k",
            SQUARE | dict.fromkeys("cdk", (1, 2)),
            ["b + 0.3 <= a and c + d <= 3"],
            lambda a, b, c, d, k: (b + 0.3 <= a) & (c + d <= 3),
            {},
        ),
    ],
    ids=range(6),
)
def test_a_formula_is_proved_there_and_needs_values_only_there(text, box, inside, holds, options):
    result = approximate(text, box, inside=inside, max_error=0.05, **options)
    y = by_numpy(text, box, x := inside_points(box, holds))
    found = errors(result.model, x, y) / (np.abs(y) if "relative" in options else 1)
    assert (result.guarantee.kind, result.warnings) == ("proved", [])
    assert np.abs(found).max() <= result.guarantee.max_error <= 0.05
    assert found.min() >= 0 or "side" not in options

    anywhere = points(box, 5000) + 1e-7
    clear = holds(*anywhere.T) & (anywhere <= np.transpose([*box.values()])[1]).all(axis=1)
    np.testing.assert_array_equal(result.domain.excludes(anywhere), ~clear)
    assert not result.domain.excludes(x).any()
    (low, high), f = output_range(result.model, result.domain), result.model.predict(x)
    assert (
        f.min() - 0.15 * np.ptp(f) < low <= f.min() <= f.max() <= high < f.max() + 0.15 * np.ptp(f)
    )


def test_a_cut_domain_takes_a_smaller_model():
    whole, cut = (
        approximate("exp(a*b)", SQUARE, max_error=0.2, inside=one) for one in (None, "a + b <= 2")
    )
    assert cut.model.terms < whole.model.terms / 3


def test_inequalities_narrow_the_box_and_those_of_one_input_only_do_that():
    result = approximate("log(a)", {"a": [-1, 2]}, inside=["3*a >= 0.3"], max_error=0.1)
    assert result.domain.to_document() == {"min": [0.1], "max": [2]}
    domain = Formula("a*b", SQUARE, ["b <= 0.25*a", "a + b >= 1", "b <= 7"]).domain
    assert domain.to_document() == {
        "min": [0.799999, 0],
        "max": [2, 0.500001],
        "inside": [[-0.25, 1, 0], [-1, -1, -1]],
    }


def test_a_map_is_proved_there_whatever_its_other_rows_hold():
    levels = [np.linspace(0, 2, 11)] * 2
    rows = np.stack(np.meshgrid(*levels, indexing="ij"), -1)
    table = np.where(rows.sum(axis=2) > 2.7, -999, 1 + rows.prod(axis=2))
    options = {"inside": ["x0 + x1 <= 2.1"], "max_error": 0.05, "relative": True}
    result = fit(rows.reshape(-1, 2), table.ravel(), **options)
    x = inside_points(SQUARE, lambda a, b: a + b <= 2.1)
    y = RegularGridInterpolator(levels, table)(x)
    assert (result.guarantee.kind, result.report.rows) == ("proved", 66)
    assert np.abs(errors(result.model, x, y) / y).max() <= result.guarantee.max_error <= 0.05
    assert result.warnings == ["Left out 55 of the rows, for not being `inside`."]


@pytest.mark.parametrize("options", [{}, {"degree": 2}, {"max_error": 0.1, "validation": 0.2}])
def test_rows_that_are_not_there_play_no_part(options):
    x = np.random.default_rng(0).uniform(0, 2, (150, 2))
    kept, labels = x[:, 1] <= x[:, 0], Labels(["flow (l/s)", "b"])
    y = np.where(kept, x.prod(axis=1), 1e6)
    result = fit(x, y, inside=["b <= x0"], labels=labels, **options)
    np.testing.assert_array_equal(
        result.model.predict(x), fit(x[kept], y[kept], **options).model.predict(x)
    )
    assert result.domain.excludes([[1, 1.2], [1.2, 1]]).tolist() == [True, False]


def test_a_function_is_asked_only_there():
    def function(x):
        assert (x[:, 1] <= 0.5 * x[:, 0] + 1e-9).all()
        return x[:, 0] * x[:, 1]

    result = approximate(function, SQUARE, inside=["b <= 0.5*a"], max_error=0.1, budget=200)
    x = inside_points(SQUARE, lambda a, b: b <= 0.5 * a)
    assert np.abs(errors(result.model, x, function(x))).max() <= 0.1


def test_a_program_has_them_as_rows_and_code_tells_of_them(tmp_path):
    subject = Exportable.of(approximate("a*b", SQUARE, inside=["a + 2*b <= 2"], max_error=0.02))
    for origin in ([0, 0], [5, -3]):
        moved = subject.measured_from(origin)
        _, (most, x) = Program(to_lp(moved).data, tmp_path).extremes()
        assert most == pytest.approx(0.5, abs=0.02)
        assert (x + origin) @ [1, 2] <= 2 + 1e-6
    assert "1.0 * x[0] +2.0 * x[1] <= 2.0" in to_python(subject).data.decode().replace("[:, ", "[")


@pytest.mark.parametrize("seed", range(10))
def test_clamped_points_are_inside_and_a_penalty_bounds_a_plane_there(seed):
    random = np.random.default_rng(seed)
    features, count = random.integers(2, 6), random.integers(1, 5)
    normals = random.normal(size=(count, features))
    rows = np.column_stack([normals, random.uniform(0.1, 0.6, count)])
    domain = Domain(-np.ones(features), np.ones(features), rows)
    x = random.uniform(-2, 2, (500, features))
    moved, kept = domain.clamped(x), ~domain.excludes(x)
    assert (moved @ normals.T <= rows[:, -1] + 1e-12).all()
    np.testing.assert_array_equal(moved[kept], x[kept])

    slopes = random.normal(size=(1, features))
    level, tilt = domain.penalty(slopes, domain.min[None], domain.max[None])
    most = -linprog(-slopes[0], normals, rows[:, -1], bounds=(-1, 1)).fun
    bound = level[0] + np.abs(slopes + tilt).sum()
    assert most - 1e-9 <= bound <= (most + 1e-9 if count == 1 else np.abs(slopes).sum() + 1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inside": ["a*b <= 1"]}, "not linear"),
        ({"inside": ["a == b"]}, "no inequality"),
        ({"inside": ["a <= 1 or b <= 1"]}, "no inequality"),
        ({"inside": ["1 <= 2"]}, "no feature"),
        ({"inside": ["c <= 1"]}, "unknown name 'c'. It may have a, b"),
        ({"inside": ["a + b >= 5"]}, "leaves no room"),
        ({"inside": ["a <= b <= a"]}, "leaves no room"),
        ({"inside": [3]}, "list of inequalities"),
        ({"inside": ["a >= b"], "through": [{"x": [0.5, 1], "y": 0}]}, "not `inside`"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        approximate("a*b", SQUARE, **options)


@pytest.mark.parametrize("text", ["1/(a - b)", "sqrt(a - b - 0.01)", "log(a - b)"])
def test_a_formula_with_no_value_on_a_wall_is_refused(text):
    with pytest.raises(InvalidInput, match="no value at"):
        Formula(text, SQUARE, ["a >= b"])
