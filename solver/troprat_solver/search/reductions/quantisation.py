"""`resolution`: a first fit leaves room for rounding, and is then put onto whole counts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from troprat_solver.arrays import counts
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.quantisation.checks import EXACT
from troprat_solver.search.quantisation.search import Quantiser
from troprat_solver.search.reductions.reduction import Reduction

KNOTS, VALUES = 0.98, 0.75  # Rounding those leaves this share of a tolerance, less so many counts.


class Quantisation(Reduction):
    share = effort.TABLES_SHARE

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return problems[0].steps is not None

    def apply(self) -> list[AutoProblem]:
        return list(map(_with_room, self.problems))

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        found: list[Outcome] = []
        for problem, guide in zip(self.problems, outcomes, strict=True):
            with self.monitor.part(1 / (len(outcomes) - len(found))):
                found.append(self._quantised(problem, guide))
        return found

    def _quantised(self, problem: AutoProblem, guide: Outcome) -> Outcome:
        """The tolerance is made to hold at the end codes too, if it can."""
        if wider := _to_the_end_codes(problem):
            with self.monitor.part(0.5), suppress(InvalidInput):
                found = Quantiser(wider, self.monitor).outcome(guide)
                if found.error <= (problem.options.max_error or np.inf):
                    return found
        return Quantiser(problem, self.monitor).outcome(guide)


def _with_room(problem: AutoProblem) -> AutoProblem:
    if (tolerance := problem.options.max_error) is None:
        return problem
    assert problem.steps is not None
    count = problem.steps[-1] / np.median(problem.train.unit)
    left = KNOTS * tolerance - VALUES * (1 + abs(problem.band.sign)) * count
    return problem.with_options(max_error=float(max(left, tolerance / 20)))


def _to_the_end_codes(problem: AutoProblem) -> AutoProblem | None:
    """Widen the problem to the codes that its domain's ends round to, if they lie outside it."""
    steps, ends = np.asarray(problem.steps)[:-1], np.array(problem.domain)
    codes = counts(ends, steps) * steps
    if not problem.reference or np.abs((codes - codes.clip(*ends)) / steps).max() <= EXACT:
        return None
    wider = problem.reference.widened(
        Domain(np.minimum(codes, ends)[0], np.maximum(codes, ends)[1])
    )
    return replace(problem, reference=wider) if wider else None
