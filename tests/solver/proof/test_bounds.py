import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from tests.support import factored
from tests.support.formulas import by_numpy, dense, random_formula
from tests.support.oracles import by_the_manual, evaluate
from troprat_solver import Formula, Model, approximate, from_document
from troprat_solver.monitor import Monitor
from troprat_solver.problem.grid import Grid
from troprat_solver.problem.unit import Unit
from troprat_solver.proof.verify import Verifier

SQUARE = {"x": [0, 1], "y": [0, 1]}


def verdict(model, truth, tolerance=None, relative=False, **more):
    with Monitor() as monitor:
        verifier = Verifier(truth.measured_in(Unit(relative)), tolerance, monitor, **more)
        return verifier.verdict(model, truth.domain.min[None])


def random_model(seed, features):
    random = np.random.default_rng(seed)
    W, (p, q) = random.normal(size=(7, features)), random.normal(0, 0.5, (2, 7))
    return Model(W, p, q, random.choice([-1, 0.5, 2], features), random.uniform(0, 2, features))


def values(model, x):
    return evaluate(x, model.W, model.p, model.q, model.c, model.center)


@pytest.mark.parametrize("seed", range(30))
def test_a_bound_holds_on_dense_samples_and_a_point_all_but_reaches_it(seed):
    names, relative = "xyz"[: 1 + seed % 3], seed % 4 == 0
    text, domain = random_formula(seed, names), dict.fromkeys(names, (-0.5, 1.7))
    text = f"{(-1) ** (seed // 4)}*(0.1+({text})**2)" if relative else text
    model = random_model(seed, len(names))
    found = verdict(model, Formula(text, domain), relative=relative)
    x = np.vstack([dense(domain), found.place])
    y = by_numpy(text, names, x)
    errors = (values(model, x) - y) / (np.abs(y) if relative else 1)
    assert found.guarantee.kind == "proved"
    assert found.extremes[0] <= errors.min() <= errors.max() <= found.extremes[1]
    assert abs(errors[-1]) == pytest.approx(found.error, rel=0.03)


@pytest.mark.parametrize("seed", range(24))
def test_a_bound_on_a_factored_model_holds_and_a_point_all_but_reaches_it(seed):
    names, relative = "xyz"[: 1 + seed % 3], seed % 4 == 0
    file = factored.any_file(seed, features=len(names), targets=1)
    ends = np.array(list(file["domain"].values()))
    domain = dict(zip(names, ends.T, strict=True))
    text = "2.5 + " + " * ".join(f"sin({name})" for name in names)
    found = verdict(from_document(file), Formula(text, domain), relative=relative)
    x = np.vstack([dense(domain), found.place])
    y = by_numpy(text, names, x)
    errors = (by_the_manual(file["function"], x) - y) / (np.abs(y) if relative else 1)
    assert found.guarantee.kind == "proved"
    assert found.extremes[0] <= errors.min() <= errors.max() <= found.extremes[1]
    assert abs(errors[-1]) == pytest.approx(found.error, rel=0.03)


@pytest.mark.parametrize("seed", range(24))
def test_a_factors_tilted_peak_is_never_below_a_point_of_the_box(seed):
    random, file = np.random.default_rng(seed), factored.random_file(seed, targets=1)
    model, bare = from_document(file), {"factors": file["function"]["factors"]}
    middle, tilt = random.normal(size=(2, 60, model.features))
    radius = 10 ** random.uniform(-3, 0.3, middle.shape)
    steps = np.clip(random.normal(size=(300, *middle.shape)), -1, 1) * radius
    z = (middle + steps).reshape(-1, model.features)
    factors = [node.function for node in from_document({"function": bare}).nodes]
    for factor, fields in zip(factors, bare["factors"], strict=True):
        alone = {
            "factors": [fields | {"weights": [1]}],
            "warps": [None] * model.features,
            "links": [None],
        }
        heights = by_the_manual(alone | {"c": 1, "center": 0}, z).reshape(300, 60)
        for sign in (-1, 1):
            highest = (sign * heights - (steps * tilt).sum(axis=2)).max(axis=0)
            assert (factor.peaks(middle, radius, tilt, sign) >= highest).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_sum_over_separate_inputs_is_bounded_by_the_sum_of_their_worst_errors(seed):
    """Twelve inputs are far too many for boxes of them all."""
    random, names = np.random.default_rng(seed), [f"x{k}" for k in range(12)]
    knots, values = np.linspace(0, 1, 4), random.normal(size=(12, 4))
    factors = [
        {"kind": "table", "axes": [axis], "knots": [knots], "values": own}
        for axis, own in zip(np.eye(12), values, strict=True)
    ]
    formula = Formula("+".join(f"sin(9*{name})" for name in names), dict.fromkeys(names, (0, 1)))
    found = verdict(from_document({"function": {"factors": factors}}), formula)
    t = np.linspace(0, 1, 30_001)
    each = np.array([np.interp(t, knots, own) - np.sin(9 * t) for own in values])
    low, high = each.min(axis=1).sum(), each.max(axis=1).sum()
    assert found.guarantee.kind == "proved"
    assert found.extremes[0] <= low < high <= found.extremes[1]
    assert found.error == pytest.approx(max(high, -low), rel=0.01)


@pytest.mark.parametrize("features", [1, 2, 3, 4])
def test_a_bound_against_a_grid_holds_on_scipys_interpolation(features):
    random = np.random.default_rng(features)
    knots = [np.cumsum(random.uniform(0.1, 1, size)) for size in (6, 2, 4, 3)[:features]]
    nodes = random.normal(size=[len(one) for one in knots])
    model = random_model(0, features)
    found = verdict(model, Grid(knots, nodes.ravel()))
    x = np.vstack([dense(dict(enumerate(one[[0, -1]] for one in knots))), found.place])
    errors = values(model, x) - RegularGridInterpolator(knots, nodes)(x)
    assert found.guarantee.kind == "proved"
    assert found.extremes[0] <= errors.min() <= errors.max() <= found.extremes[1]
    assert abs(errors[-1]) == pytest.approx(found.error, rel=1e-3)


@pytest.mark.parametrize("text", ["x*x + 0*y", "x*sin(3*y)"])
@pytest.mark.parametrize("way", [-1, 1])
def test_a_model_that_is_nudged_just_past_the_tolerance_is_caught(text, way):
    formula, tolerance = Formula(text, SQUARE), 0.05
    model = approximate(text, SQUARE, max_error=tolerance).model
    place = verdict(model.moved(1, way), formula).place[None]
    room = tolerance - way * (values(model, place) - by_numpy(text, "xy", place))[0]
    inside, outside = (
        verdict(model.moved(1, way * (room + nudge)), formula, tolerance) for nudge in (-3e-5, 1e-9)
    )
    assert (inside.guarantee.kind, outside.guarantee.kind) == ("proved", "proved")
    assert inside.error <= tolerance < outside.seen <= outside.error


@pytest.mark.parametrize(
    ("spike", "place"),
    [("(x-0.61853)^2", [0.61853]), ("((x-0.31416)^2+(y-0.7182)^2)", [0.31416, 0.7182])],
)
def test_a_spike_that_no_sample_hits_is_caught(spike, place):
    domain = dict(list(SQUARE.items())[: len(place)])
    formula = Formula(f"x + exp(-{spike}/(2e-5)^2)", domain)
    x, y = formula.sample()
    assert np.abs(y - x[:, 0]).max() < 1e-9
    line = Model([[1, 0][: len(place)], [0] * len(place)], [0, -np.inf], [-np.inf, 0])
    found = verdict(line, formula, 0.01)
    assert (found.guarantee.kind, found.error) == ("proved", pytest.approx(1, abs=1e-3))
    assert found.place == pytest.approx(place, abs=1e-5)


def test_the_rounding_of_the_models_own_sums_is_in_the_bound():
    big = 2.0**40  # p and q are each near this, so their difference has steps of 2⁻¹².
    model = Model([[1], [0]], [big, -np.inf], [-np.inf, big])
    found, x = verdict(model, Formula("x", {"x": [0, 1]})), np.linspace(0, 1, 9999)
    assert 1e-4 < np.abs(model.predict(x) - x).max() <= found.error < 0.02


def test_a_proof_that_runs_out_of_work_is_only_a_search():
    found = verdict(random_model(0, 2), Formula("sin(9*x*y)", SQUARE), most_work=10**5)
    assert (found.guarantee.kind, found.error) == ("searched", found.seen)
    assert "too many boxes" in found.obstacle
