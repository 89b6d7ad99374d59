"""From raw rows to standardised ones, and from a standardised function back to a raw model."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Domain, Model, Rational
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows


class Frame:
    """Constant features are left out, so that they get no slope."""

    logs: tuple[int, ...] = ()  # The inputs, and after them the target, that it takes logs of.
    exact = True  # Whether a model has just its function's errors. If not,
    share = 1.0  # this is the part of a tolerance that the function may use.

    def __init__(
        self, sample: Sample, relative: bool, scale: tuple[Floats, Floats] | None = None
    ) -> None:
        """`scale` is the x at which z is 0, and its step in x. The default standardises."""
        self.center, spread = scale or standardised(sample.x)
        self.varies, self.box = spread > 0, Domain(sample.x.min(axis=0), sample.x.max(axis=0))
        self._c = 1 / np.where(self.varies, spread, 1.0)
        [level], [height] = standardised(sample.y[:, None])
        # Relative errors need y's own zero, and more digits near it than an offset would leave.
        self.level = 0.0 if relative and height else float(level)
        self.height = float(height) or float(abs(level)) or 1.0

    def inner(self, goal: Goal) -> Goal:
        """Return the goal of the function, given the model's."""
        own = self.center, self._c, self.varies, self.level, self.height
        return replace(goal, shape=goal.shape.mapped(*own)) if goal.shape else goal

    @property
    def input_logs(self) -> tuple[int, ...]:
        return tuple(at for at in self.logs if at < len(self.center))

    def in_raw_units(self) -> Self:
        """Return it with y unscaled, so that a bound on a function holds exactly for its model."""
        frame = copy(self)
        frame.level, frame.height = 0.0, 1.0
        return frame

    def z(self, x: Floats) -> Floats:
        z = (x - self.center) * self._c
        z = z if self.varies.all() else z[:, self.varies]
        return np.ascontiguousarray(z) if z.shape[1] else np.zeros((len(z), 1))

    def x(self, z: Floats) -> Floats:
        x = np.tile(self.center, (len(z), 1))
        x[:, self.varies] += z[:, : self.varies.sum()] / self._c[self.varies]
        return x

    def rows(self, sample: Sample) -> Rows:
        y = (sample.y - self.level) / self.height
        return Rows(self.z(sample.x), y, sample.unit / self.height)

    def model(self, function: Function, slack: float | None = None) -> Model:
        """`slack` is the error that a frame may add, if it cannot be exact."""
        raw = function.moved(self.height, self.level)
        if isinstance(raw, Rational):
            return Model.of(raw.widened(self.varies), self._c, self.center)
        return Model.sum([f.widened(self.varies) for f in raw.tables], self._c, self.center)

    def errors(self, function: Function, rows: Rows) -> Floats:
        """Return the errors of its model."""
        return rows.errors(function)
