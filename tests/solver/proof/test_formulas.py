import math
import re

import numpy as np
import pytest
from flint import arb, ctx

from tests.support.formulas import by_arb, by_numpy, random_formula
from troprat_solver import Formula, InvalidInput
from troprat_solver.kernels.constants import CENTRE, HIGH, LOW, ROUNDING, SLACK, SLOPES

BOX = {"x": [-2, 3], "y": [0.5, 4]}


@pytest.mark.parametrize("seed", range(60))
def test_enclosures_hold_arbs_exact_values_at_every_scale(seed):
    text, random = random_formula(seed, "xy"), np.random.default_rng(seed)
    formula = Formula(text, BOX)
    middle = random.uniform(*formula.domain, (24, 2))
    reach = np.geomspace(2, 1e-15, 24)[:, None] * random.random((24, 2))
    low, high = (np.clip(middle + way * reach, *formula.domain) for way in (-1, 1))
    np.testing.assert_allclose(formula(middle), by_numpy(text, "xy", middle), 1e-9, 1e-9)

    with ctx.workprec(200):
        for start, end, form in zip(low, high, formula.enclose(low, high), strict=True):
            if np.isnan(form).any():  # It may give up on a wide box, but never on a small one.
                assert (end - start).max() > 0.01
                continue
            centre = start / 2 + end / 2
            radius = np.maximum(end - centre, centre - start) * (1 + SLACK)
            for point in (start, end, *random.uniform(start, end, (3, 2)).clip(start, end)):
                exact, plane = by_arb(text, "xy", point), arb(form[CENTRE])
                for j in np.flatnonzero(radius):
                    plane += form[SLOPES + j] * ((arb(point[j]) - centre[j]) / radius[j])
                assert form[LOW] <= exact <= form[HIGH]
                assert abs(exact - plane) <= form[ROUNDING] + form[SLOPES + 2 :].sum()


def test_enclosures_tighten_with_the_square_of_the_box():
    formula, middle = Formula("x*exp(-x^2-y^2)/sin(y/2)", BOX), np.array([[0.7, 1.1]])
    wide, narrow = (formula.enclose(middle - r, middle + r)[0, -2:].sum() for r in (1e-2, 1e-3))
    assert 90 < wide / narrow < 120


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("x^-1 + 2^x^2", 16.5),
        ("1/x/4 - -x", 2.125),
        ("  e^x\n× π − 007 + .5e1", math.e**2 * math.pi - 2),
        ("(-x)^(6/3) + x^0 + x^1", 7),
        ("min(x, 3, 1.5) + max(x, -1) + abs(-x)", 5.5),
        ("ln(x) + log2(x) + log10(50*x)", math.log(2) + 3),
        ("sec(x) + csc(x)*cot(x)", 1 / math.cos(2) + math.cos(2) / math.sin(2) ** 2),
        ("arctan(x) + coth(x)", math.atan(2) + 1 / math.tanh(2)),
        ("3", 3),
        ("max(x, 1,) + sin\n(x - x)\n- 1", 1),
        ("1+x*(" * 70 + "x" + ")" * 70, 3 * 2.0**70 - 1),
        ("t = root(t^2 - x, t, 0, 2); a = root(t - s, s, 0, 5); root(s - a^2, s, 0, 9)", 2),
        (
            "a0=x;" + "".join(f"a{n + 1}=root(t-a{n}/2,t,0,a{n});" for n in range(20)) + "a20*2^20",
            2,
        ),
        ("PI*Sin(x) + np.cos(x) + math.fabs(-x)", math.pi * math.sin(2) + math.cos(2) + 2),
        ("6 ÷ x · 2 − 1 + 2^-x^2", 5.0625),
        ("log(x, 10) + pow(x, 3) + cbrt(-4*x)", math.log10(2) + 6),
        (
            "erfc(9*x)/1e-143 + expm1(1e-20*x)*1e20 + log1p(x)",
            math.erfc(18) / 1e-143 + 2 + math.log(3),
        ),
        ("atan2(-x, -1) + hypot(x, 1, 2) + sinc(x)", math.atan2(-2, -1) + 3 + math.sin(2) / 2),
        ("clip(x, 0, 1.5) + sign(x - 5) + sign(x - x)", 0.5),
        ("a = 2*x; b = a + 1\n\n c = a*b\nvalue = c +\n  1", 21),
        ("a = x\n  + 1\n  - 5;\n-a", 2),
        ("where(x < 2, 1, 5) + where(x <= 2, 10, 50) + (x == 2) + (x != 2)", 16),
        ("1 if x > 3 else 2 if 1 < x <= 2 and not x > 2 else 3", 2),
        ("7 if x < 0 or x >= 2 else 0", 7),
        ("root(t^3 + t - 5*x, t, 0, 3)", 2),
        ("g = t*t; root(g == x, t, 1, x) + root(exp(s) - x, s, 5, -5)", 2**0.5 + math.log(2)),
        ("+".join(["x"] * 999), 1998),
    ],
)
def test_a_formula_means_what_it_does_on_paper(text, expected):
    assert Formula(text, {"x": [1.9, 2.1]})(np.array([[2.0]])) == pytest.approx([expected])


@pytest.mark.parametrize("name", ["lambda", "e", "T_1", "θ", "if", "not", "root", "sin"])
def test_any_name_can_be_an_input(name):
    assert Formula(f"2*{name}+1e1", {name: [0, 1]})(np.array([[0.25]])) == 10.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + z", "unknown name 'z' at character 5"),
        ("sine(x)", "unknown function 'sine' at character 1. It may have abs, "),
        ("__import__('os')", "at character 12"),
        ("__import__(x)", "unknown function '__import__'"),
        ("x.real", "has '.' at character 2"),
        ("x[0]", r"has '\['"),
        ("x = 1; x", "has a range in `domain`"),
        ("a = b; b = a; a", "by itself"),
        ("x; y", "not used"),
        ("t = 2; k = t*x; root(t - k, t, -9, 9)", "no other definition"),
        ("e = 0.3\n-e*cos(x) +\n y", "starts with a sign"),
        ("a = x\n-a", "starts with a sign"),
        ("np.sinc(x)", r"write sinc\(pi\*x\)"),
        ("root(x - y, x, 0, 1)", "name of its unknown"),
        ("root(t - x, t, 0, 1)", "same sign at both of its ends"),
        ("root(sin(t) - x/10, t, -1, 8)", "one root between them"),
        ("root(root(s - t, s, -9, 9) - x, t, -5, 5)", "that unknown and no other"),
        ("2x", r"with a \*"),
        ("sqrt(x)*sin(x)/x/sqrt(x)", "no value"),
        ("2(x+1)", r"Write a \*"),
        ("x(y)", "no function"),
        ("(x)(y)", r"\*"),
        ("(x+1", "brackets"),
        ("x +* y", "cannot be read near"),
        ("x // y", "cannot be read"),
        ("0,5*x", "decimal"),
        ("max(*x)", "cannot be read near"),
        ("", "cannot be read"),
        ("sin", "no argument"),
        ("sin(x, y)", "takes one argument"),
        ("min(x)", "two arguments or more"),
        ("1e999*x", "too large"),
        ("x^(1/0)", "exponent"),
        ("y^((1e16+1)-1e16)", "exponent"),
        ("y^(1+sqrt(-1))", "exponent"),
        ("y^1e20", "exponent"),
        ("pow(x)", "takes two arguments"),
        ("sin(z = x)", "has '='"),
        ("x²", r"x\^2"),
        ("x+" * 1000 + "x", "limit is 2,000"),
        ("-" * 1500 + "x", "nests"),
        ("(" * 900 + "x" + ")" * 900, "nests|brackets"),
    ],
)
def test_what_is_no_formula_is_refused_with_its_place(text, message):
    with pytest.raises(InvalidInput, match=message):
        Formula(text, BOX)


@pytest.mark.parametrize(
    ("text", "cause", "x"),
    [
        ("1/x", "division by 0", 0),
        ("sin(x)/x^2 + y", "division by 0", 0),
        ("where(x < 0.5, 0, log(x - 0.5))", "logarithm", 0.5),
        ("1/(x-0.3)^2", "division by 0", 0.3),
        ("atan(1/(x-1/3))", "division by 0", 1 / 3),
        ("1/((x-1.1)^2 + (y-2.3)^2)", "division by 0", 1.1),
        ("log(x+2)", "logarithm", -2),
        ("log(abs(x-pi/4))", "logarithm", math.pi / 4),
        ("tan((x+1.5)/2)", "pole of tan", math.pi - 1.5),
        ("sqrt(abs(x-0.777) - 1e-9)", "negative number", 0.777),
        ("asin(x/2.99999999)", "asin", 3),
        ("exp(800*exp(-1e12*(x-1.234)^2))", "passes 1e308", 1.234),
        ("sqrt(16-y^2) + 0.01*sqrt(abs(x-0.7123)-1e-7)", "negative number", 0.7123),
    ],
)
def test_a_point_with_no_value_is_named(text, cause, x):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        Formula(text, BOX)
    assert float(re.search(r"at x = ([^,]+)", str(refusal.value))[1]) == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize(("form", "count"), [("1/({} - 2.321)", 6), ("log({} - 0.5)", 10)])
def test_a_pole_is_found_among_many_inputs(form, count):
    names = [f"x{at}" for at in range(count)]
    with pytest.raises(InvalidInput, match="no value at x0"):
        Formula(form.format("+".join(names)), dict.fromkeys(names, (0, 1)))


@pytest.mark.parametrize(
    ("text", "doubted"),
    [("sqrt(1-x^2) + acos(y)", False), ("sqrt(x-x*x)", False), ("sqrt(x*x-2*x*y+y*y)", True)],
)
def test_an_argument_may_touch_the_end_of_its_reach(text, doubted):
    assert bool(Formula(text, {"x": [0, 1], "y": [0, 1]}).warnings()) == doubted


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ({}, "1 to 20 inputs"),
        ({"x": [1, 1]}, "must rise"),
        ({"x": [2, 1]}, "must rise"),
        ({"x": [0, np.inf]}, "finite"),
        ({"x": [0, 1, 2]}, r"\[low, high\]"),
        ({"x": [0, 1e200]}, "passes"),
        ({"x": [0, 1], "a b": [0, 1]}, "'a b' cannot be an input"),
    ],
)
def test_a_faulty_domain_is_refused(domain, message):
    with pytest.raises(InvalidInput, match=message):
        Formula("x", domain)


@pytest.mark.parametrize(
    "text", ["max(x, 0)", "min(1.5, x*y)", "max(min(x, 1), pi/4 - 1)^2", "abs(x)"]
)
def test_a_kink_is_not_booked_as_rounding(text):
    formula = Formula(text, BOX)
    (form,) = formula.enclose(*(end[None] for end in formula.domain))
    assert form[ROUNDING] < 1e-11


def test_a_point_with_no_value_behind_a_constant_kink_is_found():
    with pytest.raises(InvalidInput, match="negative number"):
        Formula("y*(min(x,5)-y)^1.5", {"x": [1, 10], "y": [0, 1.3]})
