"""Algorithm 1 of Dunbar and Ruthotto, with a certificate of how far it is from the optimum.

Each iteration fits p to q(x) + y and then q to p(x) − y, both in closed form. Without the two
half-error shifts that is a map T(q), and no model on these exponents has an error below
½ · min(q − T(q)), whatever q is. docs/method.md has the proof.
"""

import time

import numpy as np

from troprat_solver.acceleration import Accelerator
from troprat_solver.arrays import Floats
from troprat_solver.checkpoint import Checkpoint
from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import apply, regress
from troprat_solver.model import Model
from troprat_solver.problem import Problem
from troprat_solver.recorder import Recorder
from troprat_solver.result import Callback, Solution, StopReason

RANDOM_START = 5.0  # The paper draws coefficients from [−5, 5].


def solve(
    problem: Problem, threads: int, callback: Callback | None, resume: Checkpoint | None = None
) -> Solution:
    options = problem.options
    design = Design(problem.z(problem.train), problem.W, threads)
    recorder = Recorder(problem, design, callback)
    y = problem.train.y[design.rows]
    minus_y = -y
    down_p, up_p = design.over_rows(), design.over_terms()
    down_q, up_q = design.over_rows(), design.over_terms()
    p, q, q_values = _start(problem, design)
    p_values = np.empty(len(y))
    rounding = problem.rounding + float(np.spacing(np.abs(q_values).max()))
    # A gap that is all rounding counts as closed, unless the rounding is large enough to see.
    negligible = min(2 * rounding, 1e-10 * float(np.ptp(y)) or np.inf)

    accelerator = None if options.gap_tol is None else Accelerator()
    best_p, best_q, best_error, bound = p, q, np.inf, 0.0
    if resume:
        best_p, best_q = (values[design.terms] for values in resume.best)
        p, q = (values[design.terms] for values in resume.latest)
        apply(up_q, q, q_values)
        best_error, bound = recorder.resume(resume)

    def checkpoint() -> Checkpoint:
        best, latest = np.reshape([*map(design.unordered, (best_p, best_q, p, q))], (2, 2, -1))
        history, seconds = np.array(recorder.history, float), time.monotonic() - problem.started
        scale = problem.c, problem.center
        return Checkpoint(best, latest, *scale, history, seconds, problem.cut_short)

    stop_reason: StopReason = "max_iter"
    for _ in range(len(recorder.history), options.max_iter):
        q_before = q.copy() if accelerator else q
        p_error, p_rise, p_fall = regress(down_p, up_p, q_values, y, p, p_values)
        error, q_rise, q_fall = regress(down_q, up_q, p_values, minus_y, q, q_values)
        update_norm = max(p_rise, p_fall, q_rise, q_fall)
        # The new q is T(q) + p_error + error, so this is ½ · min(q − T(q)).
        bound = max(bound, (p_error + error - q_rise) / 2 - rounding)

        # A plain step never raises the error, but an accelerated one can.
        if accelerator is None or error < best_error:
            best_p, best_q = (p.copy(), q.copy()) if accelerator else (p, q)
            best_error = error
            recorder.validate(p, q, error)
        recorder.record(best_error, min(bound, best_error), update_norm, checkpoint)

        gap = best_error - bound
        if options.gap_tol is not None and gap <= options.gap_tol * best_error + negligible:
            stop_reason = "optimal"
            break
        if update_norm < options.tol:
            stop_reason = "converged"
            break
        if time.monotonic() >= problem.deadline:
            stop_reason = "time_limit"
            break
        if accelerator and (proposal := accelerator.propose(q_before, q, gap)) is not None:
            q[:] = proposal
            apply(up_q, q, q_values)

    p, q = design.unordered(best_p), design.unordered(best_q)
    model = Model(problem.W, p, q, problem.c, problem.center)
    return Solution(model, recorder.history, stop_reason)


def _start(problem: Problem, design: Design) -> tuple[Floats, Floats, Floats]:
    """p, q and q's values on the rows, in the design's order. Only the values steer the fit."""
    init, train = problem.options.init, problem.train
    p, q = np.full((2, len(problem.W)), -np.inf)
    if init == "random":
        random = np.random.default_rng(problem.options.seed)
        drawn = random.uniform(-RANDOM_START, RANDOM_START, (2, len(problem.W)))
        init = Model(problem.W, drawn[0], drawn[1], problem.c, problem.center)
    if isinstance(init, Model):
        values = init.parts(train.x)[1]
        same = (init.W, problem.W), (init.c, problem.c), (init.center, problem.center)
        if all(np.array_equal(*pair) for pair in same):
            p, q = init.p, init.q
    else:
        values = np.full(len(train.y), -train.y.mean())
    return p[design.terms], q[design.terms], values[design.rows]
