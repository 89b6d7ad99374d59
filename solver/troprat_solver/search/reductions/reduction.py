"""What every reduction has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search.candidates import Outcome


class Reduction(ABC):
    """It turns problems into simpler ones, and the outcomes of those back.

    There is a problem for each target, and they have the same x. An `invert` that changes a model's
    values must drop its verdict, so that the model is proved again.
    """

    separately = False  # Whether each simpler problem is solved on its own.
    share = 1.0  # Of the time that is left: what the simpler problems get.

    def __init__(self, problems: Sequence[AutoProblem], monitor: Monitor) -> None:
        self.problems, self.first, self.monitor = problems, problems[0], monitor

    @staticmethod
    @abstractmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool: ...

    def apply(self) -> list[AutoProblem]:
        return list(self.problems)

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        return outcomes
