"""`size`, `outside` and `on` for chosen inputs, in both libraries, against plain NumPy."""

import logging
import pickle
from itertools import product

import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.util.check_units import assert_units_consistent

from tests.optimisers.test_adapters import PRODUCT, binaries, least, solve
from troprat.optimisers import linopy as in_linopy
from troprat.optimisers import pyomo as in_pyomo
from troprat_solver import (
    Domain,
    Exportable,
    InvalidInput,
    Model,
    Node,
    Table,
    approximate,
    fit,
    formulate,
)

KNOTS, WAVY, CONVEX = [0.2, 0.4, 0.6, 0.8, 1], [1, 3, 2, 5, 4], [1, 1.5, 2.5, 4, 6]


def curve(values):
    domain = Domain(np.full(1, 0.2), np.ones(1))
    return Exportable(Model.sum([Table.curve(KNOTS, values)]), domain, ["p"], "y")


class InPyomo:
    def __init__(self):
        self.model = pyo.ConcreteModel()
        self.model.v, self.model.rules = pyo.VarList(), pyo.ConstraintList()

    def variable(self, low, high, whole=False):
        made = self.model.v.add()
        made.bounds, made.domain = (low, high), pyo.Integers if whole else pyo.Reals
        return made

    def add(self, *arguments, **keywords):
        return next(iter(in_pyomo.add(self.model, *arguments, **keywords).values()))

    def least(self, cost, *rules):
        """Return the optimum under some more constraints, or None if there is none."""
        made = [self.model.rules.add(rule) for rule in rules]
        self.model.del_component("cost")
        self.model.cost = pyo.Objective(expr=cost)
        found = pyo.SolverFactory("highs").solve(self.model, load_solutions=False)
        for rule in made:
            rule.deactivate()
        return found.problem.upper_bound if pyo.check_optimal_termination(found) else None

    @property
    def binaries(self):
        return binaries(self.model)


class InLinopy:
    def __init__(self):
        self.model = linopy.Model()

    def variable(self, low, high, whole=False):
        return self.model.add_variables(low, high, integer=whole)

    def add(self, *arguments, **keywords):
        return next(iter(in_linopy.add(self.model, *arguments, **keywords).values()))

    def least(self, cost, *rules):
        made = [self.model.add_constraints(rule).name for rule in rules]
        self.model.add_objective(1 * cost, overwrite=True)
        found = self.model.solve("highs", io_api="direct", output_flag=False)[1]
        self.model.remove_constraints(made)
        return self.model.objective.value if found == "optimal" else None

    @property
    def binaries(self):
        return self.model.binaries.nvars


@pytest.fixture(params=[InPyomo, InLinopy])
def problem(request):
    return request.param()


def extremes(problem, y, *pairs):
    low, high = (problem.least(cost, *(a == b for a, b in pairs)) for cost in (y, -y))
    return None if low is None else pytest.approx([low, -high], abs=1e-4)


@pytest.mark.parametrize("switched", [False, True])
def test_a_size_scales_the_inputs_and_the_outputs(problem, switched):
    x, size = problem.variable(0, 100), problem.variable(5, 80)
    on = problem.variable(0, 1, True) if switched else None
    y = problem.add(curve(WAVY), [x], size=size, on=on)
    for s, share in product([5, 33], [0.1, 0.3, 0.7]):
        expected = None if share < 0.2 else [s * np.interp(share, KNOTS, WAVY)] * 2
        assert extremes(problem, y, (size, s), (x, s * share)) == expected
    assert extremes(problem, y, (size, 33), (x, 0)) == ([0, 0] if switched else None)


def test_a_load_that_is_a_number_chooses_a_count_of_equal_units(problem):
    count = problem.variable(0, 12, True)
    y = problem.add(curve(WAVY), [3.1], size=count)
    costs = [n * np.interp(3.1 / n, KNOTS, WAVY) + 0.4 * n for n in range(4, 13)]
    assert problem.least(y + 0.4 * count) == pytest.approx(min(costs))


def test_a_size_with_no_bounds_as_pypsa_makes_it_is_never_under_zero(problem):
    size, x = problem.variable(-np.inf, np.inf), problem.variable(-9, 9)
    y = problem.add(curve(CONVEX), [x], "at_least", size=size)
    assert problem.least(size + 0 * y) == pytest.approx(0)
    assert problem.least(size + 0 * y, x >= 3) == pytest.approx(3)


def test_a_side_that_curves_the_right_way_is_linear_and_its_size_needs_no_limit(problem):
    size = problem.variable(0, np.inf)
    y = problem.add(curve(CONVEX), [600], "at_least", size=size)
    best = min(600 / p * (f + 1) for p, f in zip(KNOTS, CONVEX, strict=True))
    assert (problem.least(y + size), problem.binaries) == (pytest.approx(best), 0)
    with pytest.raises(InvalidInput, match="`size` needs an upper bound"):
        problem.add(curve(CONVEX), [600], size=size)


def test_only_the_chosen_inputs_are_per_size(problem):
    a, size = problem.variable(0, 30), problem.variable(0, 10)
    y = problem.add(PRODUCT, {"a": a, "b": 2.5}, size=(size, ["a"]))
    assert extremes(problem, y, (size, 4), (a, 6)) == [15, 15]
    with pytest.raises(InvalidInput, match="'b' is a variable and is not per `size`"):
        problem.add(PRODUCT, {"a": a, "b": a}, size=(size, ["a"]))


@pytest.mark.parametrize("size", [None, 10])
def test_forbidden_zones_are_open_and_may_overlap_or_cut_an_end(problem, size):
    x, on, scale = problem.variable(0, 10), problem.variable(0, 1, True), size or 1
    zones = {"p": [(0.7, 0.8), (0.35, 0.45), (0.4, 0.5), (0.9, 2)]}
    y = problem.add(curve(WAVY), [x], on=on, size=size, outside=zones)
    for p in (0.3, 0.35, 0.42, 0.5, 0.75, 0.8, 0.9, 0.95):
        expected = None if p in (0.42, 0.75, 0.95) else [scale * np.interp(p, KNOTS, WAVY)] * 2
        assert extremes(problem, y, (x, scale * p)) == expected
    assert extremes(problem, y, (x, 0)) == [0, 0]


def test_a_switch_leaves_the_other_inputs_free(problem):
    a, b, on = problem.variable(0, 3), problem.variable(2, 9), problem.variable(0, 1, True)
    y = problem.add(PRODUCT, [a, b], on=(on, ["a"]))
    assert extremes(problem, y, (a, 1.5), (b, 2.5)) == [3.75, 3.75]
    assert extremes(problem, y, (a, 0), (b, 8)) == [0, 0]
    assert extremes(problem, b, (on, 1)) == [2, 3]
    assert extremes(problem, a, (on, 0)) == [0, 0]


def test_a_cut_domain_becomes_rows_that_a_size_scales(problem):
    domain = Domain(*PRODUCT.domain, np.array([[1.0, 1, 4]]))
    subject, (a, b) = Exportable(PRODUCT.model, domain), (problem.variable(0, 99) for _ in "ab")
    y = problem.add(subject, [a, b], size=problem.variable(0, 5))
    assert (problem.least(-a - b), problem.least(-y)) == pytest.approx((-20, -20))
    with pytest.raises(InvalidInput, match="not `inside`"):
        problem.add(subject, [2.5, 2.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outside": {"q": [(0, 1)]}}, "may name only 'p', and not 'q'"),
        ({"outside": {"p": (0.3, 0.4)}}, "lists of"),
        ({"outside": {"p": [(0.4, 0.3)]}}, "each low under its high"),
        ({"outside": {"p": [(0, 2)]}}, "forbids every value"),
        ({"on": (1, ["q"])}, "`on` may name only"),
        ({"size": -1}, "0 or more"),
    ],
)
def test_what_has_no_meaning_is_refused(problem, options, message):
    with pytest.raises(InvalidInput, match=message):
        problem.add(curve(WAVY), [problem.variable(0, 1)], **options)


def test_curves_of_one_value_share_their_binaries(problem):
    wave = Table.curve(np.linspace(-2, 2, 9), [0, 1] * 4 + [0])
    axes = np.array([[1.0, 1], [-2, -2]])
    nodes = [
        Node.of(Table(axis[None], [k * wave.knots[0]], wave.values))
        for axis, k in zip(axes, (1, 2), strict=True)
    ]
    model = Model.network(2, nodes, [[0, 0, 1, 2]])
    a, b = problem.variable(-1, 1), problem.variable(-1, 1)
    y = problem.add(Exportable(model, Domain(-np.ones(2), np.ones(2))), [a, b])
    assert (problem.binaries, extremes(problem, y, (a, 0.9), (b, -0.65))) == (3, [1.5, 1.5])


@pytest.mark.parametrize(
    ("text", "relation"),
    [
        ("exp(a^2 + b^2 + c) + (d - k)^2", "at_least"),
        ("log(a + sqrt(b) + sqrt(c + d) + k)", "at_most"),
    ],
)
def test_a_network_that_curves_one_way_throughout_is_a_linear_program(text, relation):
    result = approximate(text, dict.fromkeys("abcdk", (0.1, 1)), max_error=0.02)
    assert not formulate(result.model, result.domain, relation).program.binary.any()


def test_the_bounds_of_a_call_make_a_curve_monotone():
    inner, outer = (
        Table.curve([-1, 0, 1], [1, 0, 1]),
        Table.curve([-2, -1, 0, 1, 2], [4, 1, 0, 1, 4]),
    )
    model = Model.network(
        2,
        [Node.of(inner, [0]), Node.of(Table(np.ones((1, 2)), outer.knots, outer.values), [1, 2])],
        [[0, 0, 0, 1]],
    )
    counts = [
        formulate(model, Domain(np.array([-1.0, low]), np.ones(2)), "at_least").program.binary.sum()
        for low in (-1, 0)
    ]
    assert counts == [1, 0]


def test_a_changed_pyomo_model_clones_and_pickles_and_keeps_its_units():
    model = pyo.ConcreteModel()
    model.p, model.size = (pyo.Var(bounds=(0, 9 * pyo.units.kW), units=pyo.units.kW) for _ in "ab")
    model.on = pyo.Var(domain=pyo.Binary)
    (y,) = in_pyomo.add(
        model, curve(WAVY), [model.p - 1 * pyo.units.kW], on=model.on, size=model.size
    ).values()
    model.y = pyo.Expression(expr=y)
    assert_units_consistent(model)
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert least(copy, -copy.y) == pytest.approx(-45)


@pytest.mark.filterwarnings("ignore:.*a `pd.MultiIndex`")  # PyPSA has them, for periods.
def test_linopy_takes_an_empty_selection_and_keeps_other_coordinates():
    model = linopy.Model()
    snapshots = pd.MultiIndex.from_product([[2030, 2040], range(2)], names=["period", "hour"])
    snapshots.name = "snapshot"
    p = model.add_variables(0, 1, [snapshots, pd.Index(["a", "b"], name="unit")])
    assert in_linopy.add(model, curve(WAVY), [p.isel(unit=[])])["y"].shape == (4, 0)
    y = in_linopy.add(model, curve(WAVY), [p.sel(unit="a")])["y"]
    assert (y.coords["period"].values.tolist(), y.coords["unit"].item()) == (
        [2030, 2030, 2040, 2040],
        "a",
    )
    assert solve(model, y.sel(period=2040).sum()) == pytest.approx(2)
    assert y.solution.sel(period=2040).values == pytest.approx([1, 1])


def test_a_table_that_is_given_numbers_suggests_parameters_once(caplog):
    for parameters in (None, [1]):
        options = {"max_error": 0.02, "minimise": "binaries", "parameters": parameters}
        result = approximate("flow*lift", {"flow": [0, 1], "lift": [0, 1]}, **options)
        problem = InPyomo()
        with caplog.at_level(logging.WARNING):
            for lift in (0.3, 0.4):
                problem.add(result, [problem.variable(0, 1), lift])
    assert ["'lift' as numbers" in one for one in caplog.messages] == [True]


@pytest.mark.parametrize("switched", [False, True])
def test_an_optimiser_keeps_out_of_a_maps_empty_corners(problem, switched):
    x = np.array([(a, b) for a, b in product(range(1, 7), repeat=2) if a * b <= 18 and a + b > 2])
    result = fit(x, x.prod(axis=1), max_error=0.3)
    a, b = problem.variable(0, 9), problem.variable(0, 9)
    on = problem.variable(0, 1, whole=True) if switched else None
    y = problem.add(result, [a, b], on=on)
    assert -problem.least(-y) == pytest.approx(18, abs=0.3)
    assert problem.least(a + b, a >= 1) == pytest.approx(3)
    assert -problem.least(-b, a >= 3.5) == pytest.approx(4)
    assert problem.least(a, a >= 4.5, b >= 3.5) is None
    if not switched:
        with pytest.raises(InvalidInput, match="no values at these inputs"):
            problem.add(result, [5, 5.5])
