"""What a model's rows can vouch for: where they lie, and how far off it is on others there."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Floats, Marks, Numbers
from troprat_solver.errors import InvalidInput

_BATCH = 1024  # Rows.


@dataclass(frozen=True, eq=False)
class Noise:
    """One target's usual error is a curve of its prediction, times a factor for the place."""

    predictions: Floats
    sizes: Floats
    factors: Floats  # For each ball.
    scores: Floats  # Errors on fresh rows over the usual ones there, rising.

    def usual(self, balls: Numbers, y: Floats) -> Floats:
        return np.asarray(np.interp(y, self.predictions, self.sizes) * self.factors[balls])

    def score(self, level: float) -> float:
        """One that a new row stays under with that chance, as in conformal prediction."""
        if not 0 < level < 1:
            raise InvalidInput("`interval` must be between 0 and 1, such as 0.9")
        rows = len(self.scores)
        if (rank := math.ceil((rows + 1) * level - 1e-9)) > rows:
            raise InvalidInput(
                f"An `interval` of {level:g} needs {math.ceil(level / (1 - level) - 1e-9):,} rows"
                f" that neither fitted nor chose the model, and this one has {rows:,}. Ask for at"
                f" most {math.floor(1000 * rows / (rows + 1)) / 1000:g}, or fit more rows."
            )
        return float(self.scores[max(rank - 1, 0)])


@dataclass(frozen=True, eq=False)
class Support:
    """Balls that cover the rows, where (x − middle) @ axes makes a usual step between rows 1."""

    middle: Floats
    axes: Floats
    rows: Floats  # The balls' centres, as x.
    radii: Floats
    noise: Sequence[Noise] = ()  # For each target, if rows were held out.

    def unsupported(self, x: ArrayLike) -> Marks:
        """For each row of x, whether it is far from every fitted row."""
        far = [(near + self._reach).max(axis=1) < 0 for near in self._nearness(x)]
        return far[0] if len(far) == 1 else np.concatenate(far)

    def nearest(self, x: ArrayLike) -> Numbers:
        return np.concatenate([near.argmax(axis=1) for near in self._nearness(x)])

    def interval(self, x: ArrayLike, y: ArrayLike, level: float) -> tuple[Floats, Floats]:
        """Around the model's predictions y at x: what holds a new target with that chance."""
        if not self.noise:
            raise InvalidInput(
                "`interval` needs a model with rows to spare: one that `auto` fitted to 40 or more."
            )
        balls, y = self.nearest(x), arrays.floats(y, "y")
        each = zip(self.noise, y.reshape(len(balls), len(self.noise)).T, strict=True)
        half = np.column_stack([one.score(level) * one.usual(balls, own) for one, own in each])
        return y - half.reshape(y.shape), y + half.reshape(y.shape)

    def placed(self, x: Floats) -> Floats:
        return (x - self.middle) @ self.axes

    @cached_property
    def _centres(self) -> tuple[Floats, Floats]:
        centres = self.placed(self.rows)
        return 2 * centres.T.copy(), (centres**2).sum(axis=1)

    @cached_property
    def _reach(self) -> Floats:
        return self.radii**2

    def _nearness(self, x: ArrayLike) -> Iterator[Floats]:
        """Minus the squared distances to the centres, some rows at a time."""
        rows, (doubled, lengths) = arrays.matrix(x, "x", len(self.middle)), self._centres
        for start in range(0, len(rows) or 1, _BATCH):
            z = self.placed(rows[start : start + _BATCH].clip(-1e150, 1e150)).clip(-1e100, 1e100)
            near = z @ doubled
            near -= lengths
            near -= (z * z).sum(axis=1, keepdims=True)
            yield near

    def to_document(self) -> dict[str, Any]:
        """Plain lists."""
        return _lists(self) | {"noise": list(map(_lists, self.noise))}

    @classmethod
    def from_document(cls, document: Mapping[str, Any], features: int, targets: int) -> Self:
        """Checks it, since it may be a user's."""
        noise = [Noise(**_arrays(Noise, one)) for one in document.get("noise", ())]
        own = cls(**_arrays(cls, document), noise=noise)
        balls = own.radii.shape
        fits = own.middle.shape == own.axes.shape[:1] == own.rows.shape[1:] == (features,)
        fits &= own.axes.ndim == 2 and balls == own.rows.shape[:1] and len(noise) in (0, targets)
        for one in noise:
            fits &= one.factors.shape == balls and one.predictions.shape == one.sizes.shape != (0,)
        if not fits:
            raise InvalidInput("support: its arrays do not fit each other, or the model")
        return own


def _lists(part: Noise | Support) -> dict[str, Any]:
    return {f.name: getattr(part, f.name).tolist() for f in fields(part) if f.name != "noise"}


def _arrays(kind: Any, document: Mapping[str, Any]) -> dict[str, Floats]:
    names = (one.name for one in fields(kind) if one.name != "noise")
    return {name: arrays.finite(document[name], f"support.{name}") for name in names}
