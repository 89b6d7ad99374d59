"""From raw rows to standardised ones, and from a standardised model back to a raw one."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model, Rational
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.search.rows import Rows


class Frame:
    """Constant features are left out, so that they get no slope."""

    def __init__(
        self, sample: Sample, relative: bool, scale: tuple[Floats, Floats] | None = None
    ) -> None:
        """`scale` is the x at which z is 0, and its step in x. The default standardises."""
        self.center, spread = scale or standardised(sample.x)
        self.varies = spread > 0
        self._c = 1 / np.where(self.varies, spread, 1.0)
        [level], [height] = standardised(sample.y[:, None])
        # Relative errors need y's own zero, and more digits near it than an offset would leave.
        self.level = 0.0 if relative and height else float(level)
        self.height, self._relative = float(height) or float(abs(level)) or 1.0, relative

    def rows(self, sample: Sample) -> Rows:
        z = ((sample.x - self.center) * self._c)[:, self.varies]
        z = np.ascontiguousarray(z) if z.size else np.zeros((len(z), 1))
        y = (sample.y - self.level) / self.height
        return Rows(z, y, sample.unit(self._relative) / self.height)

    def model(self, rational: Rational) -> Model:
        raw = rational.moved(self.height, self.level).terms
        terms = np.zeros((len(raw), len(self._c) + 1))
        terms[:, np.append(self.varies, True)] = raw[:, [*range(self.varies.sum()), -1]]
        return Model.of(Rational(terms, rational.split), self._c, self.center)
