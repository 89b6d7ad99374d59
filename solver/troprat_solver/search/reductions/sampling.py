"""A Python function is sampled, and its interpolation is fitted within what the margin leaves."""

from collections.abc import Sequence
from dataclasses import replace

from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.simulator import Simulator
from troprat_solver.search import effort
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.reductions.reduction import Reduction


class Sampling(Reduction):
    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return isinstance(problems[0].reference, Simulator)

    def apply(self) -> list[AutoProblem]:
        simulator, tolerance = self._simulator, self.first.options.max_error
        simulator.explore(tolerance, self.first.band.sign, self.monitor, effort.SAMPLING_SHARE)
        problem = replace(self.first, train=simulator.sample)
        return [problem.with_options(max_error=tolerance and simulator.tolerance_left(tolerance))]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        tolerance = self.first.options.max_error
        obstacle = self._simulator.obstacle(tolerance) if tolerance else ""
        return [replace(outcome, obstacle=obstacle or outcome.obstacle) for outcome in outcomes]

    @property
    def _simulator(self) -> Simulator:
        assert isinstance(self.first.reference, Simulator)
        return self.first.reference
