import numpy as np
import pytest

from tests.support.oracles import box, optimal_error, random_problem
from troprat_solver import fit
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.loss import MaxLoss
from troprat_solver.search.goal import Goal
from troprat_solver.search.rational import polish
from troprat_solver.search.rows import Rows


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("side", "factor"), [("both", 1), ("below", 2)])
def test_polishing_reaches_the_optimum_of_a_mixed_integer_program(seed, side, factor, monkeypatch):
    monkeypatch.setattr(polish, "ITERATIONS", 3000)  # This start is far worse than a learned one.
    (x, y, _), W = random_problem(seed, rows=9, most_features=1), box([2])
    model = fit(x, y, exponents=W, max_iter=1).model
    start = Rational.of(np.column_stack([W, model.p + 0.1]), np.column_stack([W, model.q]))
    rows, goal = Rows(x, y, np.ones(9)), Goal(BANDS[side], MaxLoss(), False, 6, False, 0.0, 0)
    with Monitor() as monitor:
        found = polish.polished(start, rows, goal, monitor)
    np.testing.assert_array_equal(found.terms[:, :-1], start.terms[:, :-1])
    assert rows.worst(found) == pytest.approx(factor * optimal_error(x, y, W), rel=0.03)
