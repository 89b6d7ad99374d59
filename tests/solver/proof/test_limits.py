"""Functions at their kinks, poles and limits: the value there, and Arb's inside each enclosure."""

import numpy as np
import pytest
from flint import arb, ctx

from tests.support.oracles import errors
from troprat_solver import Formula, InvalidInput, approximate
from troprat_solver.kernels.constants import CENTRE, HIGH, LOW, ROUNDING, SLACK, SLOPES


def cube_root(x):
    return x.root(3) if x >= 0 else -(-x).root(3)


# A formula, its exact value, its range, and the place to close in on.
CASES = [
    ("sin(x)/x", lambda x: x.sin() / x, (-3, 3), 0),
    ("sinc(3*x)", lambda x: (3 * x).sin() / (3 * x), (-3, 3), 0.125 / 3),
    ("sin(5*x)/sin(x)", lambda x: (5 * x).sin() / x.sin(), (-1, 2), 0),
    ("(1 - cos(x))/x^2", lambda x: (1 - x.cos()) / x**2, (-2, 2), 0),
    (
        "tan(x)*asin(x)/(tanh(x)*atan(x))",
        lambda x: x.tan() * x.asin() / x.tanh() / x.atan(),
        (-0.9, 0.9),
        0.125,
    ),
    (
        "sinh(x)*erf(x)/asinh(x)/atanh(x)",
        lambda x: x.sinh() * x.erf() / x.asinh() / x.atanh(),
        (-0.9, 0.9),
        -0.125,
    ),
    ("x/(exp(x) - 1)", lambda x: x / x.expm1(), (-5, 5), 0),
    ("(1 - exp(-2*x))/x", lambda x: -(-2 * x).expm1() / x, (0, 1000), 0),
    ("log(1 + x)/x", lambda x: x.log1p() / x, (-0.9, 3), 0),
    ("(x - 3)/log(x/3)", lambda x: (x - 3) / (x / 3).log(), (1, 9), 3),
    ("(3 - x)/(log(x) - log(3))", lambda x: (3 - x) / (x / 3).log(), (1, 9), 3),
    ("x*log(x)", lambda x: x * x.log(), (0, 2), 0),
    ("x*log(x)", lambda x: x * x.log(), (0, 2), 1 / np.e),
    ("sqrt(x)*log2(x/4)", lambda x: x.sqrt() * (x / 4).log() / arb(2).log(), (0, 2), 0),
    ("x^x", lambda x: x**x, (0, 2), 0),
    ("1/(1 + exp(-2000*x))", lambda x: 1 / (1 + (-2000 * x).exp()), (-1, 1), -0.355),
    ("exp(900*x)/(2 + exp(900*x))", lambda x: 1 / (1 + 2 * (-900 * x).exp()), (-1, 1), 0),
    ("log(1 + exp(1000*x))", lambda x: (1000 * x).exp().log1p(), (-1, 1), 0),
    ("1/x^5/(exp(14/x) - 1)", lambda x: 1 / x**5 / (14 / x).expm1(), (2**-10, 20), 14 / 709.8),
    ("erfc(x)", arb.erfc, (-3, 20), 0),
    ("expm1(x) + log1p(x)", lambda x: x.expm1() + x.log1p(), (-0.99, 2), 0),
    ("cbrt(x)", cube_root, (-2, 2), 0),
    ("sign(x)*x^2", lambda x: x * abs(x), (-2, 2), 0),
    ("atan2(x, 0.5) + hypot(x, 2)", lambda x: (2 * x).atan() + (x * x + 4).sqrt(), (-2, 2), 0),
    ("where(x < 1, x^2, 3*x - 1.5)", lambda x: x * x if x < 1 else 3 * x - 1.5, (-2, 2), 1),
    ("where(x > 0, sqrt(x), x)", lambda x: x.sqrt() if x > 0 else x, (-2, 2), 0),
    ("root(t^3 - x, t, 0.5, 3)", cube_root, (1, 8), 2),
    ("root(t*exp(t) - x, t, -1, 3)", arb.lambertw, (-0.3, 8), 0),
]


@pytest.mark.parametrize(("text", "exact", "ends", "place"), CASES, ids=[case[0] for case in CASES])
def test_values_and_enclosures_are_right_however_near_the_place(text, exact, ends, place):
    formula, random = Formula(text, {"x": ends}), np.random.default_rng(0)
    reach = np.geomspace(4, 1e-14, 30)[:, None]
    middle = place + reach * random.uniform(-1.5, 1.5, reach.shape)
    low, high = (np.clip(middle + way * reach, *ends) for way in (-1, 1))
    assert not formula.warnings()
    with ctx.workprec(300):
        for (start,), (end,), form in zip(low, high, formula.enclose(low, high), strict=True):
            if np.isnan(form).any():
                assert end - start > 0.01
                continue
            centre = start / 2 + end / 2
            radius = max(end - centre, centre - start) * (1 + SLACK)
            for point in (start, end, min(max(place, start), end), centre):
                true = exact(arb(point) + arb(2) ** -120 * (point in (0, place)))  # Or its limit.
                slack = 1e-11 * (point in (0, place))
                plane = form[CENTRE] + form[SLOPES] * ((arb(point) - centre) / (radius or 1))
                assert form[LOW] - slack <= true <= form[HIGH] + slack
                assert abs(true - plane) <= form[ROUNDING] + form[SLOPES + 1] + slack
                assert formula(np.array([[point]]))[0] == pytest.approx(float(true), 1e-11, 1e-11)


@pytest.mark.parametrize(("text", "exact", "ends", "place"), CASES, ids=[case[0] for case in CASES])
def test_each_is_proved_unless_it_jumps(text, exact, ends, place):
    if "1.5)" in text:
        with pytest.raises(InvalidInput, match=r"jumps by 0\.5 at x = 1\."):
            approximate(text, {"x": ends}, max_error=0.2)
    tolerance = 0.26 if "1.5)" in text else 0.01
    result = approximate(text, {"x": ends}, max_error=tolerance)
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    x = np.append(np.linspace(*ends, 301), place + np.geomspace(1e-9, 0.1, 30)).clip(*ends) + 1e-13
    with ctx.workprec(200):
        y = np.array([float(exact(arb(one))) for one in x])
    assert np.abs(errors(result.model, x[:, None], y)).max() <= tolerance


def test_a_bell_is_within_one_percent_where_it_is_tiny():
    result = approximate("exp(-x^2)", {"x": [-6, 6]}, max_error=0.01, relative=True)
    x = np.linspace(-6, 6, 100_001)
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    assert np.abs(errors(result.model, x[:, None], np.exp(-x * x)) / np.exp(-x * x)).max() <= 0.01


def test_the_log_mean_temperature_difference_is_proved_across_its_diagonal():
    box = {"hot_in": [80, 120], "hot_out": [50, 70], "cold_in": [10, 30], "cold_out": [35, 60]}
    text = "a = hot_in - cold_out; b = hot_out - cold_in; (a - b)/log(a/b)"
    result = approximate(text, box, max_error=0.3)
    x = np.random.default_rng(0).uniform(*result.domain, (100_000, 4))
    a, b = x[:, 0] - x[:, 3], x[:, 1] - x[:, 2]
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    assert np.abs(errors(result.model, x, (a - b) / np.log(a / b))).max() <= 0.3
