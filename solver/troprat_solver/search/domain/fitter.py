"""What the ways of fitting a whole domain share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.truth import Truth
from troprat_solver.report import Kind, Size, SizeBound
from troprat_solver.search.goal import Goal


@dataclass
class Fitter(ABC):
    """It fits both sides of the truth, and learns from the points at which a model failed."""

    phase: ClassVar[str] = "learned"

    truth: Truth
    sample: Sample  # Of the truth.
    goal: Goal
    tolerance: float | None  # None asks for the least error at the goal's size.
    share: float  # Of that, to aim at.
    monitor: Monitor
    # Whether another model meets the tolerance, so that this one need not.
    rivalled: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self.model: Model  # The best so far, with
        self.error = np.inf  # its worst error, as far as the fitter can see.
        self.kind: Kind = "linear"
        self.sizes: list[Size] = []
        self.size_bound: SizeBound | None = None
        self.aim = self.share * (self.tolerance or 0)  # It falls a little with each failure.
        with self.monitor.phase(self.phase, None):
            self.start()

    @abstractmethod
    def start(self) -> None:
        """Make a first model, quickly."""

    @abstractmethod
    def improve(self) -> None:
        """Search. The time limit may end this at any check."""

    @property
    def met(self) -> bool:
        """Whether the model meets the aim, as far as the fitter can see."""
        return self.error <= max(self.aim, self.goal.negligible)

    def learn(self, faults: Floats, lowered: float) -> None:
        self.sample = self.sampled(np.concatenate([self.sample.x, faults]))
        self.aim *= lowered

    def sampled(self, x: Floats) -> Sample:
        return Sample(x, self.truth(x), np.arange(len(x)))
