import numpy as np
import pytest

from tests.support.formulas import dense
from tests.support.oracles import errors, worst
from troprat_solver import fit, model_size

SHAPES = {
    "half": lambda x: x.sum(axis=1) > 1,
    "disc": lambda x: ((x - 0.5) ** 2).sum(axis=1) < 0.1,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(s, marks=pytest.mark.thorough) for s in range(2, 8))]
)
def test_a_step_is_fitted_without_leaving_the_targets_far_behind(shape, seed):
    x = np.random.default_rng(seed).random((400, 2))
    y = SHAPES[shape](x) * 1.0
    result = fit(x, y, max_error=0.05)
    values = errors(
        result.model, points := dense({"a": [0.03, 0.97], "b": [0.03, 0.97]}), 0 * points[:, 0]
    )
    assert worst(result.model, x, y) <= 0.05
    assert -0.3 < values.min() < values.max() < 1.3


def test_a_range_far_outside_the_datas_earns_a_warning():
    along, across = np.random.default_rng(0).random((2, 50))
    x = np.column_stack([along, along + 0.01 * across])
    dependence, warning = fit(x, across, max_error=1e-6).warnings
    assert "feature 1 follows from feature 0" in dependence
    assert "far outside the data's" in warning


def test_rows_can_be_fitted_for_the_fewest_regions():
    x = np.random.default_rng(0).random((300, 2))
    fits = [fit(x, x.prod(axis=1), max_error=0.04, minimise=name) for name in ("terms", "regions")]
    by_terms, by_regions = (model_size(one.model, one.domain).regions for one in fits)
    assert by_regions <= by_terms
    assert worst(fits[1].model, x, x.prod(axis=1)) <= 0.04
