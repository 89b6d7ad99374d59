import numpy as np
import pytest

from tests.support.oracles import errors, reference_data, worst
from troprat_solver import fit

X = np.linspace(0, 50, 300)


def held_back(result):
    return any('Set `scale` to "auto"' in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["alternating", "polynomial"])
@pytest.mark.parametrize("steepness", [10, 1e6])
def test_a_narrow_range_of_slopes_is_reported_and_the_search_cures_it(method, steepness):
    y = steepness * (X - 20) ** 2
    plain, searched = (fit(X, y, method=method, degree=10, scale=scale) for scale in (1, "auto"))
    assert held_back(plain)
    assert not held_back(searched)
    assert worst(searched.model, X, y) < worst(plain.model, X, y) / 20


@pytest.mark.parametrize(
    ("name", "options", "narrow"),
    [
        ("peaks", {"degree": 10}, True),
        ("peaks", {"degree": 31}, True),
        ("peaks", {"degree": 10, "scale": 5}, False),
        ("peaks", {"degree": 31, "scale": 1.6}, False),
        ("sine", {"degree": 15}, False),
        ("sine", {"degree": 15, "max_iter": 3}, False),
        ("sine", {"degree": 15, "scale": 0.01}, True),
        ("sine", {"degree": 15, "method": "polynomial"}, False),
    ],
)
def test_the_warning_on_the_papers_data(name, options, narrow):
    assert held_back(fit(*reference_data(f"{name}.csv"), **options)) == narrow


def test_each_feature_gets_its_own_centre_and_scale():
    z = np.random.default_rng(0).random((600, 2))
    x, y = z * [3600, 1e-4] + [1.7e9, 0], np.sin(6 * z[:, 0]) + z[:, 1] ** 2
    result = fit(x, y, degree=8, scale="auto", gap_tol=1e-3)
    by_hand = min(fit(z, y, degree=8, scale=c).metrics.max_error for c in (0.5, 1, 2, 4))
    assert worst(result.model, x, y) < by_hand
    assert result.model.center == pytest.approx(x.mean(axis=0))
    assert result.model.W.dtype.kind == "i"
    assert result.stop_reason == "optimal"


def test_a_searched_polynomial_is_convex_and_can_slope_down():
    y = (X - 40) ** 2
    model = fit(X, y, method="polynomial", degree=20, scale="auto", side="below").model
    assert np.isfinite(model.q).sum() == 1
    assert -5 < errors(model, X, y).min() <= errors(model, X, y).max() <= 0


def test_a_search_copes_with_constant_features_and_targets():
    x = np.column_stack([X, np.ones(len(X))])
    assert fit(x, np.full(len(X), 3), degree=2, scale="auto").metrics.max_error < 1e-12
    assert fit(x[:1], [3], degree=2, scale="auto").metrics.max_error < 1e-12
