import numpy as np
import pytest

from tests.support.oracles import box, evaluate
from troprat_solver import Domain, Model, creases

SQUARE = Domain(np.array([-1.0, 10]), np.array([3.0, 12]))


def cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@pytest.mark.parametrize("seed", range(12))
def test_a_line_is_straight_on_the_model_unless_it_crosses_a_crease(seed):
    random = np.random.default_rng(seed)
    W = box([3, 3]) - 1.5 if seed % 2 else random.normal(size=(16, 2))
    p, q = -(W**2).sum(axis=1) * [[0.3], [0.4]] + random.normal(size=(2, 16)) * (seed % 3) / 5
    arrays = W, p, q, 1, np.array([1, 11])
    edges = creases(Model(*arrays), SQUARE)
    starts, along = edges[:, 0], edges[:, 1] - edges[:, 0]

    outcomes = []
    for a, toward in random.uniform(*SQUARE, (300, 2, 2)):
        step = (toward - a) / 5
        shares = np.array([cross(starts - a, along), cross(starts - a, step)]) / cross(step, along)
        crossed = ((shares > 0) & (shares < 1)).all(axis=0).any()
        heights = evaluate(a + np.linspace(0, 1, 9)[:, None] * step, *arrays)
        outcomes.append((crossed, np.abs(np.diff(heights, 2)).max() > 1e-10))
    assert set(outcomes) == {(True, True), (False, False)}


def test_a_kink_that_p_and_q_share_is_no_crease():
    W = [[0, 0], [1, 0], [0, 1], [1, 1]]
    model = Model(W, [0, 0, -11, -11], [0, 0, -np.inf, -np.inf])  # max(0, x1 − 11)
    np.testing.assert_allclose(creases(model, SQUARE)[..., 1], 11)
    assert creases(Model([[1, 2]], [0], [0]), SQUARE).shape == (0, 2, 2)
