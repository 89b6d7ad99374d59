"""Models that follow a formula's structure, against NumPy and Arb."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from flint import ctx

from tests.support.firmware import STRICT, run_on_host, tool
from tests.support.formulas import by_arb, by_numpy, random_formula
from tests.support.oracles import errors
from troprat_solver import Cancelled, Exportable, Formula, approximate, model_size, to_fixed
from troprat_solver.formulas.structure import structures
from troprat_solver.model import Table
from troprat_solver.proof.by_curves import Cells, target_errors

PUMP = "rho*9.81*q*h/(eta*motor)"
BOX = {"rho": [800, 1100], "q": [0.01, 0.1], "h": [5, 60], "eta": [0.5, 0.85], "motor": [0.8, 0.95]}


def points(box, count=50_000):
    """Many lie on faces, and so some on corners."""
    low, high = np.transpose(list(box.values())).astype(float)
    shares = np.random.default_rng(0).uniform(-0.3, 1.3, (count, len(low))).clip(0, 1)
    return (low + shares * (high - low)).clip(low, high)


def proved(text, box, **options):
    """Return the result and its errors, which must be within what it says that it has proved."""
    result, x = approximate(text, box, **options), points(box)
    y = by_numpy(text, box, x)
    found = errors(result.model, x, y) / (np.abs(y) if options.get("relative") else 1)
    assert (result.guarantee.kind, result.report.kind) == ("proved", "structure")
    assert np.abs(found).max() <= result.guarantee.max_error <= options.get("max_error", np.inf)
    return result, found


@pytest.mark.parametrize("seed", range(24))
def test_random_formulas_of_up_to_nine_inputs_are_within_their_bounds(seed):
    random = np.random.default_rng(seed)
    names = "abcdfghjk"[: random.integers(5, 10)]
    box = {name: np.sort(random.uniform(-1, 2.5, 2)) + np.array([0, 0.2]) for name in names}
    text, side = random_formula(seed, names), ["both", "below", "above"][seed % 3]
    tolerance = 0.02 * np.ptp(by_numpy(text, names, x := points(box)))
    result, found = proved(text, box, max_error=tolerance, side=side)
    assert ({"both": 0, "below": -1, "above": 1}[side] * found >= 0).all()
    with ctx.workprec(200):
        for point in x[np.abs(found).argsort()[-5:]]:
            miss = by_arb(text, names, point) - result.model.predict([point])[0]
            assert abs(miss) < result.guarantee.max_error


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize("side", ["both", "below", "above"])
def test_a_product_is_within_a_relative_tolerance_on_its_side(side, sign):
    result, found = proved(sign + PUMP, BOX, max_error=0.01, relative=True, side=side)
    assert ({"both": 0, "below": -1, "above": 1}[side] * found >= 0).all()
    assert np.abs(found).max() > 0.007
    assert result.model.terms < 120


def test_each_measure_is_least_where_it_is_asked_for():
    sizes = {}
    for measure in ("terms", "binaries"):
        result, _ = proved(PUMP, BOX, max_error=300, minimise=measure)
        sizes[measure] = model_size(result.model, result.domain)
    assert sizes["terms"].terms < sizes["binaries"].terms
    assert sizes["binaries"].binaries < sizes["terms"].binaries


def test_a_product_for_an_optimiser_is_a_table_whose_binaries_can_be_shared():
    result = approximate("x*y", {"x": [0, 1], "y": [0, 1]}, max_error=0.003, minimise="binaries")
    assert result.report.kind == "table"


def test_a_size_limit_holds_with_or_without_a_tolerance():
    small, large = (proved(PUMP, BOX, max_terms=terms)[0] for terms in (30, 120))
    assert (small.model.terms <= 30, 100 < large.model.terms <= 120) == (True, True)
    assert large.guarantee.max_error < small.guarantee.max_error / 10
    missed = approximate(PUMP, BOX, max_terms=30, max_error=1)
    assert (missed.stop_reason, missed.model.terms <= 30) == ("target_not_reached", True)
    assert "Raise `max_terms`" in missed.warnings[0]


def test_several_targets_share_their_common_nodes():
    texts = {"power": PUMP, "heat": f"{PUMP} - 9.81*rho*q*h", "head": "h/eta"}
    tolerances = {"power": 500, "heat": 600, "head": 0.5}
    result, x = approximate(texts, BOX, max_error=tolerances), points(BOX)
    y = np.column_stack([by_numpy(text, BOX, x) for text in texts.values()])
    assert result.stop_reason == "target_reached"
    assert (np.abs(errors(result.model, x, y)).max(axis=0) <= [*tolerances.values()]).all()
    assert result.model.terms < 0.85 * sum(result.model.output(at).terms for at in range(3))


def test_a_target_that_is_linear_needs_no_node():
    result = approximate({"power": PUMP, "sum": "q + 2*h"}, BOX, max_error=500)
    x = points(BOX, 100)
    assert result.model.predict(x)[:, 1] == pytest.approx(x[:, 1] + 2 * x[:, 2])


@pytest.mark.parametrize("one", ["where(2 >= 2, 1, -1)", "((1e15 + 1) - 1e15)"])
def test_a_weight_that_rounding_leaves_in_doubt_drops_no_branch(one):
    box = {"x": [0, 10], "y": [1, 2], "z": [0, 1]}
    text = f"z + max(0, {one}*exp(-((x - 3.3)/0.01)^2)*10 - y)"
    result = approximate(text, box, max_error=0.01, time_limit=3)
    miss = abs(result.model.predict([[3.3, 1, 0]])[0] - 9)
    assert miss <= result.guarantee.max_error or result.guarantee.kind != "proved"
    assert result.stop_reason == "target_reached" or "where" not in one


def test_kinks_alone_are_met_exactly():
    box = dict.fromkeys("abcde", (-1, 2))
    result, _ = proved("max(a, b - c) + abs(d) - min(e, 2*a)", box, max_error=1e-6)
    assert result.model.terms <= 9


def test_a_table_that_is_nudged_past_its_share_fails_the_proof():
    formula, x = Formula(PUMP, BOX), points(BOX)
    *_, structure = structures([formula.source], formula.domain, lambda: None)
    cells, tables = [], []
    for (argument,), function in structure.parts:
        cells.append(Cells.of(function, np.linspace(argument.low, argument.high, 2001)))
        knots = cells[-1].edges[::50]
        tables.append(
            Table.curve(knots, np.interp(knots, cells[-1].edges[1:], cells[-1].forms[:, 2]))
        )

    def bound_and_truth(tables):
        (target,) = structure.targets
        (bounds,) = target_errors(structure, cells, tables, [np.array([target.low, target.high])])
        return bounds.max(), np.abs(errors(structure.model(tables), x, formula(x))).max()

    before, _ = bound_and_truth(tables)
    for at, table in enumerate(tables):
        for knot in (0, 17, -1):
            values = table.values.copy()
            values[knot] += 5 * np.abs(values).max()
            bound, truth = bound_and_truth(
                [*tables[:at], replace(table, values=values), *tables[at + 1 :]]
            )
            assert bound >= truth
            assert bound > before


def test_it_can_be_cancelled_and_gives_the_same_model_on_any_number_of_threads():
    with pytest.raises(Cancelled, match="structure"):
        approximate(PUMP, BOX, max_error=300, callback=lambda step: step.phase == "structure")
    first, second = (approximate(PUMP, BOX, max_error=300, threads=n).model for n in (1, 2))
    assert (first.predict(x := points(BOX, 100)) == second.predict(x)).all()


DARCY = (
    "Re = v*d/nu; f = root(1/sqrt(f) + 2*log10(k/(3.7*d) + 2.51/(Re*sqrt(f))), f, 0.005, 0.1);"
    " f*L/d*v^2/19.62"
)


def test_a_root_of_two_values_is_a_table_among_the_curves():
    box = {"v": [0.5, 3], "d": [0.05, 0.4], "nu": [4e-7, 2e-6], "k": [1e-5, 5e-4], "L": [10, 100]}
    result, (v, d, nu, k, length) = (
        approximate(DARCY, box, max_error=0.02, relative=True),
        points(box).T,
    )
    s = np.full(len(v), 7.0)
    for _ in range(60):
        s = -2 * np.log10(k / (3.7 * d) + 2.51 * s * nu / (v * d))
    y = length / d * v**2 / 19.62 / s**2
    assert (result.guarantee.kind, result.report.kind) == ("proved", "structure")
    assert (
        np.abs(errors(result.model, points(box), y) / y).max() <= result.guarantee.max_error <= 0.02
    )
    assert sorted(len(node.function.axes) for node in result.model.nodes)[-2:] == [1, 2]
    assert result.model.terms < 250


def test_a_root_of_one_value_is_a_curve():
    box = dict.fromkeys("abcdk", (1, 2))
    result = approximate("root(t^3 + t - a*b - c, t, 0, 3)*d/k", box, max_error=0.02)
    a, b, c, d, k = (x := points(box)).T
    t = 2 / 3**0.5 * np.sinh(np.arcsinh(1.5 * 3**0.5 * (a * b + c)) / 3)
    assert np.abs(errors(result.model, x, t * d / k)).max() <= result.guarantee.max_error <= 0.02
    assert {len(node.function.axes) for node in result.model.nodes} == {1}


@pytest.mark.parametrize("side", ["both", "above"])
def test_a_condition_of_two_values_is_a_table_too(side):
    box = dict.fromkeys("abcdk", (0.5, 2))
    _, found = proved("where(a < b, a^2, 2*a*b - b^2)*c/d + k^2", box, max_error=0.3, side=side)
    assert found.min() >= 0 or side == "both"


@pytest.mark.parametrize("side", ["both", "below", "above"])
@pytest.mark.parametrize("relative", [False, True])
def test_its_integer_code_keeps_the_tolerance(side, relative, tmp_path):
    steps = {"rho": 0.7, "q": 1e-5, "h": 0.01, "eta": 0.001, "motor": 2**-12}
    texts, tolerance = {"up": PUMP, "down": "-1000*h/eta"}, 0.02 if relative else 500
    options = {"side": side, "relative": relative, "resolution": steps | {"up": 1, "down": 5}}
    result = approximate(texts, BOX, max_error=tolerance, **options)
    assert (result.stop_reason, result.report.kind) == ("target_reached", "structure")

    codes, source = np.rint(points(BOX) / [*steps.values()]), to_fixed(Exportable.of(result)).data
    codes[:100] += np.random.default_rng(0).choice([-(2**30), 0, 2**30], (100, 5))
    x = (codes * [*steps.values()]).clip(*result.domain)
    y = np.column_stack([by_numpy(text, BOX, x) for text in texts.values()])
    found = (run_on_host(source, "troprat", codes, tmp_path, 2) * [1, 5] - y) / (
        np.abs(y) if relative else 1
    )
    claimed = [one.report.integer.max_error for one in result.by_target]
    assert (np.abs(found).max(axis=0) <= claimed).all()
    assert max(claimed) <= tolerance
    assert ({"both": 0, "below": -1, "above": 1}[side] * found >= 0).all()
    for compiler in (["cc", "-std=c99"], ["c++", "-xc++"]):
        command = [tool(compiler[0]), compiler[1], *STRICT.split(), "-c", "model.c"]
        subprocess.run(command, cwd=tmp_path, check=True)
