import numpy as np
import pytest

from tests.support.oracles import box, evaluate, regions_by_lp
from troprat_solver import Domain, Model, creases, model_size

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


@pytest.mark.parametrize("seed", range(12))
def test_regions_are_counted_as_linear_programs_count_them(seed):
    random, features = np.random.default_rng(seed), 1 + seed % 3
    W, (p, q) = random.normal(size=(16, features)), random.normal(0, 0.2, (2, 16))
    in_p = np.arange(16) < 9
    model = Model(W, np.where(in_p, p, -np.inf), np.where(in_p, -np.inf, q), -3, 0.3)
    domain = Domain(-random.random(features), random.random(features))
    assert model_size(model, domain).regions == regions_by_lp(model, *domain)


@pytest.mark.parametrize(
    ("p", "q", "expected"),
    [
        ([[1, 0], [-1, 0], [0, 1], [0, -1]], [[0, 0]], 4),  # All four meet in a point.
        ([[1, 0], [-1, 0], [1, 0], [0, 0]], [[0, 0]], 2),  # A copy, and one that only touches.
        ([[1, 1], [-1, 1], [1, -1], [-1, -1]], [[1, 0], [-1, 0]], 2),  # A kink that p and q share.
        (
            [[1, 1], [1, 0], [0, 1]],
            [[1, 0], [0, 1]],
            3,
        ),  # max(0, min(x, y)), whose 0 is not convex.
    ],
)
@pytest.mark.parametrize("idle", [[], [(0, 0)], [(-1, 1)], [(-1, 1), (-1, 1)]])
def test_only_pieces_with_an_interior_and_a_plane_of_their_own_count(p, q, expected, idle):
    W, in_p = np.pad(p + q, [(0, 0), (0, len(idle))]), np.arange(len(p + q)) < len(p)
    model = Model(W, np.where(in_p, 0, -np.inf), np.where(in_p, -np.inf, 0))
    domain = Domain(*np.transpose([(-1.0, 1), (-1, 1), *idle]))
    assert model_size(model, domain).regions == (expected if len(idle) < 2 else None)
