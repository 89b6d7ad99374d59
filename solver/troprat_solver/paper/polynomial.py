"""Tropical polynomial regression, which has a closed form. Algorithm 1 is made of it."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import apply, regress
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.paper.history import History
from troprat_solver.problem.problem import PaperProblem
from troprat_solver.result import Solution

Change = tuple[float, float, float]
"""A fit's worst error, the largest rise of a coefficient, and the largest fall."""


class Polynomial:
    """Coefficients, and their values on the rows. Both are in the design's order."""

    def __init__(self, design: Design) -> None:
        self._down, self._up = design.over_rows(), design.over_terms()
        self.coefficients = np.full(len(design.terms), -np.inf)
        self.values = np.empty(len(design.rows))

    def fit(self, offset: Floats, y: Floats) -> Change:
        """Become the polynomial of least worst error against offset + y."""
        return regress(self._down, self._up, offset, y, self.coefficients, self.values)

    def set(self, coefficients: Floats) -> None:
        self.coefficients[:] = coefficients
        apply(self._up, self.coefficients, self.values)

    def greatest_under(self, bound: Floats) -> Floats:
        """The greatest coefficients whose values stay under `bound`."""
        apply(self._down, -bound, negated := np.empty(len(self.coefficients)))
        return -negated


def solve(problem: PaperProblem, monitor: Monitor) -> Solution:
    """The minimax polynomial. Lowered by its error, it is the greatest under-estimator."""
    design = Design(problem.z(problem.train), problem.W, monitor.threads)
    y = problem.train.y[design.rows]
    q, offset = np.full(len(problem.W), -np.inf), np.zeros(len(y))
    if problem.divisor is not None:
        q[problem.divisor] = 0.0
        offset = problem.z(problem.train)[design.rows] @ problem.W[problem.divisor]
    fitted, history = Polynomial(design), History(problem, design, monitor)
    error, _, _ = fitted.fit(offset, y)
    history.validate(
        fitted.coefficients, None if problem.divisor is None else q[design.terms], error
    )
    history.record(error, None, np.inf)  # It is the best polynomial, not the best model on W.

    W, p = problem.W, design.unordered(fitted.coefficients)
    if problem.divisor is None:
        # As a rational function its denominator is the constant 0, which needs the exponent 0.
        if W.any(axis=1).all():
            W = np.vstack([W, np.zeros_like(W[0])])
            p, q = np.append(p, -np.inf), np.append(q, -np.inf)
        q[W.any(axis=1).argmin()] = 0.0
    values = np.empty(len(problem.train.y))
    values[design.rows] = fitted.values - offset
    return Solution(Model(W, p, q, problem.c, problem.center), monitor.history, "optimal", values)
