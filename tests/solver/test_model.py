import numpy as np
import pytest

from tests.support.oracles import evaluate, forward, reference_data
from troprat_solver import InvalidInput, Model, fit, relu_network, relu_widths


def random_model(seed):
    """Any number of terms, some absent, with a scale and a centre."""
    random = np.random.default_rng(seed)
    terms, features = 1 + seed, random.integers(1, 5)
    p, q = np.where(random.random((2, terms)) < 0.3, -np.inf, random.normal(size=(2, terms)))
    p[0] = q[-1] = 0.5
    arrays = random.normal(size=(terms, features)), p, q, *random.normal(size=(2, features))
    return arrays, random.normal(size=(61, features)) * random.choice([0.1, 1, 100], (61, 1))


@pytest.mark.parametrize("seed", range(40))
def test_prediction_and_network_equal_the_formula(seed):
    arrays, x = random_model(seed)
    model, expected = Model(*arrays), evaluate(x, *arrays)
    network = relu_network(model)
    layers = [(layer.weight.toarray(), layer.bias, layer.activation) for layer in network.layers]

    np.testing.assert_allclose(model.predict(x), expected, atol=1e-11)
    np.testing.assert_allclose(forward(layers, x), expected, atol=1e-10)
    assert network.widths == relu_widths(model)
    assert [layer.activation for layer in network.layers][-1] == "linear"


@pytest.mark.parametrize("seed", range(0, 40, 7))
def test_gradient_equals_finite_differences(seed):
    arrays, x = random_model(seed)
    steps = 1e-6 * np.eye(x.shape[1])
    slopes = [(evaluate(x + h, *arrays) - evaluate(x - h, *arrays)) / 2e-6 for h in steps]
    np.testing.assert_allclose(Model(*arrays).gradient(x), np.transpose(slopes), atol=1e-5)


def test_degree_15_has_the_papers_widths():
    model = fit(*reference_data("sine.csv"), degree=15, max_iter=3).model
    assert relu_network(model).widths == [1, 48, 24, 12, 6, 1]


def test_absent_terms_take_no_units():
    absent = -np.inf
    model = Model([0, 1, 2, 3, 4, 5], [0, absent, absent, 1, absent, absent], [2] + [absent] * 5)
    assert (model.terms, relu_network(model).widths) == (3, [1, 5, 1])


def test_a_model_cannot_be_changed():
    p = np.zeros(2)
    model = Model([0, 1], p, [0, -np.inf])
    p[0] = 9
    assert model.predict([-1, 2]).tolist() == [0, 2]
    with pytest.raises(ValueError, match="read-only"):
        model.p[0] = 1


def test_no_rows_give_no_predictions():
    model = Model([[1, 2]], [0], [0])
    assert (model.predict([]).shape, model.gradient([]).shape) == ((0,), (0, 2))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, 2], "rows of 2 numbers"),
        ([[1, 2, 3]], "rows of 2 numbers"),
        ([[1, 2], [3]], "equal length"),
        ([[1, 2], [3, np.nan]], r"x\[1\]\[1\] is nan"),
        ([[1, 2], [1e308, 1e308]], r"x\[1\] is so large"),
    ],
)
def test_bad_rows_are_named(x, message):
    with pytest.raises(InvalidInput, match=message):
        Model([[1, 2], [3, 4]], [0, 1], [1, 0]).predict(x)


@pytest.mark.parametrize("p", [[0], [np.nan, 0], [np.inf, 0], [-np.inf, -np.inf]])
def test_bad_coefficients_are_refused(p):
    with pytest.raises(InvalidInput, match=r"^p must"):
        Model([0, 1], p, [0, 0])
