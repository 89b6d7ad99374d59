import copy

import numpy as np
import pytest

from tests.support import factored
from tests.support.oracles import by_the_manual
from troprat_solver import (
    Domain,
    Exportable,
    FactoredModel,
    InvalidInput,
    Model,
    Table,
    breakpoints,
    checksum,
    evaluate,
    fit,
    from_bytes,
    from_document,
    output_range,
    relu_network,
    relu_widths,
    to_bytes,
)

SEEDS = pytest.mark.parametrize("seed", range(16))


def made(seed, **shape):
    file = factored.any_file(seed, **shape)
    return file["function"], from_document(file), Domain(*map(np.array, file["domain"].values()))


def points(domain, count, reach=0.5):
    shares = np.random.default_rng(0).uniform(-reach, 1 + reach, (count, len(domain.min)))
    return domain.min + shares * (domain.max - domain.min)


@SEEDS
def test_the_kernels_and_the_network_agree_with_the_manuals_evaluator(seed):
    function, model, domain = made(seed)
    x = points(domain, 300)
    expected, network = by_the_manual(function, x), relu_network(model)
    np.testing.assert_allclose(model.predict(x), expected, atol=1e-12)
    np.testing.assert_allclose(network(x), expected, atol=1e-10)
    assert relu_widths(model) == network.widths
    assert model.predict(x[:0]).shape == (0, *expected.shape[1:])


@SEEDS
def test_gradients_are_the_differences_of_values(seed):
    function, model, domain = made(seed)
    x, step = points(domain, 40), 1e-7
    ends = [
        [by_the_manual(function, x + way * step * along) for along in np.eye(model.features)]
        for way in (1, -1)
    ]
    expected = np.moveaxis(np.subtract(*ends) / (2 * step), 0, -1)
    np.testing.assert_allclose(model.gradient(x), expected, atol=1e-5)


@pytest.mark.parametrize("axes", [1, 2, 3, 4])
def test_a_table_takes_its_values_at_its_nodes_and_is_continuous_everywhere(axes):
    random = np.random.default_rng(axes)
    knots = [np.cumsum(random.uniform(0.5, 1, size)) for size in (5, 4, 2, 3)[:axes]]
    nodes = np.stack(np.meshgrid(*knots, indexing="ij"), -1).reshape(-1, axes)
    values = random.normal(size=len(nodes))
    model = FactoredModel(
        [Table.from_fields({"axes": np.eye(axes), "knots": knots, "values": values})]
    )
    np.testing.assert_allclose(model.predict(nodes), values, atol=1e-14)
    for start, end in random.uniform(-1, 5, (20, 2, axes)):
        path = np.linspace(start, end, 20_000)
        steepest = axes * np.ptp(values) / 0.5
        assert (
            np.abs(np.diff(model.predict(path))).max() <= steepest * np.abs(path[1] - path[0]).max()
        )
    far = random.uniform(-9, 9, (200, axes))
    edge = np.clip(far, nodes[0], nodes[-1])
    np.testing.assert_allclose(model.predict(far), model.predict(edge), atol=1e-14)


@pytest.mark.parametrize("knot", [0, 1, 2])
@pytest.mark.parametrize(("outside", "slope"), [(5, 10), (-5, 1)])
def test_outside_its_grid_a_tables_gradient_follows_the_edge_even_on_a_knot(knot, outside, slope):
    fields = {"axes": np.eye(2), "knots": [[0, 1, 2], [0, 1]], "values": [0, 0, 1, 10, 2, 20]}
    model = FactoredModel([Table.from_fields(fields)])
    assert model.gradient([[knot, outside]]).tolist() == [[slope, 0]]


def test_a_network_is_exact_with_knots_over_many_decades():
    decades = np.arange(-9.0, 10)
    model, x = FactoredModel([Table.curve(10**decades, decades)]), np.geomspace(1e-10, 1e10, 999)
    np.testing.assert_allclose(relu_network(model)(x[:, None]), model.predict(x), atol=1e-13)


def test_what_would_overflow_or_never_end_is_refused():
    steep = Table.curve([0, 1e-100], [0, 1e100])
    with pytest.raises(InvalidInput, match="gradient overflows"):
        FactoredModel([steep], links=[steep]).gradient([1e-305])
    zigzag, link = Table.curve(np.arange(2000), np.arange(2000) % 2), np.linspace(0, 1, 2000)
    model = FactoredModel([zigzag], links=[Table.curve(link, link**2)])
    with pytest.raises(InvalidInput, match="too many to list"):
        breakpoints(Exportable(model, Domain(np.zeros(1), np.full(1, 2000.0))))


@SEEDS
def test_the_range_holds_every_value_and_is_close(seed):
    function, model, domain = made(seed, features=1 + seed % 3, targets=1)
    x = np.clip(points(domain, 200_000, 0.2), *domain)
    y, (low, high) = model.predict(x), output_range(model, domain)
    assert y.min() - 0.1 * np.ptp(y) < low <= y.min() <= y.max() <= high < y.max() + 0.1 * np.ptp(y)
    assert by_the_manual(function, x[[y.argmin()]]) >= low


def test_the_range_finds_a_spike_that_no_sample_would():
    slope = 1e7
    walls = [[slope, 0], [-slope, 0], [0, slope], [0, -slope]]
    spike = Model([*walls, [0, 0]], [0, 0, 0, 0, 1], [0, 0, 0, 0, -np.inf], center=[0.3, 0.71])
    low, high = output_range(spike, Domain(np.zeros(2), np.ones(2)))
    assert -1e-3 < low <= 0
    assert 1 <= high < 1 + 1e-3


@SEEDS
def test_the_breakpoints_of_one_input_give_the_model(seed):
    function, model, domain = made(seed, features=1)
    x, (knots, values) = points(domain, 500, 0), breakpoints(Exportable(model, domain))
    found = [np.interp(x[:, 0], knots, column) for column in values.reshape(len(knots), -1).T]
    expected = by_the_manual(function, x).reshape(len(x), -1)
    np.testing.assert_allclose(np.transpose(found), expected, atol=1e-10)


@SEEDS
def test_bytes_and_origins_keep_the_function(seed):
    _, model, domain = made(seed)
    x, copied = points(domain, 50), from_bytes(to_bytes(model))
    assert copied.predict(x).tolist() == model.predict(x).tolist()
    assert checksum(copied, domain) == checksum(model, domain) != checksum(model, None)
    moved = Exportable(model, domain).measured_from(domain.min).model
    np.testing.assert_allclose(moved.predict(x - domain.min), model.predict(x), atol=1e-11)


def test_a_single_models_bytes_keep_integers_and_absent_terms():
    model = Model([[1, -2], [0, 3]], [0.1, -np.inf], [-np.inf, -0.0], [2, 3], [1e-300, 5])
    copied = from_bytes(to_bytes(model))
    for name in ("W", "p", "q", "c", "center"):
        assert getattr(copied, name).tobytes() == getattr(model, name).tobytes()
    with pytest.raises(InvalidInput, match="not a whole model"):
        from_bytes(to_bytes(model)[:-9])


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["factors"], [], "function.factors must have one entry"),
        (["factors", 0, "kind"], "spline", r"factors\[0\].kind must be one of rational, table"),
        (["factors", 0, "axes"], [[1, 0]] * 5, "axes must be 1 to 4 rows"),
        (["factors", 0, "axes"], [[1], [1]], r"factors\[1\] is for 1 targets and 2 features"),
        (["factors", 0, "knots"], [[0, 1]], "a list for each of the 2 axes"),
        (["factors", 0, "knots", 1], [0, 0], "rise strictly"),
        (["factors", 0, "values"], [1, 2], "values has 2 entries, for 4 grid points"),
        (["factors", 0, "values", 1], np.nan, r"values\[1\] is nan"),
        (["factors", 1], {"kind": "rational"}, r"factors\[1\].p is required"),
        (["factors", 1, "q"], [[1, 2]], "q must be a list of rows of 3"),
        (["factors", 1, "weights"], [1, 2], "is for 2 targets"),
        (["warps"], [None], "a curve or null for each feature: 2"),
        (["warps"], [], "a curve or null for each feature: 2"),
        (["links"], [{"knots": [0, 1], "values": [1, 0]}], r"links\[0\] must never fall"),
        (["links"], [{"knots": [0, 1e-300], "values": [0, 1e300]}], "overflows"),
        (["c"], [1, 2, 3], "c has 3 entries"),
    ],
)
def test_a_faulty_function_is_named_by_its_place(place, value, message):
    table = {"kind": "table", "axes": np.eye(2), "knots": [[0, 1], [0, 1]], "values": [0, 1, 2, 3]}
    part = function = {"factors": [table, {"kind": "rational", "p": [[1, 2, 3]]}]}
    assert from_document({"function": copy.deepcopy(function)}).predict([[1, 1]]) == 9
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    with pytest.raises(InvalidInput, match=message):
        from_document({"function": function})


def test_what_needs_one_target_or_a_single_model_says_so():
    _, model, domain = made(0, targets=2)
    x = points(domain, 30)
    y = model.predict(x)[:, 1]
    assert evaluate(model.output(1), x, y).max_error == 0
    with pytest.raises(InvalidInput, match="several targets"):
        evaluate(model, x, y)
    with pytest.raises(InvalidInput, match="`init` must be a single model"):
        fit(x, y, init=model)
    for bad in (np.nan, np.inf):
        with pytest.raises(InvalidInput, match="must be a finite number"):
            model.predict(np.full_like(x, bad))
