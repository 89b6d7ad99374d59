"""The paper's way to write one rational node: two polynomials on one list of exponents."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays, kernels
from troprat_solver.arrays import Exponents, Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model.node import Node
from troprat_solver.model.rational import Rational


@dataclass(frozen=True, eq=False)
class Single:
    """f(x) = max_k(W[k]·z + p[k]) − max_k(W[k]·z + q[k]), with z = c ⊙ (x − center).

    −∞ in p or q means that the polynomial lacks the term. The arrays are read-only.
    """

    W: Exponents
    p: Floats
    q: Floats
    c: Floats
    center: Floats

    @classmethod
    def checked(
        cls, W: ArrayLike, p: ArrayLike, q: ArrayLike, c: ArrayLike, center: ArrayLike
    ) -> Self:
        exponents = arrays.exponents(W, "W")
        terms, features = exponents.shape
        return cls(
            arrays.frozen(exponents),
            arrays.frozen(_coefficients(p, "p", terms)),
            arrays.frozen(_coefficients(q, "q", terms)),
            arrays.frozen(arrays.per_feature(c, "c", features)),
            arrays.frozen(arrays.per_feature(center, "center", features)),
        )

    @cached_property
    def rational(self) -> Rational:
        """The same function of z, with a row for each term that is present."""
        return Rational.of(*(np.column_stack(terms) for terms in self._present()))

    @property
    def node(self) -> Node:
        return Node.of(self.rational, None, self.center, self.c)

    def about(self, origin: Floats) -> Rational:
        """Return it as a function of x − origin."""
        with np.errstate(over="ignore", invalid="ignore"):
            rational = self.rational.composed(self.c, self.c * (origin - self.center))
            if not np.isfinite(2 * rational.magnitude).all():
                raise InvalidInput("This model's slopes overflow once its scale is folded in")
        return rational

    def parts(self, x: Floats) -> tuple[Floats, Floats, bool]:
        """Return both polynomials at each row, and whether no row is near overflowing."""
        p, q, safe = kernels.evaluate.both_parts(
            x, self.center, self.c, *self._for_kernel, self._safe_input
        )
        return p, q, safe

    def _present(self) -> list[tuple[Floats, Floats]]:
        """Return the exponents and coefficients that p has, and those that q has."""
        kept = [(np.isfinite(coefficients), coefficients) for coefficients in (self.p, self.q)]
        return [(self.W[has].astype(float), values[has]) for has, values in kept]

    @cached_property
    def _for_kernel(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        p, q = (
            (kernels.scan.padded(W), kernels.scan.padded(values)) for W, values in self._present()
        )
        return p, q

    @cached_property
    def _safe_input(self) -> float:
        """No x whose entries are all smaller than this can overflow."""
        magnitude = self.rational.magnitude
        with np.errstate(over="ignore", invalid="ignore"):
            gain = float(np.abs(self.c) @ np.maximum(magnitude[:-1], 1))
            room = (arrays.LARGEST - magnitude[-1]) / 2 / max(gain, 1)
            return float(room - np.abs(self.center).max())


def _coefficients(values: ArrayLike, name: str, terms: int) -> Floats:
    array = arrays.floats(values, name)
    if array.shape != (terms,):
        raise InvalidInput(f"{name} must have one entry for each of the {terms} rows of W")
    if not (array < np.inf).all() or not np.isfinite(array).any():
        raise InvalidInput(f"{name} must hold numbers or −∞, and at least one number")
    return array
