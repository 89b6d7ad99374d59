import numpy as np
import pytest

from tests.support.oracles import box, optimal_error, random_problem
from troprat_solver import fit
from troprat_solver.auto import polish
from troprat_solver.auto.goal import Goal
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.watch import Watch
from troprat_solver.band import BANDS


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("side", "factor"), [("both", 1), ("below", 2)])
def test_polishing_reaches_the_optimum_of_a_mixed_integer_program(seed, side, factor, monkeypatch):
    monkeypatch.setattr(polish, "ITERATIONS", 3000)  # This start is far worse than a learned one.
    (x, y, _), W = random_problem(seed, rows=9, most_features=1), box([2])
    model = fit(x, y, exponents=W, max_iter=1).model
    start = Pieces.of(np.column_stack([W, model.p + 0.1]), np.column_stack([W, model.q]))
    rows, goal = Rows(x, y, np.ones(9)), Goal(BANDS[side], "max", False, 6, False, 0.0, 0)
    with Watch(np.inf, 1, None, 1.0) as watch:
        found = polish.polished(start, rows, goal, watch)
    np.testing.assert_array_equal(found.terms[:, :-1], start.terms[:, :-1])
    assert found.worst(rows) == pytest.approx(factor * optimal_error(x, y, W), rel=0.03)
