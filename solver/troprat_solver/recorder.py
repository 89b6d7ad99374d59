"""The history of a fit: its validation curve, and the caller's view of its progress."""

from collections.abc import Callable

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.band import BANDS
from troprat_solver.checkpoint import Checkpoint, Resumable
from troprat_solver.errors import Cancelled
from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import apply
from troprat_solver.problem import Problem
from troprat_solver.result import Callback, Step


class Recorder:
    def __init__(self, problem: Problem, design: Design, callback: Callback | None) -> None:
        self.history: list[Step] = []
        self._callback = callback
        # Methods fit both sides. The best one-sided fit is that one moved by its own error.
        self._shift = BANDS[problem.options.side].sign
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

    def resume(self, checkpoint: Checkpoint) -> tuple[float, float]:
        """Take over its history. Returns the error and the lower bound that it had reached."""
        self.history = Step.from_rows(checkpoint.history)
        last = self.history[-1]
        self._validation_error = last.validation_error
        return last.error / self._factor, (last.lower_bound or 0.0) / self._factor

    def record(
        self,
        error: float,
        lower_bound: float | None,
        update_norm: float,
        checkpoint: Callable[[], Checkpoint] | None = None,
    ) -> None:
        step = Step(
            len(self.history) + 1,
            self._factor * error,
            None if lower_bound is None else self._factor * lower_bound,
            update_norm if update_norm < np.inf else None,
            self._validation_error,
        )
        self.history.append(step)
        if self._callback is None:
            return
        if checkpoint:
            step = Resumable(*step)
            step.checkpoint = checkpoint
        if self._callback(step):
            raise Cancelled(f"The fit was cancelled at iteration {step.iteration}")
