"""What a result claims of a formula or a function is true, by plain NumPy."""

import numpy as np
import pytest

from tests.solver.proof.test_approximate import check_proved, true_errors
from troprat_solver import (
    Domain,
    Exportable,
    FactoredModel,
    Guarantee,
    InvalidInput,
    Table,
    approximate,
    inverse,
    inverse_error,
    to_c,
)

SQUARE = {"x": [-1, 1], "y": [-1, 1]}


def test_a_kink_at_a_constant_is_proved_as_tightly_as_any_other():
    text = "max(x,0)**2+y**2"
    result = approximate(text, SQUARE, max_error=0.1)
    check_proved(result, found := true_errors(result, text, SQUARE), 0.1)
    assert result.guarantee.max_error < 1.02 * np.abs(found).max()
    ramp = approximate("max(x,0)", {"x": [-1, 1]}, max_error=0.01, bounds=[0, 1])
    assert (ramp.stop_reason, ramp.guarantee.max_error < 1e-6) == ("target_reached", True)


@pytest.mark.parametrize("text", ["x^2", "x*z"])
def test_a_least_slope_holds_along_an_input_that_the_formula_lacks(text):
    domain, rising = dict.fromkeys("xyz", (0, 1)), dict.fromkeys("xy", "increasing")
    result = approximate(text, domain, max_error=0.1, min_slope=0.01, monotone=rising)
    x = np.random.default_rng(0).uniform(0, 0.99, (2000, 3))
    for step in 0.01 * np.eye(3)[:2]:
        assert (result.model.predict(x + step) - result.model.predict(x)).min() >= 0.9999e-4


@pytest.mark.parametrize(("side", "tolerance"), [("above", 900), ("above", 3), ("below", 0.999)])
def test_a_size_bound_holds_for_a_wide_relative_tolerance_on_one_side(side, tolerance):
    problem = {"f": "exp(x)", "domain": {"x": [0, 40]}, "relative": True, "side": side}
    bound = approximate(**problem, max_error=tolerance).report.size_bound
    smaller = approximate(**problem, max_terms=bound.terms)
    assert np.abs(true_errors(smaller, "exp(x)", {"x": [0, 40]}, True)).max() > bound.error


def test_a_model_in_counts_stays_on_its_side_at_an_infinite_slope():
    steps = {"x": 2**-9, "f": 2.8872709503576205e-05}
    result = approximate("acosh(x)", {"x": [1, 9]}, max_terms=12, side="above", resolution=steps)
    x = 1 + np.geomspace(1e-14, 8, 100_000)
    assert (result.model.predict(x) - np.arccosh(x)).min() >= 0
    assert result.guarantee.kind == "proved"


@pytest.mark.parametrize("kind", ["proved", "searched"])
def test_only_a_proof_says_never(kind):
    model, known = FactoredModel([Table.curve([0, 1], [0, 1])]), Guarantee(kind, "formula", 0.1)
    header = to_c(Exportable(model, guarantee=known, side="above")).data
    assert (b"never" in header) == (kind == "proved")


def random_network(x):
    random = np.random.default_rng(0)
    for width in (32, 32):
        weights = random.normal(size=(x.shape[1], width)) / x.shape[1] ** 0.5
        x = np.maximum(x @ weights + random.normal(0, 0.3, width), 0)
    return x @ random.normal(size=32) / 6


@pytest.mark.parametrize(("tolerance", "budget"), [(0.15, 1000), (0.03, 200)])
def test_a_functions_error_includes_what_its_rows_leave_in_doubt(tolerance, budget):
    result = approximate(random_network, [[-1, 1]] * 3, max_error=tolerance, budget=budget)
    x = np.random.default_rng(1).uniform(-1, 1, (200_000, 3))
    worst = np.abs(result.model.predict(x) - random_network(x)).max()
    assert worst <= result.guarantee.max_error < 2.5 * worst
    assert (result.stop_reason == "target_reached") == (budget == 1000)
    assert budget == 1000 or "Raise `budget`" in result.warnings[0]


def colebrook(x):
    f = np.full(len(x), 0.02)
    for _ in range(30):
        f = (2 * np.log10(x[:, 1] / 3.7 + 2.51 / (x[:, 0] * np.sqrt(f)))) ** -2
    return f


def test_log_makes_a_function_be_sampled_by_ratios():
    domain = np.array([[4e3, 1e8], [1e-6, 0.05]])
    result = approximate(colebrook, domain, max_error=0.01, relative=True, log=[0, 1])
    x = np.exp(np.random.default_rng(0).uniform(*np.log(domain.T), (200_000, 2)))
    assert np.abs(result.model.predict(x) / colebrook(x) - 1).max() <= result.guarantee.max_error
    assert (result.stop_reason, result.metrics.terms < 500) == ("target_reached", True)


def test_a_function_that_is_all_but_0_needs_no_logarithm():
    def bump(x):
        return np.exp(-50 * ((x - 0.4) ** 2).sum(axis=1))

    result = approximate(bump, [[0, 1]] * 2, max_error=0.3)
    x = np.random.default_rng(0).random((50_000, 2))
    assert np.abs(result.model.predict(x) - bump(x)).max() <= result.guarantee.max_error <= 0.3


@pytest.mark.parametrize("relative", [False, True])
def test_an_inverses_error_is_known_in_its_own_units(relative):
    result = approximate("exp(-x)", {"x": [0, 3]}, max_error=0.01, relative=relative)
    back, _ = inverse(result.model, result.domain)
    x = np.linspace(0, 3, 100_001)
    worst = np.abs(back.predict(np.exp(-x)) - x).max()
    assert worst <= inverse_error(back, result.guarantee.max_error, relative) < 1.5 * worst


def test_a_refused_inverse_does_not_say_that_it_falls_nowhere_else():
    model = FactoredModel([Table.curve(range(6), [0, 2, 1, 3, 2, 4])])
    with pytest.raises(InvalidInput, match="falls from x = 1 to 2, though it rises elsewhere"):
        inverse(model, Domain(np.zeros(1), np.full(1, 5.0)))
