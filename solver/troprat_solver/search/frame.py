"""From raw rows to standardised ones, and from a standardised model back to a raw one."""

import numpy as np

from troprat_solver.model import Model, Rational
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.search.rows import Rows


class Frame:
    """Constant features are left out, so that they get no slope."""

    def __init__(self, sample: Sample, relative: bool) -> None:
        self._center, spread = standardised(sample.x)
        self._varies = spread > 0
        self._c = 1 / np.where(self._varies, spread, 1.0)
        [level], [height] = standardised(sample.y[:, None])
        # Relative errors need y's own zero, and more digits near it than an offset would leave.
        self._level = 0.0 if relative and height else float(level)
        self._height, self._relative = float(height) or float(abs(level)) or 1.0, relative

    def rows(self, sample: Sample) -> Rows:
        z = ((sample.x - self._center) * self._c)[:, self._varies]
        z = np.ascontiguousarray(z) if z.size else np.zeros((len(z), 1))
        y = (sample.y - self._level) / self._height
        return Rows(z, y, sample.unit(self._relative) / self._height)

    def model(self, rational: Rational) -> Model:
        raw = rational.moved(self._height, self._level).terms
        terms = np.zeros((len(raw), len(self._c) + 1))
        terms[:, np.append(self._varies, True)] = raw[:, [*range(self._varies.sum()), -1]]
        return Model.of(Rational(terms, rational.split), self._c, self._center)
