"""Each kind of variable, expression and number gives the optimum known by hand, or is refused."""

import warnings
from decimal import Decimal
from fractions import Fraction

import linopy
import numpy as np
import pandas as pd
import polars as pl
import pyomo.environ as pyo
import pytest
import xarray as xr
from pyomo.gdp import Disjunct, Disjunction

from tests.optimisers.test_adapters import HOURS, least, solve
from troprat.optimisers import linopy as in_linopy
from troprat.optimisers import pyomo as in_pyomo
from troprat_solver import Domain, Exportable, FactoredModel, InvalidInput, Model, Table

# 2 + p + |p − 2| / 2, and a + b, both from 0 to 4.
BOILER = Exportable(
    FactoredModel([Table.curve([0, 2, 4], [3, 4, 7])]), Domain(np.zeros(1), np.full(1, 4.0))
)
PLANE = Exportable(
    Model([[1, 1], [0, 0]], [0, -np.inf], [-np.inf, 0]), Domain(np.zeros(2), np.full(2, 4.0))
)
EXISTS = pd.Series([True, True, False], HOURS)


def component(problem, made):
    problem.add_component(f"own{len(problem.component_map())}", made)
    return made


def parameter(problem, value):
    return component(problem, pyo.Param(initialize=value, mutable=True))


def variable(problem, **options):
    return component(problem, pyo.Var(**options))


def fixed(problem, value, **options):
    made = variable(problem, **options)
    made.fix(value)
    return made


TWOS = {
    "int": lambda m: 2,
    "numpy": lambda m: np.float32(2),
    "array": lambda m: np.array(2.0),
    "fraction": lambda m: Fraction(2),
    "decimal": lambda m: Decimal(2),
    "parameter": lambda m: component(m, pyo.Param(initialize=2)),
    "mutable": lambda m: parameter(m, 2),
    "of a mutable": lambda m: 2 * parameter(m, 1),
    "indexed": lambda m: component(m, pyo.Param([7], initialize=2, mutable=True))[7],
    "named": lambda m: component(m, pyo.Expression(expr=2)),
}


@pytest.mark.parametrize("kind", TWOS)
def test_pyomo_a_unit_with_any_kind_of_number_may_be_off(kind):
    m = pyo.ConcreteModel()
    m.a, m.on = pyo.Var(bounds=(0, 4)), pyo.Var(domain=pyo.Binary)
    y = in_pyomo.add(m, PLANE, [m.a, TWOS[kind](m)], on=m.on)[0]
    assert [least(m, y), least(m, -y), least(m, y - 9 * m.on)] == pytest.approx([0, -6, -7])


def test_pyomo_parameters_and_mutable_bounds_can_change():
    m = pyo.ConcreteModel()
    low, high, b, on = (parameter(m, value) for value in (1, 1, 2, 1))
    m.p = pyo.Var(bounds=(low - 1, high))
    fuel, y = in_pyomo.add(m, BOILER, [m.p])[0], in_pyomo.add(m, PLANE, [m.p, b], on=on)[0]
    high.value, b.value = 4, 3
    assert [least(m, -fuel), least(m, -y)] == pytest.approx([-7, -7])
    on.value = 0
    assert [least(m, -fuel), least(m, -y)] == pytest.approx([-3, 0])


@pytest.mark.parametrize(
    ("make", "ends"),
    [
        (lambda m: variable(m, domain=pyo.Binary), (3, 3.5)),
        (lambda m: variable(m, domain=pyo.PositiveIntegers, bounds=(None, 3.5)), (3.5, 5.5)),
        (lambda m: variable(m, domain=pyo.NonNegativeReals, bounds=(0, parameter(m, 3))), (3, 5.5)),
        (lambda m: fixed(m, 1), (3.5, 3.5)),
        (lambda m: 4 - variable(m, bounds=(1, 3)), (3.5, 5.5)),
        (lambda m: parameter(m, 2) * variable(m, bounds=(0.5, 1)), (3.5, 4)),
        (lambda m: component(m, pyo.Expression(expr=2 * variable(m, bounds=(0, 1)))), (3, 4)),
        (lambda m: component(m, pyo.Reference(variable(m, bounds=(1, 2))))[None], (3.5, 4)),
    ],
)
def test_pyomo_takes_each_kind_of_variable_and_expression(make, ends):
    m = pyo.ConcreteModel()
    fuel = in_pyomo.add(m, BOILER, [make(m)])[0]
    assert (least(m, fuel), -least(m, -fuel)) == pytest.approx(ends)


@pytest.mark.parametrize(
    ("make", "ends"),
    [
        (lambda m: True, (3, 7)),
        (lambda m: np.int64(0), (0, 0)),
        (lambda m: parameter(m, 1), (3, 7)),
        (lambda m: fixed(m, 0, domain=pyo.Binary), (0, 0)),
        (lambda m: variable(m, domain=pyo.Integers, bounds=(0, 1)), (0, 7)),
        (lambda m: 1 - variable(m, domain=pyo.Binary), (0, 7)),
    ],
)
def test_pyomo_takes_any_switch_that_is_0_or_1(make, ends):
    m = pyo.ConcreteModel()
    fuel = in_pyomo.add(m, BOILER, [variable(m)], on=make(m))[0]
    assert (least(m, fuel), -least(m, -fuel)) == pytest.approx(ends)


@pytest.mark.parametrize(
    "make",
    [
        lambda m: 2,
        lambda m: 0.5,
        lambda m: parameter(m, 0.5),
        lambda m: variable(m, domain=pyo.UnitInterval),
        lambda m: fixed(m, 1),
        lambda m: variable(m, domain=pyo.NonNegativeIntegers, bounds=(0, 3)),
        lambda m: variable(m, domain=pyo.NonNegativeIntegers, bounds=(0, parameter(m, 1))),
        lambda m: variable(m, domain=pyo.Binary) / 2,
        lambda m: variable(m, domain=pyo.Binary) + variable(m, domain=pyo.Binary),
        lambda m: 1 - variable(m, bounds=(0, 1)),
        lambda m: component(m, pyo.BooleanVar()),
    ],
)
def test_pyomo_refuses_any_other_switch(make):
    m = pyo.ConcreteModel()
    with pytest.raises(InvalidInput, match=r"must be (a binary|one variable)"):
        in_pyomo.add(m, BOILER, [variable(m)], on=make(m))


@pytest.mark.parametrize(
    ("transformation", "relation"), [("bigm", "equal"), ("bigm", "at_least"), ("hull", "equal")]
)
@pytest.mark.parametrize(("price", "expected"), [(5, 3.5), (2, 2)])
def test_pyomo_places_it_inside_a_disjunct(transformation, relation, price, expected):
    m = pyo.ConcreteModel()
    m.p, m.paid = pyo.Var(bounds=(1, 4)), pyo.Var(bounds=(0, 10))
    m.make, m.buy = Disjunct(), Disjunct()
    fuel = in_pyomo.add(m.make, BOILER, [m.p], relation)[0]
    if relation == "at_least":
        fuel.setub(10)
    m.make.bill, m.buy.bill = (
        pyo.Constraint(expr=m.paid == fuel),
        pyo.Constraint(expr=m.paid == price),
    )
    m.either = Disjunction(expr=[m.make, m.buy])
    pyo.TransformationFactory(f"gdp.{transformation}").apply_to(m)
    assert least(m, m.paid) == pytest.approx(expected)
    assert least(m, -m.paid) == pytest.approx(-10 if relation == "at_least" else -7)


def test_pyomo_refuses_a_block_that_cannot_take_it():
    m = pyo.ConcreteModel()
    m.many = pyo.Block([1, 2])
    for block, message in ((m.many, "one block"), (pyo.AbstractModel(), "abstract")):
        with pytest.raises(InvalidInput, match=message):
            in_pyomo.add(block, BOILER, [1])


def quietly(make):
    """linopy warns of its own arithmetic on a masked variable."""
    with warnings.catch_warnings(action="ignore"):
        return make()


@pytest.mark.parametrize(
    "make",
    [
        lambda m: m.add_variables(1, 4, coords=[HOURS], mask=EXISTS),
        lambda m: quietly(lambda: 2 * m.add_variables(0.5, 2, coords=[HOURS], mask=EXISTS)),
        lambda m: (1 * m.add_variables(1, 4, coords=[HOURS])).where(EXISTS.to_xarray()),
        lambda m: m.add_variables(1, 4, coords=[HOURS]).shift(hour=-1),
    ],
)
def test_linopy_masks_the_outputs_where_an_input_is(make):
    m = linopy.Model()
    fuel = in_linopy.add(m, BOILER, [make(m)])[0]
    assert (fuel.labels >= 0).values.tolist() == EXISTS.tolist()
    assert solve(m, quietly(fuel.sum)) == pytest.approx(7)


def test_linopy_takes_a_switch_that_is_masked_with_its_unit_and_no_other():
    m = linopy.Model()
    on = m.add_variables(coords=[HOURS], binary=True, mask=EXISTS)
    p = m.add_variables(0, 4, coords=[HOURS], mask=EXISTS)
    y = in_linopy.add(m, PLANE, [p, pd.Series([1, 2, np.nan], HOURS)], on=on)[0]
    assert solve(m, quietly(lambda: -y.sum())) == pytest.approx(-11)
    with pytest.raises(InvalidInput, match="`on` is masked"):
        in_linopy.add(m, BOILER, [m.add_variables(0, 4, coords=[HOURS])], on=on)
    nowhere = m.add_variables(0, 4, coords=[HOURS], mask=EXISTS & False)
    assert (in_linopy.add(m, BOILER, [nowhere])[0].labels < 0).all()


@pytest.mark.parametrize(
    "numbers",
    [
        np.array([1.0, 2, 3]),
        [1, 2, 3],
        range(1, 4),
        pd.Series([1, 2, 3]),
        pd.Series([1, 2, 3], HOURS),
        pl.Series([1, 2, 3]),
        xr.DataArray([1, 2, 3], dims="hour"),
    ],
)
@pytest.mark.parametrize("first", [False, True])
def test_linopy_gives_each_hour_its_own_number(numbers, first):
    m = linopy.Model()
    inputs = [m.add_variables(0, 4, coords=[HOURS]), numbers]
    y = in_linopy.add(m, PLANE, inputs[::-1] if first else inputs)[0]
    assert (solve(m, y.sum()), y.dims) == (pytest.approx(6), ("hour",))


def test_linopy_lines_up_an_array_by_its_shape_if_that_decides():
    m, units = linopy.Model(), pd.RangeIndex(2, name="unit")
    a = m.add_variables(0, 4, coords=[HOURS, units])
    for numbers, total in (([1, 2], 9), ([1, 2, 3], 12), (np.arange(6).reshape(3, 2) / 2, 7.5)):
        assert solve(m, in_linopy.add(m, PLANE, [a, numbers])[0].sum()) == pytest.approx(total)
    square = m.add_variables(0, 4, coords=[HOURS, HOURS.rename("day")])
    for other, numbers in ((square, [1, 2, 3]), (a, [1] * 4), (a, pd.Series([1, 2], ["x", "y"]))):
        with pytest.raises(InvalidInput, match="unclear how an array"):
            in_linopy.add(m, PLANE, [other, numbers])


def test_linopy_a_fixed_variable_can_be_freed():
    m = linopy.Model()
    p = m.add_variables(0, 4, coords=[HOURS])
    p.fix(1)
    fuel = in_linopy.add(m, BOILER, [p])[0]
    assert solve(m, -fuel.sum()) == pytest.approx(-10.5)
    p.unfix()
    assert solve(m, -fuel.sum()) == pytest.approx(-21)


@pytest.mark.parametrize(
    ("make", "ends"),
    [
        (lambda m: m.add_variables(binary=True), (3, 3.5)),
        (lambda m: m.add_variables(0.5, 3.5, integer=True), (3.5, 5.5)),
        (lambda m: m.add_variables(2, 4, semi_continuous=True), (3, 7)),
        (lambda m: m.add_variables(1, 2, coords=[HOURS]).at[1], (3.5, 4)),
        (lambda m: 2 * m.add_variables(1, 2, coords=[HOURS]).at[1], (4, 7)),
        (lambda m: m.add_variables(1, 2, coords=[HOURS]).sel(hour=1), (3.5, 4)),
        (lambda m: m.add_variables(0.5, 1, coords=[HOURS]).sum(), (3.75, 5.5)),
    ],
)
def test_linopy_takes_each_kind_of_variable_and_expression(make, ends):
    m = linopy.Model()
    fuel = in_linopy.add(m, BOILER, [make(m)])[0]
    assert (solve(m, 1 * fuel), -solve(m, -fuel)) == pytest.approx(ends)


@pytest.mark.parametrize(
    ("make", "ends"),
    [
        (lambda m: EXISTS, (6, 14)),
        (lambda m: np.array([1, 0, 0]), (3, 7)),
        (lambda m: m.add_variables(0, 1, coords=[HOURS], integer=True), (0, 21)),
        (lambda m: 1 - m.add_variables(binary=True), (0, 21)),
    ],
)
def test_linopy_takes_any_switch_that_is_0_or_1(make, ends):
    m = linopy.Model()
    fuel = in_linopy.add(m, BOILER, [m.add_variables(coords=[HOURS])], on=make(m))[0]
    assert (solve(m, fuel.sum()), -solve(m, -fuel.sum())) == pytest.approx(ends)


@pytest.mark.parametrize(
    "make",
    [
        lambda m: 0.5,
        lambda m: pd.Series([0, 1, 2], HOURS),
        lambda m: m.add_variables(0, 3, integer=True),
        lambda m: m.add_variables(0, 1, coords=[HOURS]).at[0],
        lambda m: 1 - m.add_variables(0, 1),
        lambda m: 0.5 * m.add_variables(binary=True),
        lambda m: m.add_variables(coords=[HOURS], binary=True).sum(),
    ],
)
def test_linopy_refuses_any_other_switch(make):
    m = linopy.Model()
    with pytest.raises(InvalidInput, match="must be a binary"):
        in_linopy.add(m, BOILER, [m.add_variables()], on=make(m))


def test_linopy_refuses_what_is_not_its_own_or_not_linear():
    m = linopy.Model()
    p = m.add_variables(0, 2)
    for given, message in ((linopy.Model().add_variables(), "another"), (p * p, "quadratic")):
        with pytest.raises(InvalidInput, match=message):
            in_linopy.add(m, BOILER, [given])
