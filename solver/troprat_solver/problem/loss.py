"""What a fit minimises. Searches and reports ask the loss, and never which one it is."""

import math
from abc import ABC, abstractmethod

import numpy as np

from troprat_catalog.options import LossName
from troprat_solver.arrays import Floats, norm
from troprat_solver.problem.band import Band
from troprat_solver.problem.planes import Planes


class Loss(ABC):
    name: LossName
    minimax: bool  # Whether the worst rows decide it, as methods that keep to a band assume.
    power: float  # Of the smooth norm that stands in for it while slopes are learned.
    robust = False  # Whether rows that stray are first set aside.
    on_noise = ""  # What to suggest when outliers set the error.

    @abstractmethod
    def score(self, errors: Floats) -> float:
        """What held-out errors are compared by."""

    def misfit(self, errors: Floats) -> float:
        """What errors on the fitted rows are compared by."""
        return self.score(errors)

    @abstractmethod
    def plane(self, planes: Planes, band: Band) -> Floats:
        """The plane of least loss."""


class MaxLoss(Loss):
    name, minimax, power = "max", True, 4
    on_noise = ' If such noise is normal here, use `loss: "squared"`.'

    def score(self, errors: Floats) -> float:
        """A stand-in for the worst error, which on held-out rows is too much a matter of luck.

        It is mostly a mean of the worst few, and partly the RMS, which decides between equal tails.
        """
        tail = np.sort(np.abs(errors))[-math.ceil(math.sqrt(len(errors)) / 2) :]
        return float(np.sqrt(tail).mean() ** (4 / 3) * norm(errors, 2) ** (1 / 3))

    def misfit(self, errors: Floats) -> float:
        return self.score(errors) * norm(errors, np.inf)

    def plane(self, planes: Planes, band: Band) -> Floats:
        return planes.minimax(band)


class SquaredLoss(Loss):
    name: LossName = "squared"
    minimax, power = False, 2
    on_noise = ' Or use `loss: "robust"`.'

    def score(self, errors: Floats) -> float:
        return norm(errors, 2)

    def plane(self, planes: Planes, band: Band) -> Floats:
        return planes.least_squares()


class RobustLoss(SquaredLoss):
    name, robust, on_noise = "robust", True, ""


LOSSES: dict[LossName, Loss] = {
    loss.name: loss for loss in (MaxLoss(), SquaredLoss(), RobustLoss())
}
