"""The paper's form of a model: one difference of maxima, on one list of exponents."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Exponents, Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.evaluate import both_parts
from troprat_solver.kernels.scan import padded
from troprat_solver.model.factored import PiecewiseLinear
from troprat_solver.model.rational import Rational


@dataclass(frozen=True, eq=False, init=False)
class Model(PiecewiseLinear):
    """f(x) = max_k(W[k]·z + p[k]) − max_k(W[k]·z + q[k]), with z = c ⊙ (x − center).

    −∞ in p or q means that the polynomial lacks the term. The arrays are read-only.
    """

    form = "single"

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

    @classmethod
    def of(cls, rational: Rational, c: ArrayLike = 1.0, center: ArrayLike = 0.0) -> "Model":
        """With a row of W for each term."""
        offsets, in_p = rational.terms[:, -1], np.arange(len(rational)) < rational.split
        p, q = np.where(in_p, offsets, -np.inf), np.where(in_p, -np.inf, offsets)
        return cls(rational.terms[:, :-1], p, q, c, center)

    @cached_property
    def rational(self) -> Rational:
        """Its one factor."""
        return Rational.of(*(np.column_stack(terms) for terms in self._present()))

    @property
    def factors(self) -> Sequence[Rational]:
        return [self.rational]

    def parts(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The two convex polynomials whose difference is f, at each row of x."""
        rows = arrays.matrix(x, "x", len(self.c))
        p, q, safe = both_parts(rows, self.center, self.c, *self._for_kernel, self._safe_input)
        if not safe:
            self.inputs(rows)  # Raises, if a row is not finite or overflows.
        return p, q

    def predict(self, x: ArrayLike) -> Floats:
        """f at each row of x. A flat list will do for a model of one feature."""
        p, q = self.parts(x)
        return p - q

    interpolate = predict

    def about(self, origin: Floats) -> Rational:
        """Its one factor, as a function of x − origin."""
        return cast(Rational, self.centred(origin).factors[0])

    def moved(self, factor: float, shift: float) -> "Model":
        """factor · f + shift, for a positive factor."""
        W = self.W if factor == 1 else self.W * factor
        return Model(W, self.p * factor + shift, self.q * factor, self.c, self.center)

    def measured_from(self, origin: Floats) -> "Model":
        return replace(self, center=self.center - origin)

    def _present(self) -> list[tuple[Floats, Floats]]:
        """The exponents and coefficients that p has, and those that q has."""
        kept = [(np.isfinite(coefficients), coefficients) for coefficients in (self.p, self.q)]
        return [(self.W[has].astype(float), values[has]) for has, values in kept]

    @cached_property
    def _for_kernel(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        p, q = ((padded(W), padded(values)) for W, values in self._present())
        return p, q

    @cached_property
    def _safe_input(self) -> float:
        """No x whose entries are all smaller than this can overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            gain = float(np.abs(self.c) @ np.maximum(self.magnitude[:-1], 1))
            room = (arrays.LARGEST - self.magnitude[-1]) / 2 / max(gain, 1)
            return float(room - np.abs(self.center).max())


def _coefficients(values: ArrayLike, name: str, terms: int) -> Floats:
    array = arrays.floats(values, name)
    if array.shape != (terms,):
        raise InvalidInput(f"{name} must have one entry for each of the {terms} rows of W")
    if not (array < np.inf).all() or not np.isfinite(array).any():
        raise InvalidInput(f"{name} must hold numbers or −∞, and at least one number")
    return array
