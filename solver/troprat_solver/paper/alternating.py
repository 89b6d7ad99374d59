"""Algorithm 1 of Dunbar and Ruthotto: fit p to q(x) + y, then q to p(x) − y, and repeat."""

import numpy as np

from troprat_solver.kernels.design import Design
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.paper.checkpoint import Checkpoint
from troprat_solver.paper.polynomial import Polynomial
from troprat_solver.paper.run import Run
from troprat_solver.problem.problem import PaperProblem
from troprat_solver.result import Solution

RANDOM_START = 5.0  # The paper draws coefficients from [−5, 5].


def solve(problem: PaperProblem, monitor: Monitor, resume: Checkpoint | None = None) -> Solution:
    design = Design(problem.z(problem.train), problem.W, monitor.threads)
    y = problem.train.y[design.rows]
    minus_y = -y
    p, q = _start(problem, design)

    run = Run(problem, design, monitor, p, q, resume)
    while not run.stop_reason:
        p_change = p.fit(q.values, y)
        q_change = q.fit(p.values, minus_y)
        run.after_iteration(p_change, q_change)
    return run.solution(run.stop_reason)


def _start(problem: PaperProblem, design: Design) -> tuple[Polynomial, Polynomial]:
    """Only q's values steer the fit. The paper's are the constant −mean(y)."""
    init, train = problem.options.init, problem.train
    p, q = Polynomial(design), Polynomial(design)
    if init == "random":
        random = np.random.default_rng(problem.options.seed)
        drawn = random.uniform(-RANDOM_START, RANDOM_START, (2, len(problem.W)))
        init = Model(problem.W, drawn[0], drawn[1], problem.c, problem.center)
    if not isinstance(init, Model):
        q.values[:] = -train.y.mean()
        return p, q
    q.values[:] = init.parts(train.x)[1][design.rows]
    same = (init.W, problem.W), (init.c, problem.c), (init.center, problem.center)
    if all(np.array_equal(*pair) for pair in same):
        p.coefficients[:], q.coefficients[:] = init.p[design.terms], init.q[design.terms]
    return p, q
