"""Tropical polynomial regression, which has a closed form."""

import numpy as np

from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import regress
from troprat_solver.model import Model
from troprat_solver.problem import Problem
from troprat_solver.recorder import Recorder
from troprat_solver.result import Callback, Solution


def solve(problem: Problem, threads: int, callback: Callback | None) -> Solution:
    """The minimax polynomial. Lowered by its error, it is the greatest under-estimator."""
    design = Design(problem.z(problem.train), problem.W, threads)
    recorder = Recorder(problem, design, callback)
    y = problem.train.y[design.rows]
    p, offset = np.full(len(design.terms), -np.inf), np.zeros(len(y))
    q = np.full(len(problem.W), -np.inf)
    if problem.divisor is not None:
        q[problem.divisor] = 0.0
        offset = problem.z(problem.train)[design.rows] @ problem.W[problem.divisor]
    error, _, _ = regress(design.over_rows(), design.over_terms(), offset, y, p, np.empty(len(y)))
    recorder.validate(p, None if problem.divisor is None else q[design.terms], error)
    recorder.record(error, None, np.inf)  # It is the best polynomial, not the best model on W.

    W, p = problem.W, design.unordered(p)
    if problem.divisor is None:
        # As a rational function its denominator is the constant 0, which needs the exponent 0.
        if W.any(axis=1).all():
            W = np.vstack([W, np.zeros_like(W[0])])
            p, q = np.append(p, -np.inf), np.append(q, -np.inf)
        q[W.any(axis=1).argmin()] = 0.0
    return Solution(Model(W, p, q, problem.c, problem.center), recorder.history, "optimal")
