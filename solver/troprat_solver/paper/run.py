"""What happens between the iterations of Algorithm 1: its certificate, and when to stop.

Without its two half-error shifts an iteration is a map T(q), and no model on these exponents has
an error below ½ · min(q − T(q)), whatever q is. docs/how-it-works/paper.md proves it.
"""

import time
from functools import cached_property

import numpy as np

from troprat_solver.kernels.design import Design
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.paper.acceleration import Accelerator
from troprat_solver.paper.checkpoint import Checkpoint, fingerprint
from troprat_solver.paper.history import History
from troprat_solver.paper.polynomial import Change, Polynomial
from troprat_solver.problem.problem import PaperProblem
from troprat_solver.result import Solution, Step, StopReason


class Run:
    def __init__(
        self,
        problem: PaperProblem,
        design: Design,
        monitor: Monitor,
        p: Polynomial,
        q: Polynomial,
        resume: Checkpoint | None,
    ) -> None:
        self._problem, self._design, self._monitor, self._p, self._q = (
            problem,
            design,
            monitor,
            p,
            q,
        )
        self._history, options = History(problem, design, monitor), problem.options
        self._rounding = problem.rounding + float(np.spacing(np.abs(q.values).max()))
        # A gap that is all rounding counts as closed, unless the rounding is large enough to see.
        self._negligible = min(2 * self._rounding, 1e-10 * float(np.ptp(problem.train.y)) or np.inf)
        self._accelerator = None if options.gap_tol is None else Accelerator()
        self._best = [p.coefficients, q.coefficients]
        self._error, self._bound = np.inf, 0.0
        if resume:
            self._resume(resume)
        self._q_before = q.coefficients.copy()
        self._holds_best, self._began = False, time.monotonic()  # Of the latest iteration.
        self.stop_reason: StopReason | None = None
        if len(monitor.history) >= options.max_iter:
            self.stop_reason = "max_iter"

    def after_iteration(self, p_change: Change, q_change: Change) -> None:
        (p_error, p_rise, p_fall), (error, q_rise, q_fall) = p_change, q_change
        p, q = self._p.coefficients, self._q.coefficients
        update_norm = max(p_rise, p_fall, q_rise, q_fall)
        # The new q is T(q) + p_error + error, so this is ½ · min(q − T(q)).
        self._bound = max(self._bound, (p_error + error - q_rise) / 2 - self._rounding)
        # A plain step never raises the error, but an accelerated one can.
        self._holds_best = self._accelerator is None or error < self._error
        if self._holds_best:
            self._best = [p.copy(), q.copy()] if self._accelerator else [p, q]
            self._error = error
            self._history.validate(p, q, error)
        bound = min(self._bound, self._error)
        self._history.record(self._error, bound, update_norm, self._checkpoint)

        gap = self._error - self._bound
        self.stop_reason = self._reason_to_stop(gap, update_norm)
        if self._accelerator and not self.stop_reason:
            if (proposal := self._accelerator.propose(self._q_before, q, gap)) is not None:
                self._q.set(proposal)
            self._q_before = q.copy()

    def solution(self, reason: StopReason) -> Solution:
        problem, (p, q) = self._problem, map(self._design.unordered, self._best)
        model, values = Model(problem.W, p, q, problem.c, problem.center), None
        if self._holds_best:
            values = np.empty(len(problem.train.y))
            values[self._design.rows] = self._p.values - self._q.values
        return Solution(model, self._monitor.history, reason, values)

    def _reason_to_stop(self, gap: float, update_norm: float) -> StopReason | None:
        options = self._problem.options
        if options.gap_tol is not None and gap <= options.gap_tol * self._error + self._negligible:
            return "optimal"
        if update_norm < options.tol:
            return "converged"
        if self._monitor.stopped:
            return "stopped"
        began, self._began = self._began, time.monotonic()
        if self._began + (self._began - began) / 2 >= self._problem.deadline:  # The nearer end.
            return "time_limit"
        return "max_iter" if len(self._monitor.history) >= options.max_iter else None

    def _resume(self, checkpoint: Checkpoint) -> None:
        order = self._design.terms
        self._best = [values[order] for values in checkpoint.best]
        self._p.coefficients[:] = checkpoint.latest[0, order]
        self._q.set(checkpoint.latest[1, order])
        self._error, bound = self._history.resume(Step.from_rows(checkpoint.history))
        self._bound = bound if checkpoint.fingerprint else 0.0  # It may be of other rows.

    def _checkpoint(self) -> Checkpoint:
        problem, parts = self._problem, (*self._best, self._p.coefficients, self._q.coefficients)
        best, latest = np.reshape([*map(self._design.unordered, parts)], (2, 2, -1))
        history, seconds = (
            np.array(self._monitor.history, float),
            time.monotonic() - problem.started,
        )
        scale = problem.c, problem.center
        return Checkpoint(best, latest, *scale, history, seconds, problem.cut_short, self._digest)

    @cached_property
    def _digest(self) -> str:
        return fingerprint(self._problem)
