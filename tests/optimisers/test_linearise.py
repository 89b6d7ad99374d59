"""Nonlinear Pyomo models as MILPs, against their own expressions and against SCIP."""

import io
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from pyomo.util.check_units import assert_units_consistent

from benchmarks.linearising import allowed
from benchmarks.optimisers.nonlinear import MODELS
from tests.optimisers.test_adapters import binaries, least
from tests.support.solvers import true_optimum
from troprat.optimisers.pyomo import linearise, replacing
from troprat_solver import Cancelled, InvalidInput


def small():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(-1, 2)), pyo.Var(bounds=(0.5, 3)), pyo.Var()
    m.a, m.b = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
    return m


def solved(model):
    pyo.assert_optimal_termination(
        pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-4})
    )
    return model.cost()


def written(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


def ranges_of_z(expression, tolerance, **options):
    """Yield the least and the greatest z at some points, less the truth, with that."""
    m, random = small(), np.random.default_rng(0)
    m.rule = pyo.Constraint(expr=m.z == (truth := expression(m)))
    report = linearise(m, tolerance, **options)
    for a, b in [(0, 0), (0, 1), (1, 0), (1, 1), (1, 1)]:
        for variable, value in zip(
            (m.x, m.y, m.a, m.b), (*random.uniform([-1, 0.5], [2, 3]), a, b), strict=True
        ):
            variable.fix(value)
        true = pyo.value(truth)
        low, high = least(m, m.z) - true, -least(m, -m.z) - true
        assert report.residuals()[m.rule] == pytest.approx(abs(high), abs=1e-6)
        yield low, high, true, report.replaced[0].error


SMOOTH = [
    lambda m: 3 * m.x * (m.y + 1) - m.x**2 / 2,
    lambda m: pyo.exp(m.x - m.y) + pyo.log(m.y) / 2 - 2**m.x,
    lambda m: m.a * (2 + m.x + pyo.sin(3 * m.x)) - (1 - m.b) * m.a / m.y,
    lambda m: (2 + 3 * m.a - m.b) * m.x * abs(m.x) ** 0.8,
    lambda m: pyo.Expr_if(m.x <= 1, m.x**2, 2 * m.x - 1) + pyo.sqrt(m.x + m.y + 0.5),
]


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("expression", SMOOTH, ids=range(len(SMOOTH)))
def test_an_equality_is_within_its_tolerance_and_relaxed_keeps_the_truth(expression, relax):
    for low, high, _, error in ranges_of_z(expression, 0.2, relax=relax):
        assert max(-low, high) - 1e-6 <= error <= 0.2
        assert low - 1e-6 <= 0 <= high + 1e-6 if relax else high - low < 1e-5


@pytest.mark.parametrize(
    "expression",
    [
        lambda m: m.a * m.x - 2 * m.b * (m.y - 1) + m.a * m.b * m.y + 3 * m.a * (1 - m.b) + m.a**2,
        lambda m: abs(m.x - 0.3) - abs(2 * abs(m.x) - m.y) + m.b * abs(m.x),
        lambda m: MaxExpression((m.x, 1 - m.y, 0.2)) + 2 * MinExpression((m.x + m.a, m.y)),
    ],
    ids=range(3),
)
def test_products_with_binaries_and_kinks_are_exact(expression):
    for low, high, _, error in ranges_of_z(expression, 0.5, relax=True):
        assert (low, high, error) == pytest.approx((0, 0, 0), abs=1e-6)


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_relative_error_is_a_share_of_the_whole_expression(sign, relax):
    def expression(m):
        return sign * (m.x**2 - m.x + 0.3)

    for low, high, true, error in ranges_of_z(expression, 0.05, relative=True, relax=relax):
        assert max(-low, high) / abs(true) - 1e-5 <= error <= 0.05
        assert not relax or low - 1e-6 <= 0 <= high + 1e-6


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in MODELS])
def test_a_relaxed_optimum_bounds_scips_and_is_near_it(name, tmp_path):
    (model, tolerance), true = MODELS[name](), true_optimum(MODELS[name]()[0], tmp_path)
    report = linearise(model, tolerance, relax=True)
    gap = (true - solved(model)) / abs(true) * (1 if model.cost.is_minimizing() else -1)
    assert -2e-4 <= gap <= 0.02
    assert all(residual <= allowed(tolerance, one) for one, residual in report.residuals().items())


def test_one_fit_serves_every_hour_and_what_curves_the_right_way_takes_no_binaries():
    m = pyo.ConcreteModel()
    m.p, m.q = pyo.Var(range(30), bounds=(0, 4)), pyo.Var(range(30), bounds=(1, 2))
    m.enough = pyo.Constraint(range(30), rule=lambda m, t: pyo.sqrt(m.p[t]) + m.q[t] >= 2.5)
    m.cost = pyo.Objective(
        expr=sum((1 + t / 30) * m.p[t] ** 2 / m.q[t] + 3 * m.q[t] for t in range(30))
    )
    report = linearise(m, {m.enough: 0.01, "cost": 3})
    assert (report.fits, binaries(m), len(report.replaced)) == (2, 0, 31)
    assert "enough[29]: " in str(report)
    with pytest.raises(InvalidInput, match="Solve the model first"):
        report.residuals()
    cost, (*_, last) = solved(m), report.replaced
    assert report.residuals()[m.cost] == pytest.approx(abs(pyo.value(last.original) - cost))


@pytest.mark.parametrize("relax", [False, True])
def test_a_term_that_recurs_is_placed_once_and_keeps_every_tolerance(relax):
    once, twice = small(), small()
    for m in (once, twice):
        m.rule = pyo.Constraint(expr=m.z == m.x * m.y)
    twice.limit = pyo.Constraint(expr=2 * twice.x * twice.y <= 4)
    twice.cost = pyo.Objective(expr=-twice.z)
    linearise(once, 0.1, relax=relax)
    report = linearise(twice, {"rule": 0.1, "limit": 1.0}, relax=relax)

    counts = [len(list(m.component_data_objects(pyo.Var))) for m in (once, twice)]
    assert counts[0] == counts[1]
    assert solved(twice) == pytest.approx(-2, abs=0.2)
    assert abs(twice.z() - twice.x() * twice.y()) <= 0.1
    assert report.residuals()[twice.limit] <= 0.2 + 1e-6


def test_bounds_come_from_other_constraints_and_the_models_own_stay():
    m = pyo.ConcreteModel()
    m.high, m.low = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.total, m.gap = (
        pyo.Constraint(expr=m.high + m.low <= 5),
        pyo.Constraint(expr=m.low + 1 <= m.high),
    )
    m.cost = pyo.Objective(expr=pyo.log(m.high - m.low) - pyo.sqrt(m.low))
    linearise(m, 0.01)
    assert (solved(m), m.high.bounds) == (pytest.approx(-(2**0.5), abs=0.01), (0, None))


def test_a_parameter_may_change_only_where_it_was_not_fitted_in():
    m = small()
    m.need, m.gain = pyo.Param(initialize=1, mutable=True), pyo.Param(initialize=2, mutable=True)
    m.rule, m.cost = pyo.Constraint(expr=m.z >= m.need + m.gain * m.y**2), pyo.Objective(expr=m.z)
    linearise(m, 0.01)
    m.need = 5
    assert solved(m) == pytest.approx(5.5, abs=0.01)
    m.gain = 3
    found = pyo.SolverFactory("highs").solve(m, load_solutions=False)
    assert not pyo.check_optimal_termination(found)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_disjunct_keeps_its_own_constraints(transformation):
    m = small()
    m.z.bounds = -9, 9
    m.either = Disjunction(expr=[[m.z >= m.x**2 + 1], [m.z >= pyo.sin(3 * m.y) + 1.5, m.y <= 2]])
    m.cost = pyo.Objective(expr=m.z + m.y / 100)
    linearise(m, 0.02, relax=True)
    pyo.TransformationFactory(transformation).apply_to(m)
    assert 0.49 < solved(m) <= 0.516


def test_units_stay_consistent_and_the_model_clones_and_pickles():
    m, u = pyo.ConcreteModel(), pyo.units
    m.speed, m.energy = pyo.Var(bounds=(1, 9), units=u.m / u.s), pyo.Var(units=u.J)
    m.rule = pyo.Constraint(expr=m.energy == 0.5 * 4 * u.kg * m.speed**2)
    m.cost = pyo.Objective(expr=m.energy - 12 * u.N * u.s * m.speed)
    linearise(m, 0.05)
    assert_units_consistent(m)
    for copy in (m, m.clone(), pickle.loads(pickle.dumps(m))):
        assert solved(copy) == pytest.approx(-18, abs=0.05)


@pytest.mark.parametrize(
    ("expression", "options", "message"),
    [
        (lambda m: m.z * m.x, {}, "the variable z needs bounds"),
        (lambda m: 1 / m.x, {}, "no value"),
        (lambda m: pyo.floor(m.x), {}, "it has floor"),
        (lambda m: m.x**2, {"max_error": {"first": 0.1}}, "`max_error` must have a number"),
        (lambda m: m.x**2, {"relative": True}, "the formula is 0"),
        (lambda m: pyo.exp(m.x) - m.y**2, {"relative": True}, "both signs"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_the_model_as_it_was(expression, options, message):
    m = small()
    m.first, m.cost = pyo.Constraint(expr=m.y**2 <= 4), pyo.Objective(expr=expression(m))
    before = written(m)
    with pytest.raises(InvalidInput, match=f"cost cannot be replaced: .*{message}"):
        linearise(m, **{"max_error": 0.1} | options)
    assert written(m) == before


def test_a_cancellation_or_a_late_failure_leaves_it_as_it_was_too(monkeypatch):
    m = small()
    m.first, m.cost = pyo.Constraint(expr=m.y**2 == 4), pyo.Objective(expr=m.x**3)
    before = written(m)
    with pytest.raises(Cancelled):
        linearise(m, 0.1, callback=lambda step: True)
    monkeypatch.setattr(replacing.Replacer, "hold", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        linearise(m, 0.1)
    assert written(m) == before


@pytest.mark.parametrize("limit", ["parameter", "fixed variable", "bound"])
def test_a_limit_that_may_change_does_not_narrow_the_fit(limit):
    m = pyo.ConcreteModel()
    m.x, m.b, m.p = pyo.Var(bounds=(0, 10)), pyo.Var(), pyo.Param(initialize=3, mutable=True)
    m.b.fix(3)
    m.rule = pyo.Constraint(expr=m.x <= {"parameter": m.p, "fixed variable": m.b}.get(limit, 10))
    m.x.setub(m.p if limit == "bound" else 10)
    m.cost = pyo.Objective(expr=(m.x - 8) ** 2)
    linearise(m, 0.2, relax=True)
    assert 24.8 <= solved(m) <= 25
    m.p = 9
    m.b.fix(9)
    assert -0.2 <= solved(m) <= 0


def test_a_parameter_that_alone_bounds_a_variable_is_held():
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(within=pyo.NonNegativeReals), pyo.Param(initialize=3, mutable=True)
    m.rule, m.cost = pyo.Constraint(expr=m.x <= m.p), pyo.Objective(expr=(m.x - 8) ** 2)
    linearise(m, 0.2)
    assert solved(m) == pytest.approx(25, abs=0.2)
    m.p = 9
    found = pyo.SolverFactory("highs").solve(m, load_solutions=False)
    assert not pyo.check_optimal_termination(found)


def test_a_term_whose_multiplier_is_zero_at_present_drops_out():
    m = small()
    m.price = pyo.Param(initialize=0, mutable=True)
    m.a.fix(0)
    m.rule = pyo.Constraint(expr=m.z >= m.a * pyo.exp(m.x) + m.y + 0 * m.x)
    m.cost = pyo.Objective(expr=m.price * pyo.exp(m.x) + m.z)
    linearise(m, 0.01)
    assert solved(m) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "expression",
    [lambda m: pyo.exp(m.x) + pyo.exp(m.y) - 2, lambda m: pyo.exp(m.y) - 2.7 * abs(m.y)],
)
def test_a_relative_error_is_refused_where_an_exact_term_cancels_the_others(expression):
    m = small()
    m.cost = pyo.Objective(expr=expression(m))
    with pytest.raises(InvalidInput, match="both signs"):
        linearise(m, 0.01, relative=True)
