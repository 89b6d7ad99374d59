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
    p, zero = np.full(len(design.terms), -np.inf), np.zeros(len(y))
    error, _, _ = regress(design.over_rows(), design.over_terms(), zero, y, p, np.empty(len(y)))
    recorder.validate(p, None, error)
    recorder.record(error, None, np.inf)  # It is the best polynomial, not the best model on W.

    # As a rational function its denominator is the constant 0, which needs the exponent 0.
    W, p = problem.W, design.unordered(p)
    if W.any(axis=1).all():
        W, p = np.vstack([W, np.zeros_like(W[0])]), np.append(p, -np.inf)
    q = np.full(len(W), -np.inf)
    q[W.any(axis=1).argmin()] = 0.0
    return Solution(Model(W, p, q, problem.c, problem.center), recorder.history, "optimal")
