"""The fitted function."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver import arrays
from troprat_solver.arrays import Exponents, Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.evaluate import both_parts, outside_box
from troprat_solver.kernels.scan import padded

_GRADIENT_PAIRS = 2**20  # Row-term pairs scored at once when looking for the winning terms.


class Domain(NamedTuple):
    """The box around the training inputs."""

    min: Floats
    max: Floats

    @property
    def middle(self) -> Floats:
        return self.min / 2 + self.max / 2

    def excludes(self, x: ArrayLike) -> NDArray[np.bool_]:
        """For each row of x, whether it is outside the box."""
        rows = arrays.matrix(x, "x", len(self.min))
        return outside_box(rows, self.min, self.max)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """f(x) = max_k(W[k]·z + p[k]) − max_k(W[k]·z + q[k]), with z = c ⊙ (x − center).

    −∞ in p or q means that the polynomial lacks the term. The arrays are read-only.
    """

    W: Exponents
    p: Floats
    q: Floats
    c: Floats
    center: Floats

    def __init__(
        self, W: ArrayLike, p: ArrayLike, q: ArrayLike, c: ArrayLike = 1.0, center: ArrayLike = 0.0
    ) -> None:
        exponents = arrays.exponents(W, "W")
        terms, features = exponents.shape
        fields = {
            "W": exponents,
            "p": _coefficients(p, "p", terms),
            "q": _coefficients(q, "q", terms),
            "c": arrays.per_feature(c, "c", features),
            "center": arrays.per_feature(center, "center", features),
        }
        for name, array in fields.items():
            object.__setattr__(self, name, arrays.frozen(array))

    @cached_property
    def terms(self) -> int:
        """The finite entries of p and q together."""
        return int(np.isfinite(self.p).sum() + np.isfinite(self.q).sum())

    @cached_property
    def _polynomials(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """The exponents and coefficients that p and q have, as the kernel takes them."""
        kept = [(np.isfinite(coefficients), coefficients) for coefficients in (self.p, self.q)]
        p, q = ((padded(self.W[has].astype(float)), padded(values[has])) for has, values in kept)
        return p, q

    def parts(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The two convex polynomials whose difference is f, at each row of x."""
        rows = arrays.matrix(x, "x", len(self.c))
        p, q, harmless = both_parts(rows, self.center, self.c, *self._polynomials, self._harmless)
        if not harmless:
            self._inputs(rows)  # Raises, if a row is not finite or overflows.
        return p, q

    def predict(self, x: ArrayLike) -> Floats:
        """f at each row of x. A flat list will do for a model of one feature."""
        p, q = self.parts(x)
        return p - q

    def gradient(self, x: ArrayLike) -> Floats:
        """∂f/∂x at each row of x. On a kink, the winning terms that come first in W decide."""
        z = self._inputs(x)
        slopes = np.zeros_like(z)
        for sign, (W, values) in zip((1, -1), self._polynomials, strict=True):
            step = 1 + _GRADIENT_PAIRS // len(W)
            for start in range(0, len(z), step):
                winners = (z[start : start + step] @ W.T + values).argmax(axis=1)
                slopes[start : start + step] += sign * W[winners]
        return slopes * self.c

    @cached_property
    def _steepest(self) -> Floats:
        return np.abs(np.concatenate([W for W, _ in self._polynomials])).max(axis=0)  # type: ignore[no-any-return]

    @cached_property
    def _highest(self) -> float:
        return max(float(np.abs(values).max()) for _, values in self._polynomials)

    @cached_property
    def _harmless(self) -> float:
        """No x whose entries are all smaller than this can overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            gain = float(np.abs(self.c) @ np.maximum(self._steepest, 1))
            room = (arrays.LARGEST - self._highest) / 2 / max(gain, 1)
            return float(room - np.abs(self.center).max())

    def _inputs(self, x: ArrayLike) -> Floats:
        rows = arrays.rows(x, "x", len(self.c))
        with np.errstate(over="ignore", invalid="ignore"):
            z = (rows - self.center) * self.c
            safe = np.abs(z) @ self._steepest + self._highest < arrays.LARGEST
        if not safe.all():
            raise InvalidInput(f"x[{safe.argmin()}] is so large that the model overflows there")
        return z


def _coefficients(values: ArrayLike, name: str, terms: int) -> NDArray[np.float64]:
    array = arrays.floats(values, name)
    if array.shape != (terms,):
        raise InvalidInput(f"{name} must have one entry for each of the {terms} rows of W")
    if not (array < np.inf).all() or not np.isfinite(array).any():
        raise InvalidInput(f"{name} must hold numbers or −∞, and at least one number")
    return array
