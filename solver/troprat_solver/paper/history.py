"""The steps of the paper's methods, as the caller should see them.

The methods fit both sides of y. The best one-sided fit is that one moved by its own error, which
doubles the error. The held-out rows are measured at each step by the same products.
"""

from collections.abc import Callable

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import apply
from troprat_solver.monitor import Monitor
from troprat_solver.paper.checkpoint import Checkpoint
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.problem import PaperProblem
from troprat_solver.result import Step


class History:
    def __init__(self, problem: PaperProblem, design: Design, monitor: Monitor) -> None:
        self._monitor = monitor
        # How far a model with errors from −1 to 1 must move.
        _, self._shift = BANDS[problem.options.side].move(np.array([-1.0, 1.0]), np.zeros(2), False)
        self._factor = 1 + abs(self._shift)
        self._validated = problem.validation is not None
        self._validation_error: float | None = None
        if problem.validation is not None:
            held = design.on_rows(problem.z(problem.validation))
            self._y = problem.validation.y[held.rows]
            self._products = held.over_terms(), held.over_terms()
            self._values = np.zeros((2, len(self._y)))

    def validate(self, p: Floats, q: Floats | None, error: float) -> None:
        """Measure the model that the fit would now return. A polynomial has no q."""
        if self._validated:
            apply(self._products[0], p, self._values[0])
            if q is not None:
                apply(self._products[1], q, self._values[1])
            residuals = self._values[0] - self._values[1] - self._y + self._shift * error
            self._validation_error = float(np.abs(residuals).max())

    def resume(self, steps: list[Step]) -> tuple[float, float]:
        """Go on from these. Returns the two-sided error and lower bound that they had reached."""
        self._monitor.history, last = steps, steps[-1]
        self._validation_error = last.validation_error
        return last.error / self._factor, (last.lower_bound or 0.0) / self._factor

    def record(
        self,
        error: float,
        lower_bound: float | None,
        update_norm: float,
        checkpoint: Callable[[], Checkpoint] | None = None,
    ) -> None:
        self._monitor.record(
            self._factor * error,
            None if lower_bound is None else self._factor * lower_bound,
            update_norm if update_norm < np.inf else None,
            self._validation_error,
            checkpoint,
        )
