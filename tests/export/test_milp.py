import itertools

import numpy as np
import pyscipopt
import pytest
from scipy.sparse import csc_array

from tests.support import factored
from tests.support.exports import Program
from tests.support.oracles import box, by_the_manual, evaluate
from tests.support.solvers import optimum
from troprat_solver import (
    Domain,
    Exportable,
    FactoredModel,
    InvalidInput,
    Model,
    Table,
    TooLarge,
    fit,
    from_document,
    to_lp,
    to_mps,
)


@pytest.mark.parametrize("format", ["lp", "mps"])
def test_fixing_x_fixes_y(case, format, tmp_path):
    data = case.get("export", format).content
    program = Program(data, tmp_path, format)
    assert program.binaries == case.model["size"]["binaries"] < case.model["metrics"]["terms"]
    assert max(map(len, data.decode("ascii").splitlines())) < 255  # Some readers take no more.
    assert [program.lp.col_lower_[at] for at in program.inputs] == case.low.tolist()
    assert [program.lp.col_upper_[at] for at in program.inputs] == case.high.tolist()
    x = np.vstack([case.low, case.high, case.points(10)])
    for row, y in zip(x, case.predict(x), strict=True):
        assert [found for found, _ in program.extremes(row)] == pytest.approx([y, y], abs=1e-5)


@pytest.mark.slow
def test_its_optima_are_the_models(case, tmp_path):
    found = Program(case.get("export", "lp").content, tmp_path).extremes()
    (least, greatest), places = map(np.array, zip(*found, strict=True))
    searched = case.predict(case.points(50_000))
    assert case.predict(places) == pytest.approx([least, greatest], abs=1e-4)
    assert least - 1e-4 <= searched.min() <= searched.max() <= greatest + 1e-4


def test_each_big_m_is_reached_at_a_corner(tmp_path):
    random = np.random.default_rng(0)
    model = Model(random.normal(size=(6, 4)), *random.normal(size=(2, 6)))
    program = Program(to_lp(Exportable(model, Domain(-np.ones(4), np.ones(4)))).data, tmp_path)
    lp, matrix = program.lp, program.lp.a_matrix_
    A = csc_array((matrix.value_, matrix.index_, matrix.start_)).toarray()
    mapped = [at for at, name in enumerate(program.names) if name.startswith("u")]
    corners = np.array(list(itertools.product([-1, 1], repeat=len(mapped))))
    checked = 0
    for name in "pq":
        rows = [at for at, row in enumerate(lp.row_names_) if row.startswith(f"{name}_above")]
        terms = np.array(lp.row_lower_)[rows] - corners @ A[rows][:, mapped].T
        for at in range(len(rows)):
            row = lp.row_names_.index(f"{name}_chosen{at}")
            big_m = A[row, program.names.index(f"{name}_{at}")]
            assert big_m == pytest.approx((terms.max(axis=1) - terms[:, at]).max(), abs=1e-8)
            checked += 1
    assert checked == program.binaries > 6


def test_terms_that_repeat_or_never_win_get_no_binary(cases, tmp_path):
    assert Program(cases("imported").get("export", "lp").content, tmp_path).binaries == 2


@pytest.mark.parametrize(
    ("center", "width", "height"),
    [(1.7e9, 3e7, 1), (0, 1e-4, 1e-11), (5, 1, 1e10), (1.7e12, 1e11, 1e-3), (3, 0, 1)],
)
def test_scales_far_from_one_do_not_trouble_the_solver(center, width, height, tmp_path):
    random = np.random.default_rng(0)
    W, (p, q) = random.normal(size=(8, 2)) * height, random.normal(size=(2, 8)) * height
    arrays = W, p + 1000 * height, q, np.array([1 / (width or 1), 1]), np.array([center, 0])
    low, high = np.array([center - width, -1]), np.array([center + width, 1])
    program = Program(to_lp(Exportable(Model(*arrays), Domain(low, high))).data, tmp_path)
    for x in random.uniform(low, high, (5, 2)):
        y = evaluate([x], *arrays)[0]
        found = [value for value, _ in program.extremes(x)]
        assert found == pytest.approx([y, y], abs=1e-5 * height, rel=0)


@pytest.mark.parametrize("height", [1e-7, 1, 1e12])
@pytest.mark.parametrize(("center", "width"), [(0, 1), (1.7e18, 1e16)])
def test_the_optimum_is_right_whatever_the_units(height, center, width, tmp_path):
    """With HiGHS's own tolerances, and with nanosecond timestamps."""
    low, high = np.array([center - width, -1]), np.array([center + width, 1])
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 300).T), -1).reshape(-1, 2)
    for random in map(np.random.default_rng, range(5)):
        W, (p, q) = random.normal(size=(8, 2)) * height, random.normal(0, 0.3, (2, 8)) * height
        arrays = W, p + 2 * height, q, np.array([1 / width, 1]), np.array([center, 0])
        program = Program(to_lp(Exportable(Model(*arrays), Domain(low, high))).data, tmp_path)
        program.highs.resetOptions()
        program.highs.silent()
        (least, at), (greatest, _) = program.extremes()
        y, slack = evaluate(grid, *arrays), 1e-3 * height
        assert evaluate([at], *arrays)[0] == pytest.approx(least, abs=slack, rel=0)
        assert least - slack <= y.min() <= y.max() <= greatest + slack


@pytest.mark.parametrize("height", [1e-7, 1])
def test_the_objective_is_y_itself_unless_its_size_would_mislead(height, tmp_path):
    x = np.linspace(0, 10, 1001)
    result = fit(x, height * (np.sin(x) + 0.1 * x + 2), max_error=0.002 * height)
    program = Program(to_lp(Exportable(result.model, result.domain)).data, tmp_path)
    program.highs.run()
    x, y = program.highs.getSolution().col_value[:2]
    assert (x, y / height) == pytest.approx((4.61, 1.466), abs=0.1)
    assert (program.highs.getObjectiveValue() == pytest.approx(y)) == (height == 1)


def test_numbers_that_solvers_take_for_infinity_are_refused():
    with pytest.raises(InvalidInput, match="infinity"):
        to_lp(Exportable(Model([1], [0], [0]), Domain(np.zeros(1), np.full(1, 1e21))))


@pytest.mark.slow
def test_a_real_engine_table_is_solved_at_its_rows(public, tmp_path):
    x, y = public("b777_thrust")
    result = fit(x, y, max_terms=40)
    program = Program(to_lp(Exportable(result.model, result.domain)).data, tmp_path)
    # At the default of 1e-6, the file's header allows a miss of about 1 N.
    program.highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    for row in x[::97]:
        expected = [result.model.predict([row])[0]] * 2
        assert [value for value, _ in program.extremes(row)] == pytest.approx(expected, abs=0.01)


def factored_program(file, directory, format="lp", relation="equal"):
    domain = Domain(*(np.array(file["domain"][end], float) for end in ("min", "max")))
    model = from_document(file)
    names = [f"y{at}" for at in range(model.targets)] if model.targets > 1 else ["y"]
    data = {"lp": to_lp, "mps": to_mps}[format](Exportable(model, domain), relation).data
    return Program(data, directory, format), domain, names


def by_manual(file, x):
    return by_the_manual(file["function"], np.atleast_2d(x)).reshape(len(np.atleast_2d(x)), -1)


@pytest.mark.parametrize("seed", range(12))
def test_fixing_x_fixes_every_target_of_a_factored_model(seed, tmp_path):
    file = factored.any_file(seed)
    if seed % 4 == 3:  # An input that cannot vary.
        file["domain"]["max"][0] = file["domain"]["min"][0]
    program, domain, names = factored_program(file, tmp_path)
    x = np.vstack([*domain, np.random.default_rng(0).uniform(*domain, (4, len(domain.min)))])
    for row, expected in zip(x, by_manual(file, x), strict=True):
        for name, y in zip(names, expected, strict=True):
            found = [value for value, _ in program.extremes(row, name)]
            assert found == pytest.approx([y, y], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_factored_models_optima_are_found(seed, tmp_path):
    file = factored.any_file(seed, features=2, targets=1)
    program, domain, _ = factored_program(file, tmp_path)
    (least, greatest), places = map(np.array, zip(*program.extremes(), strict=True))
    y = by_manual(file, np.random.default_rng(0).uniform(*domain, (20_000, 2)))
    assert by_manual(file, places)[:, 0] == pytest.approx([least, greatest], abs=1e-4)
    assert least - 1e-4 <= y.min() <= y.max() <= greatest + 1e-4


@pytest.mark.parametrize(("center", "width", "height"), [(1.7e9, 3e7, 1e-9), (0, 1e-6, 1e12)])
def test_a_table_takes_few_binaries_whatever_its_units(center, width, height, tmp_path):
    random, steps = np.random.default_rng(0), np.linspace(-1, 1, 33)
    knots = [(center + width * steps).tolist(), (3 * steps).tolist()]
    values = (height * random.uniform(5, 6, (33 * 33, 2))).tolist()
    table = {"kind": "table", "axes": [[1, 0], [0, 1]], "knots": knots, "values": values}
    function = {"factors": [table], "warps": [None] * 2, "links": [None] * 2, "c": 1, "center": 0}
    file = {"function": function, "domain": {"min": [knots[0][0], 0], "max": [knots[0][-1], 1.5]}}
    program, domain, names = factored_program(file, tmp_path)
    assert program.binaries == 5 + 3 + 1  # For 32 cells, the 8 in the domain, and the diagonal.
    for x in random.uniform(*domain, (3, 2)):
        for name, y in zip(names, by_manual(file, x)[0], strict=True):
            found = [value for value, _ in program.extremes(x, name)]
            assert found == pytest.approx([y, y], rel=1e-5, abs=0)


def in_other_units(file, x_unit, y_unit):
    """By the warps and links, which every input and target then has."""
    function, domain = file["function"], file["domain"]
    for at, ends in enumerate(zip(domain["min"], domain["max"], strict=True)):
        warp = function["warps"][at] or {"knots": ends, "values": ends}
        function["warps"][at] = warp | {"knots": [x_unit * knot for knot in warp["knots"]]}
    for at, link in enumerate(function["links"]):
        link = link or {"knots": [-99, 99], "values": [-99, 99]}
        function["links"][at] = link | {"values": [y_unit * value for value in link["values"]]}
    return file | {"domain": {end: [x_unit * x for x in domain[end]] for end in domain}}


@pytest.mark.parametrize(
    ("seed", "units"), list(enumerate(itertools.product([1e-9, 1, 1e12], repeat=2)))
)
def test_every_kind_of_factor_is_right_in_any_units(seed, units, tmp_path):
    file = in_other_units(factored.random_file(seed, features=2, targets=1, most_axes=3), *units)
    program, domain, _ = factored_program(file, tmp_path, ("lp", "mps")[seed % 2])
    x = np.random.default_rng(0).uniform(*domain, (20_000, 2))
    y, slack = by_manual(file, x)[:, 0], 1e-3 * units[1]
    (least, greatest), places = map(np.array, zip(*program.extremes(), strict=True))
    assert by_manual(file, places)[:, 0] == pytest.approx([least, greatest], abs=slack, rel=0)
    assert least - slack <= y.min() <= y.max() <= greatest + slack
    for row, expected in zip(x[:2], y, strict=False):
        found = [value for value, _ in program.extremes(row)]
        assert found == pytest.approx([expected] * 2, abs=slack, rel=0)


@pytest.mark.parametrize(
    ("relation", "sense"), [("at_least", "kMinimize"), ("at_most", "kMaximize")]
)
@pytest.mark.parametrize("seed", range(8))
def test_a_one_sided_y_ends_at_the_prediction(seed, relation, sense, tmp_path):
    file = factored.any_file(seed)
    exact = factored_program(file, tmp_path)[0].binaries
    program, domain, names = factored_program(file, tmp_path, relation=relation)
    assert program.binaries <= exact
    for x in np.random.default_rng(0).uniform(*domain, (3, len(domain.min))):
        for name, y in zip(names, by_manual(file, x)[0], strict=True):
            assert program.extremes(x, name, [sense])[0][0] == pytest.approx(y, abs=1e-4)


def test_a_convex_model_is_a_linear_program(cases, tmp_path):
    case = cases("polynomial")
    above, below = (
        Program(case.get("export", "mps", relation=relation).content, tmp_path, "mps")
        for relation in ("at_least", "at_most")
    )
    assert (above.binaries, below.binaries > 0) == (0, True)
    for x in case.points(5):
        assert above.extremes(x, senses=["kMinimize"])[0][0] == pytest.approx(case.predict(x[None]))


@pytest.mark.parametrize("height", [1e-6, 1, 1e9])
@pytest.mark.parametrize(
    ("curve", "relation", "sense"),
    [(np.sqrt, "at_most", "kMaximize"), (np.reciprocal, "at_least", "kMinimize")],
)
def test_a_curve_that_bends_the_allowed_way_takes_rows_and_no_weights(
    curve, relation, sense, height, tmp_path
):
    knots = np.geomspace(0.01, 100, 40)
    model = Model.sum([Table.curve(knots, height * curve(knots)[:, None])])
    subject = Exportable(model, Domain(knots[:1], knots[-1:]))
    text = to_lp(subject, relation=relation).data
    assert b"node" not in text
    program = Program(text, tmp_path)
    for x in np.geomspace(0.01, 100, 9):
        found = program.extremes(np.array([x]), senses=[sense])[0][0]
        assert found == pytest.approx(height * np.interp(x, knots, curve(knots)), rel=1e-4)


@pytest.mark.parametrize("format", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(3))
def test_a_second_solver_reads_the_same_program(seed, format, tmp_path):
    file, scip = factored.any_file(seed, features=2), pyscipopt.Model()
    program, domain, names = factored_program(file, tmp_path, format)
    scip.hideOutput()
    scip.readProblem(str(program.path))
    scip.optimize()
    found = {one.name: scip.getVal(one) for one in scip.getVars()}
    y = [found[name] for name in names]
    assert y == pytest.approx(by_manual(file, [found["x0"], found["x1"]])[0], abs=1e-4)
    x = np.random.default_rng(0).uniform(*domain, (5000, 2))
    assert y[0] <= by_manual(file, x)[:, 0].min() + 1e-4


def test_a_model_too_big_to_solve_is_refused():
    W = box([5] * 6)
    subject = Exportable(Model(W, W.sum(axis=1), W[:, 0]), Domain(np.zeros(6), np.ones(6)))
    with pytest.raises(TooLarge, match="max_terms"):
        to_lp(subject)


@pytest.mark.parametrize("solver", ["glpsol", "cbc"])
@pytest.mark.parametrize(("format", "write"), [("lp", to_lp), ("mps", to_mps)])
@pytest.mark.parametrize("width", [1e-15, 1e-10, 1, 1e11, 1e13, 1e18])
def test_glpk_and_cbc_find_the_optimum_whatever_the_range_of_x(
    solver, format, write, width, tmp_path
):
    random, knots = np.random.default_rng(0), np.linspace(-1, 1, 7)
    for inputs, center in ((1, 0), (2, 50 * width)):
        values = random.normal(size=(7**inputs, 1))
        model = FactoredModel([Table(np.eye(inputs), [knots] * inputs, values)], 1 / width, center)
        domain = Domain(np.full(inputs, center - width), np.full(inputs, center + width))
        found = optimum(solver, write(Exportable(model, domain)).data, format, tmp_path)
        assert found == pytest.approx(values.min(), abs=1e-5)
