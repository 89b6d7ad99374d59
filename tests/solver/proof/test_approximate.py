import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from tests.support.formulas import by_numpy, dense
from tests.support.oracles import errors, regions_by_lp
from troprat_solver import Cancelled, InvalidInput, approximate, fit, model_size, monitor
from troprat_solver.search.reductions import FollowStructure

SADDLE = "x*sin(y)", {"x": [1, 4], "y": [0.05, 3.1]}
UNIT = {"x": [0, 1]}


def true_errors(result, text, domain, relative=False, extra=()):
    x = np.vstack([dense(domain), *extra])
    y = by_numpy(text, list(domain), x)
    return errors(result.model, x, y) / (np.abs(y) if relative else 1)


def check_proved(result, found, tolerance=np.inf):
    assert (result.guarantee.kind, result.warnings) == ("proved", [])
    assert np.abs(found).max() <= result.guarantee.max_error <= tolerance
    assert result.stop_reason == "target_reached" or tolerance == np.inf


@pytest.mark.parametrize(
    ("text", "domain", "tolerance", "terms"),
    [
        ("x**2", {"x": [-3.5, 3.5]}, 0.1, 9),
        ("sqrt(x)", UNIT, 1e-3, 18),
        ("sqrt(1-x*x) + asin(x)", {"x": [-1, 1]}, 0.01, 15),
        ("abs(x-0.3) - max(x, 0.7)", UNIT, 1e-6, 4),
        ("2*x + 1", UNIT, 1e-9, 2),
        ("7", UNIT, 1e-9, 2),
        ("sin((x-1.7e9)/600)", {"x": [1.7e9, 1.7e9 + 3600]}, 0.01, 15),
        ("1e-20*exp(x)", UNIT, 1e-22, 5),
        (*SADDLE, 0.25, 6),
        ("sqrt(x*x + y*y)", {"x": [-1, 1], "y": [-1, 1]}, 0.05, 9),
        ("sqrt(x) + y", {"x": [0, 1], "y": [0, 1]}, 0.01, 7),
        ("min(x, y)", {"x": [0, 1], "y": [0, 2]}, 1e-6, 3),
        ("x*y*z", dict.fromkeys("xyz", (1, 2)), 0.2, 6),
        ("a*b + c - d**2", dict.fromkeys("abcd", (0, 1)), 0.1, 9),
        ("a + b + c - d", dict.fromkeys("abcd", (0, 1)), 0.1, 2),
    ],
)
def test_a_tolerance_is_proved_on_the_whole_domain(text, domain, tolerance, terms):
    result = approximate(text, domain, max_error=tolerance)
    check_proved(result, true_errors(result, text, domain), tolerance)
    assert (result.guarantee, result.guarantee.against) == (result.report.guarantee, "formula")
    assert result.metrics.terms <= terms
    assert np.transpose(result.domain).tolist() == list(map(list, domain.values()))


@pytest.mark.parametrize("side", ["both", "above", "below"])
@pytest.mark.parametrize(
    ("text", "domain", "relative"),
    [
        ("1/x", {"x": [0.001, 1000]}, True),
        ("-exp(x)", {"x": [0, 9]}, True),
        ("log(x)", {"x": [0.01, 9]}, False),
        ("-x/y", {"x": [1, 2], "y": [1, 2]}, True),
        ("x*y", {"x": [-1, 0], "y": [0, 1]}, False),
    ],
)
def test_sides_and_relative_errors_hold_everywhere(text, domain, relative, side):
    result = approximate(text, domain, max_error=0.08, relative=relative, side=side)
    ends = (
        np.geomspace(*domain["x"], 10**5)[:, None] if text == "1/x" else np.empty((0, len(domain)))
    )
    found = true_errors(result, text, domain, relative, [ends])
    check_proved(result, found, 0.08)
    assert (found.min() >= 0, found.max() <= 0) == (side == "above", side == "below")


def test_one_input_has_the_fewest_segments_and_says_so():
    """The best chord over a width h is h²/8 from a parabola."""
    result = approximate("x**2", UNIT, max_error=1e-3)
    fewest = np.ceil(1 / np.sqrt(8e-3))
    assert model_size(result.model, result.domain).regions == fewest
    assert (result.report.size_bound.terms, result.report.size_bound.error) == (fewest, 1e-3)
    capped = approximate("x**2", UNIT, max_terms=6)
    assert capped.report.size_bound.error <= 1 / 200 <= capped.guarantee.max_error < 1.001 / 200


@pytest.mark.parametrize(
    "options",
    [{"max_terms": 5}, {"degree": 3, "side": "above"}, {"loss": "squared", "max_terms": 4}],
)
def test_without_a_tolerance_the_error_that_was_reached_is_proved(options):
    result = approximate(*SADDLE, **options)
    found = true_errors(result, *SADDLE)
    assert (result.guarantee.kind, found.min() >= 0) == ("proved", "side" in options)
    assert 0.99 * result.guarantee.max_error < np.abs(found).max() <= result.guarantee.max_error


def test_a_cap_that_is_too_small_proves_what_it_reached():
    result = approximate(*SADDLE, max_error=0.01, max_terms=4)
    assert (result.stop_reason, result.guarantee.kind) == ("target_not_reached", "proved")
    assert "Raise `max_terms`" in result.warnings[0]


def test_a_spike_that_no_row_shows_is_fitted():
    text = "x + exp(-((x-0.61853)/2e-5)**2)"
    result, near = approximate(text, UNIT, max_error=0.05), np.linspace(0.617, 0.619, 9999)[:, None]
    check_proved(result, true_errors(result, text, UNIT, extra=[near]), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ["x + exp(-((x-0.31416)**2+(y-0.7182)**2)/1e-8)", "tanh(300*(x-y))"]
)
def test_a_spike_or_a_step_of_two_inputs_is_fitted(text):
    square, near = {"x": [0, 1], "y": [0, 1]}, dense({"x": [0.313, 0.315], "y": [0.717, 0.719]})
    result = approximate(text, square, max_error=0.2)
    check_proved(result, true_errors(result, text, square, extra=[near]), 0.2)


@pytest.mark.parametrize("side", ["above", "below"])
@pytest.mark.parametrize(
    ("text", "options"),
    [("x + 1e12", {"max_error": 0.1}), ("exp(40*x)", {"relative": True, "max_terms": 3})],
)
def test_a_side_holds_where_rounding_or_the_error_is_large(text, options, side):
    result = approximate(text, UNIT, side=side, **options)
    found = true_errors(result, text, UNIT, "relative" in options)
    assert result.guarantee.kind == "proved"
    assert (found * (1 if side == "above" else -1)).min() >= 0
    assert result.guarantee.max_error < 1.1 or side == "above"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("sin(3*a) + exp(b) + c**3 - log(1+d) + tanh(4*e_)", {"max_error": 0.01}),
        ("sin(3*a*b) + c*d**2", {"max_error": 0.02, "side": "below"}),
        ("a*sin(3*b) + exp(c*a)", {"max_error": 0.02, "side": "above"}),
        ("(a+0.01)**1.5 / sqrt(b+0.1) * (c+1)", {"max_error": 0.02, "relative": True}),
        ("sin(3*a*b) + c*d**2", {"max_terms": 300}),
    ],
)
def test_a_factored_model_is_proved(text, options):
    domain = {
        name: [0, 1] for name in ("a", "b", "c", "d", "e_") if re.search(rf"\b{name}\b", text)
    }
    result = approximate(text, domain, form="factored", **options)
    found, side = true_errors(result, text, domain, "relative" in options), options.get("side")
    check_proved(result, found, options.get("max_error", np.inf))
    assert (found.min() >= 0, found.max() <= 0) == (side == "above", side == "below")
    assert (result.model.form, result.guarantee.max_error <= 0.02) == ("factored", True)


@pytest.fixture
def by_values(monkeypatch):
    """The search that sees only values, as it runs on a map or on a formula with no structure."""
    monkeypatch.setattr(FollowStructure, "accepts", lambda _: False)


@pytest.mark.usefixtures("by_values")
def test_a_sum_of_many_curves_passes_its_first_proof():
    text, domain = "+".join(f"sin(3*{x})" for x in "abcdef"), dict.fromkeys("abcdef", (0, 2))
    phases = []
    result = approximate(text, domain, max_error=0.05, callback=lambda p: phases.append(p.phase))
    check_proved(result, true_errors(result, text, domain), 0.05)
    assert "table" not in phases[phases.index("proof") :]


def test_regions_can_be_what_is_minimised():
    """A saddle's fewest terms cross each other, and so make many regions."""
    saddle = "x*y", {"x": [2, 8], "y": [2, 4]}
    fits = [approximate(*saddle, max_error=0.5, minimise=name) for name in ("terms", "regions")]
    by_terms, by_regions = (model_size(*(one.model, one.domain)) for one in fits)
    assert by_regions.regions == regions_by_lp(fits[1].model, *fits[1].domain) <= 6
    assert (by_regions.regions <= by_terms.regions, by_terms.terms <= by_regions.terms) == (
        True,
    ) * 2


@pytest.mark.slow
def test_the_same_request_gives_the_same_model_on_any_number_of_threads():
    first, second = (approximate(*SADDLE, max_error=0.3, threads=count) for count in (1, 2))
    assert (first.model.W.tolist(), first.guarantee) == (second.model.W.tolist(), second.guarantee)


@pytest.mark.parametrize(
    ("form", "phase"),
    [("single", "learned"), ("single", "proof"), ("any", "table"), ("any", "proof")],
)
@pytest.mark.usefixtures("by_values")
def test_it_can_be_cancelled_and_out_of_time_it_never_says_proved(form, phase, monkeypatch):
    with pytest.raises(Cancelled, match=phase):
        approximate(
            *SADDLE, max_error=0.5, callback=lambda step: getattr(step, "phase", 0) == phase
        )
    clock, real = SimpleNamespace(jump=0), monitor.time.monotonic
    monkeypatch.setattr(monitor, "time", SimpleNamespace(monotonic=lambda: real() + clock.jump))

    def callback(step):
        clock.jump += 1e6 * (getattr(step, "phase", None) == phase)

    result = approximate(*SADDLE, max_error=0.5, form=form, callback=callback, time_limit=1e5)
    assert result.guarantee.kind == "searched"
    assert any("not proved" in warning and "time limit" in warning for warning in result.warnings)
    assert np.abs(true_errors(result, *SADDLE)).max() <= result.guarantee.max_error * 1.001


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relative": True}, "formula is 0 at x = 0.3"),
        ({"between": "linear"}, "`between` does not apply to a formula"),
        ({"validation": 0.2}, "`validation` does not apply"),
        ({"loss": "squared", "max_error": 1}, "`loss.*`max_error`"),
        ({"minimise": "regions"}, "`minimise`.*`max_error`"),
        ({"budget": 100}, "`budget` is for a function"),
    ],
)
def test_options_that_do_not_suit_a_formula_are_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        approximate("x - 0.3001", UNIT, **options)


def grid(*sizes):
    random = np.random.default_rng(0)
    knots = [np.cumsum(random.uniform(0.5, 1, size)) * 3 / size for size in sizes]
    x = np.column_stack([axis.ravel() for axis in np.meshgrid(*knots, indexing="ij")])
    y = 2 + np.sin(x.prod(axis=1) / len(sizes))
    return knots, x, y


@pytest.mark.parametrize(
    ("sizes", "options"),
    [((30,), {}), ((4, 5), {"relative": True}), ((3, 2, 2), {"side": "above"})],
)
def test_a_map_is_proved_against_its_interpolation(sizes, options):
    knots, x, y = grid(*sizes)
    order = np.random.default_rng(1).permutation([*range(len(y)), 0])
    with_constant = np.column_stack([x, np.full(len(y), 7)])
    result = fit(with_constant[order], y[order], max_error=0.1, between="linear", **options)
    points = dense(dict(enumerate(one[[0, -1]] for one in knots)))
    truth = RegularGridInterpolator(knots, y.reshape(sizes))(points)
    found = errors(result.model, np.column_stack([points, np.full(len(points), 7)]), truth)
    assert (result.guarantee.kind, result.guarantee.against) == ("proved", "linear")
    assert (
        np.abs(found / (truth if "relative" in options else 1)).max()
        <= result.guarantee.max_error
        <= 0.1
    )
    assert (found.min() >= 0) == ("side" in options)


def test_with_between_as_rows_the_same_error_is_reported_with_a_warning():
    x, y = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]]), np.array([0, 0, 0, 1.0])
    result, points = fit(x, y, max_error=0.01, between="rows"), dense({"x": [0, 1], "y": [0, 1]})
    found, between = (
        np.abs(errors(result.model, points, points.prod(axis=1))).max(),
        result.report.between_rows,
    )
    assert (result.guarantee.kind, result.stop_reason) == ("rows", "target_reached")
    assert (between.kind, between.max_error) == ("proved", pytest.approx(found, rel=0.01))
    assert any('Set `between: "linear"`' in warning for warning in result.warnings)
    assert fit(x[:3], y[:3], max_error=0.01).report.between_rows is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda x, y: (x[(kept := (x != np.sort(x, 0)[10]).any(axis=1))], y[kept]),
            "lacks only corners, and 1 of its 20 rows are missing. The first is at feature 0 = ",
        ),
        (lambda x, y: (x + y[:, None], y), "Those are 20 × 20, and there are only 20 rows"),
        (lambda x, y: (x[[*range(20), 3]], np.append(y, 0.5)), "rows 3 and 20"),
        (lambda x, y: (x, y - 2.5), "y passes 0 between the rows"),
    ],
)
def test_rows_that_are_no_grid_are_refused_with_what_is_missing(change, message):
    with pytest.raises(InvalidInput, match=message):
        fit(*change(*grid(4, 5)[1:]), max_error=0.1, between="linear", relative=True)


@pytest.mark.parametrize(
    ("text", "domain", "budget", "options"),
    [
        ("tanh(20*x)", {"x": [-1, 3]}, 80, {"max_error": 0.01}),
        ("exp(x)", {"x": [0, 20]}, 60, {"max_error": 0.05, "relative": True}),
        (*SADDLE, 150, {"max_error": 0.25}),
        ("a*b + c - d**2", dict.fromkeys("abcd", (0, 1)), 200, {"max_error": 0.15}),
    ],
)
def test_a_function_is_asked_within_its_budget_and_is_only_searched(text, domain, budget, options):
    asked = []

    def function(x):
        asked.extend(x)
        return by_numpy(text, list(domain), x)

    result = approximate(function, domain, budget=budget, **options)
    assert (result.guarantee.kind, result.guarantee.against) == ("searched", "function")
    assert (result.stop_reason, result.report.size_bound) == ("target_reached", None)
    assert len(np.unique(asked, axis=0)) == len(asked) == result.report.rows <= budget
    assert not result.domain.excludes(asked).any()
    found = true_errors(result, text, domain, "relative" in options)
    assert np.abs(found).max() <= 1.05 * options["max_error"]


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x: 1.0, {}, "one number for each row"),
        (lambda x: np.where(x[:, 0] > 0.5, np.nan, 1), {}, r"f is nan at \["),
        (lambda x: x[:, 0] - 0.5, {"relative": True}, "passes 0"),
        (np.sin, {"budget": 3}, "at least 8"),
        (np.sin, {"degree": 3}, "default `method`"),
        (3, {}, "formula, as text, or a function"),
    ],
)
def test_a_function_that_cannot_be_used_is_explained(function, options, message):
    with pytest.raises(InvalidInput, match=message):
        approximate(function, [[0, 1]], **options)
