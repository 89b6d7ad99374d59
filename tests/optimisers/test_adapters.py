"""A model in Pyomo and in linopy, solved by HiGHS and checked against plain NumPy."""

import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import troprat
from tests.support import factored
from tests.support.oracles import by_the_manual
from troprat.optimisers import linopy as in_linopy
from troprat.optimisers import pyomo as in_pyomo
from troprat_solver import (
    Domain,
    Exportable,
    FactoredModel,
    InvalidInput,
    Model,
    Table,
    approximate,
    from_document,
)

KNOTS = np.linspace(1, 3, 5)
PRODUCT = Exportable(  # Exact at its nodes.
    FactoredModel([Table(np.eye(2), [KNOTS, KNOTS], np.outer(KNOTS, KNOTS).reshape(-1, 1))]),
    Domain(np.ones(2), np.full(2, 3.0)),
    ["a", "b"],
    "ab",
)
HOURS = pd.RangeIndex(3, name="hour")


def random_model(seed):
    file = factored.random_file(seed, features=3, most_axes=3)
    domain = Domain(*(np.array(file["domain"][end]) for end in ("min", "max")))
    subject = Exportable(from_document(file | {"version": 2}), domain)
    return subject, lambda x: by_the_manual(file["function"], x).reshape(len(x), -1)


def least(problem, cost):
    problem.del_component("cost")
    problem.cost = pyo.Objective(expr=cost)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(problem))
    return problem.cost()


def binaries(problem):
    return sum(one.is_binary() for one in problem.component_data_objects(pyo.Var))


def solve(problem, cost):
    problem.add_objective(cost, overwrite=True)
    assert problem.solve("highs", io_api="direct", output_flag=False)[1] == "optimal"
    return problem.objective.value


@pytest.mark.parametrize("seed", range(6))
def test_pyomo_takes_a_number_a_variable_and_an_expression(seed):
    (subject, truth), problem = random_model(seed), pyo.ConcreteModel()
    x = np.random.default_rng(seed).uniform(*subject.domain)
    problem.v = pyo.Var([1, 2])
    problem.v[2].bounds = (x[2] - 1) / -2 - 0.3, (x[2] - 1) / -2 + 0.2
    outputs = in_pyomo.add(problem, subject, [x[0], problem.v[1], 1 - 2 * problem.v[2]])
    problem.v[1].fix(x[1])
    problem.v[2].fix((x[2] - 1) / -2)
    for output, y in zip(outputs.values(), truth(x[None])[0], strict=True):
        assert [least(problem, output), -least(problem, -output)] == pytest.approx([y, y], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_linopy_places_it_at_each_coordinate(seed):
    (subject, truth), problem = random_model(seed), linopy.Model()
    x = np.random.default_rng(seed).uniform(*subject.domain, (3, 3))
    x[:, 2] = x[0, 2]
    each, one = problem.add_variables(coords=[HOURS]), problem.add_variables()
    inputs = [pd.Series(x[:, 0], HOURS), 1 - 2 * each, one]
    outputs = in_linopy.add(problem, subject, inputs)
    problem.add_constraints(1 - 2 * each == pd.Series(x[:, 1], HOURS))
    problem.add_constraints(one == x[0, 2])
    for sign in (1, -1):
        solve(problem, sign * sum(output.sum() for output in outputs.values()))
        found = np.transpose([output.solution for output in outputs.values()])
        assert found == pytest.approx(truth(x), abs=1e-4)


def test_an_unbounded_variable_is_held_to_the_domain():
    problem = pyo.ConcreteModel()
    problem.a, problem.b = pyo.Var(), pyo.Var(bounds=(None, 2))
    y = in_pyomo.add(problem, PRODUCT, {"b": problem.b, "a": problem.a})["ab"]
    assert [least(problem, y), least(problem, -y)] == pytest.approx([1, -6])
    assert (problem.a(), problem.b()) == pytest.approx((3, 2))


@pytest.mark.parametrize(
    ("a", "bounds", "count"),
    [(None, (1, 3), 5), (None, (1.1, 1.9), 4), (1.2, (1, 3), 3), (2, (1, 3), 0), (1.2, (2, 2), 1)],
)
def test_what_the_inputs_rule_out_takes_no_binary(a, bounds, count):
    """With one input left it is a curve, which at a knot of the other is straight."""
    problem = pyo.ConcreteModel()
    problem.a, problem.b = pyo.Var(), pyo.Var(bounds=bounds)
    y = in_pyomo.add(problem, PRODUCT, [a or problem.a, problem.b])["ab"]
    assert binaries(problem) <= count
    assert least(problem, y) == pytest.approx(PRODUCT.model.predict([[a or 1, bounds[0]]])[0])


def test_a_mutable_parameter_can_change_afterwards():
    problem = pyo.ConcreteModel()
    problem.a, problem.b = pyo.Param(initialize=1, mutable=True), pyo.Var()
    y = in_pyomo.add(problem, PRODUCT, [problem.a, problem.b])["ab"]
    problem.a = 2.5
    assert least(problem, -y) == pytest.approx(-7.5)


@pytest.mark.parametrize("relation", ["equal", "at_least", "at_most"])
@pytest.mark.parametrize("seed", range(3))
def test_off_sends_inputs_and_outputs_to_zero(seed, relation):
    (subject, truth), problem = random_model(seed), pyo.ConcreteModel()
    problem.x, problem.on = pyo.Var([1, 2]), pyo.Var(domain=pyo.Binary)
    x = np.random.default_rng(seed).uniform(*subject.domain)
    y = in_pyomo.add(problem, subject, [x[0], *problem.x.values()], relation, on=problem.on)[0]
    problem.on.fix(0)
    for each in (y, -y, sum(problem.x.values()), -problem.x[1]):
        assert least(problem, each) == pytest.approx(0, abs=1e-5)
    problem.on.fix(1)
    problem.x[1].fix(x[1])
    problem.x[2].fix(x[2])
    sign = -1 if relation == "at_most" else 1
    assert sign * least(problem, sign * y) == pytest.approx(truth(x[None])[0, 0], abs=1e-4)


def test_linopy_commits_units():
    problem, units = linopy.Model(), pd.Index(["small", "large"], name="unit")
    on = problem.add_variables(coords=[HOURS, units], binary=True)
    load = problem.add_variables(0, 3, coords=[HOURS, units])
    cost = in_linopy.add(problem, PRODUCT, {"a": pd.Series([1, 2], units), "b": load}, on=on)["ab"]
    problem.add_constraints(load.sum("unit") == pd.Series([0, 2, 3.5], HOURS))
    assert solve(problem, cost.sum()) == pytest.approx(0 + 2 + 2.5 + 2)
    assert on.solution.round().values.tolist() == [[0, 0], [1, 0], [1, 1]]


@pytest.mark.parametrize("most", [0, 0.5])
def test_a_unit_whose_bounds_fall_short_of_the_domain_stays_off(most):
    problem = pyo.ConcreteModel()
    problem.b, problem.on = pyo.Var(bounds=(0, most)), pyo.Var(domain=pyo.Binary)
    y = in_pyomo.add(problem, PRODUCT, [2, problem.b], on=problem.on)["ab"]
    assert least(problem, -y - problem.on) == pytest.approx(0, abs=1e-6)
    with pytest.raises(InvalidInput, match="'a' is 0, outside"):
        in_pyomo.add(problem, PRODUCT, [0, problem.b], on=problem.on)

    problem = linopy.Model()
    on = problem.add_variables(coords=[HOURS], binary=True)
    b = problem.add_variables(0, pd.Series([3, most, 2], HOURS))
    y = in_linopy.add(problem, PRODUCT, [2, b], on=on)["ab"]
    assert solve(problem, -y.sum() - on.sum()) == pytest.approx(-7 - 0 - 5)
    with pytest.raises(InvalidInput, match="'a' is 0, outside"):
        in_linopy.add(problem, PRODUCT, [0, b], on=on)


def test_places_share_the_knots_of_an_input_that_they_have_in_common():
    problem = pyo.ConcreteModel()
    problem.a, problem.b = pyo.Var(), pyo.Var(range(3))
    y = [in_pyomo.add(problem, PRODUCT, [problem.a, b])["ab"] for b in problem.b.values()]
    assert binaries(problem) == 2 + 3 * 3
    assert least(problem, y[0] + y[1] - y[2] - problem.a / 2) == pytest.approx(3 + 3 - 9 - 1.5)
    problem.del_component("troprat_0")
    in_pyomo.add(problem, PRODUCT, [problem.a, problem.b[0]])
    assert binaries(problem) == 2 * 3 + 5

    problem = linopy.Model()
    a, b = problem.add_variables(), problem.add_variables(coords=[HOURS])
    y = in_linopy.add(problem, PRODUCT, [a, b])["ab"]
    assert problem.binaries.nvars == 2 + 3 * 3
    assert solve(problem, (pd.Series([1, 1, -1], HOURS) * y).sum() - a / 2) == pytest.approx(-4.5)


def test_places_with_their_own_switches_share_nothing():
    problem = pyo.ConcreteModel()
    problem.b, problem.on = pyo.Var(range(2)), pyo.Var(range(2), domain=pyo.Binary)
    y = [
        in_pyomo.add(problem, PRODUCT, [1.2, problem.b[k]], on=problem.on[k])["ab"] for k in (0, 1)
    ]
    assert least(problem, y[0] - y[1]) == pytest.approx(-3.6)


def test_a_relation_by_target_leaves_a_convex_one_no_binaries():
    result = approximate({"cost": "x**2", "gain": "sqrt(x)"}, {"x": [1, 4]}, max_error=0.01)
    problem = pyo.ConcreteModel()
    problem.x = pyo.Var()
    out = in_pyomo.add(problem, result, {"x": problem.x}, {"cost": "at_least", "gain": "at_most"})
    assert binaries(problem) == 0
    expected = 4 - 8 * np.sqrt(2) * np.sqrt(2)  # The slope is 0 at x = 2.
    assert least(problem, out["cost"] - 8 * np.sqrt(2) * out["gain"]) == pytest.approx(
        expected, abs=0.13
    )


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ({"a": 0.5, "b": 2}, {}, "'a' is 0.5, outside the model's range of 1 to 3"),
        ({"a": np.nan, "b": 2}, {}, "'a' is nan, outside"),
        ({"a": 1}, {}, "must map each of 'a', 'b'"),
        ({"a": 1, "b": 2, "c": 3}, {}, "and nothing else"),
        ({"a": 1, "b": "two"}, {}, "variable"),
        ([1, 2], {"relation": "above"}, "`relation` must be 'equal'"),
        ([1, 2], {"relation": {"ba": "equal"}}, "may name only 'ab'"),
    ],
)
@pytest.mark.parametrize(
    ("adapter", "new"), [(in_pyomo, pyo.ConcreteModel), (in_linopy, linopy.Model)]
)
def test_a_refusal_says_why(adapter, new, inputs, options, message):
    with pytest.raises(InvalidInput, match=message):
        adapter.add(new(), PRODUCT, inputs, **options)


def test_a_switch_that_could_not_do_its_work_is_refused():
    one, other = pyo.ConcreteModel(), linopy.Model()
    one.free, one.ranged, one.many = pyo.Var(), pyo.Var(bounds=(1, 3)), pyo.Var(range(2))
    one.on = pyo.Var(domain=pyo.Binary)
    theirs = other.add_variables(), other.add_variables(1, 3), other.add_variables(binary=True)
    for add, block, (free, ranged, on) in (
        (in_pyomo.add, one, (one.free, one.ranged, one.on)),
        (in_linopy.add, other, theirs),
    ):
        with pytest.raises(InvalidInput, match="must be a binary"):
            add(block, PRODUCT, [2, free], on=free)
        with pytest.raises(InvalidInput, match="'b' has bounds that exclude 0"):
            add(block, PRODUCT, [2, ranged], on=on)
    with pytest.raises(InvalidInput, match="once for each index"):
        in_pyomo.add(one, PRODUCT, [2, one.many])


def test_a_model_with_no_domain_takes_its_inputs_bounds():
    model, problem = (
        Model([[1], [-1], [0]], [0, 0, -np.inf], [-np.inf, -np.inf, 0]),
        pyo.ConcreteModel(),
    )
    problem.x = pyo.Var()
    with pytest.raises(InvalidInput, match="needs bounds"):
        in_pyomo.add(problem, model, [problem.x])
    problem.x.bounds = -5, 2
    assert least(problem, -in_pyomo.add(problem, model, [problem.x])[0]) == pytest.approx(-5)


def test_a_services_model_is_placed_by_its_names(service):
    x = np.linspace(0, 2, 30)
    with troprat.Client(str(service.base_url)) as client:
        model = client.fit({"flow": x, "head": x * (2 - x)}, max_error=0.01, minimise="binaries")
        listed = next(one for one in client.models() if one.id == model.id)
        for given in (model, listed):
            problem = pyo.ConcreteModel()
            problem.flow = pyo.Var()
            head = in_pyomo.add(problem, given, {"flow": problem.flow})["head"]
            assert least(problem, -head) == pytest.approx(-1, abs=0.011)
            assert binaries(problem) == model.size.binaries == 3
