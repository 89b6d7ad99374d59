"""From raw rows to standardised ones, and from a standardised model back to a raw one."""

import numpy as np

from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.model import Model
from troprat_solver.samples import Sample
from troprat_solver.scaling import standardised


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

    def model(self, pieces: Pieces) -> Model:
        terms, in_p = pieces.terms * self._height, np.arange(len(pieces)) < pieces.split
        W = np.zeros((len(terms), len(self._c)))
        W[:, self._varies] = terms[:, : self._varies.sum()]
        p = np.where(in_p, terms[:, -1] + self._level, -np.inf)
        return Model(W, p, np.where(in_p, -np.inf, terms[:, -1]), self._c, self._center)
