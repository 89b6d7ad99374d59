"""Several targets in one model."""

import numpy as np
import pytest

from tests.support.oracles import worst
from troprat_solver import InvalidInput, Labels, TropicalRegressor, approximate, fit

X, UNSEEN = np.random.default_rng(0).random((120, 2)), np.random.default_rng(1).random((5000, 2))
LABELS = Labels(["a", "b"], targets=["lift", "drag"])


def both(x):
    return np.column_stack([np.sin(3 * x[:, 0]) * x[:, 1], 1000 * (1 + x[:, 0] ** 2 * x[:, 1])])


def test_each_target_has_its_own_errors_and_they_share_knots():
    result, inner = fit(X, both(X)), 0.1 + 0.8 * UNSEEN
    misses = np.abs(result.model.predict(X) - both(X)).max(axis=0)
    assert [one.metrics.max_error for one in result.by_target] == pytest.approx(misses)
    assert result.metrics == result.by_target[0].metrics
    assert (np.abs(result.model.predict(inner) - both(inner)).max(axis=0) < [0.003, 3]).all()
    assert result.metrics.terms == result.model.terms <= 20_000


@pytest.mark.parametrize("tolerance", [[0.05, 20], {"drag": 20, "lift": 0.05}, {0: 0.05, 1: 20}])
def test_each_target_meets_its_own_tolerance(tolerance):
    result = fit(X[:40], both(X[:40]), max_error=tolerance, labels=LABELS)
    misses = np.abs(result.model.predict(X[:40]) - both(X[:40])).max(axis=0)
    assert (misses <= [0.05, 20]).all()
    assert (result.stop_reason, misses[1] > 1) == ("target_reached", True)


@pytest.mark.parametrize("side", ["both", "below"])
@pytest.mark.parametrize("seed", range(4))
def test_tolerances_hold_on_shared_warps(seed, side):
    x = np.exp(np.random.default_rng(seed).uniform(0, 4, (7, 2)))
    y = np.exp(np.log(x) @ [[2, 0.5], [-1, 1.5]])
    result = fit(x, y, log=[0, 1, 2, 3], relative=True, max_error=0.02, side=side)
    assert np.abs(result.model.predict(x) / y - 1).max() <= 0.02
    moved = result.model.output(1).moved(2, 1)
    np.testing.assert_allclose(moved.predict(x), 2 * result.model.predict(x)[:, 1] + 1)


def test_one_missed_tolerance_is_a_miss_that_names_its_target():
    result = fit(X, both(X), max_error=[1, 1e-3], max_terms=8, labels=LABELS)
    reasons = [one.stop_reason for one in (result, *result.by_target)]
    assert reasons == ["target_not_reached", "target_reached", "target_not_reached"]
    assert result.warnings[0].startswith("'drag': ")
    assert result.metrics.terms <= 8


def test_targets_are_chosen_and_ordered_by_position():
    y = np.column_stack([X[:, 0], X[:, 1], -X[:, 0]])
    np.testing.assert_allclose(fit(X, y, targets=[-1, 1]).model.predict(X), y[:, [2, 1]], atol=1e-9)
    assert worst(fit(X, y, targets=[1]).model, X, y[:, 1]) < 1e-9
    estimator = TropicalRegressor(targets=[0, 1]).fit(X, y[:, :2])
    np.testing.assert_allclose(estimator.predict(X), y[:, :2], atol=1e-9)


@pytest.mark.slow
def test_shared_knots_are_kept_where_they_are_smaller_and_each_target_is_proved():
    formulas = {f"y{k}": f"sin(2*a+{k / 2})*exp(b)" for k in range(4)}
    box = {"a": [0, 1], "b": [0, 1]}
    result = approximate(formulas, box, max_error=0.03)
    assert [node.function.kind for node in result.model.nodes] == ["table"]
    truth = np.sin(2 * UNSEEN[:, :1] + np.arange(4) / 2) * np.exp(UNSEEN[:, 1:])
    misses = np.abs(result.model.predict(UNSEEN) - truth).max(axis=0)
    for one, miss in zip(result.by_target, misses, strict=True):
        assert (one.guarantee.kind, miss <= one.guarantee.max_error <= 0.03) == ("proved", True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "single"}, "Several `targets` need a factored model"),
        ({"degree": 2}, "Several `targets` need `auto`"),
        ({"targets": []}, "1 to 32"),
        ({"targets": [0, 2]}, "from 0 to 1"),
        ({"targets": [1, -1]}, "more than once"),
        ({"max_error": [1]}, "one for each of 'lift', 'drag'"),
        ({"max_error": {"lift": 1, "side": 1}}, "one for each of"),
        ({"max_error": {"lift": 1, "drag": 0}}, "above 0"),
        ({"max_terms": 3}, "each needs 2"),
        ({"relative": True}, "'lift': "),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        fit(X[:9], both(X[:9] * [0, 1]), labels=LABELS, **options)
