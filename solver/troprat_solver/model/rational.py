"""The rational factor: a maximum of planes p, less a maximum of planes q."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.enclose import SLACK, SLOPES
from troprat_solver.kernels.evaluate import difference_bounds
from troprat_solver.kernels.excess import excess
from troprat_solver.kernels.scan import max_plus, padded
from troprat_solver.kernels.soft import two_best
from troprat_solver.model.envelope import envelope
from troprat_solver.model.factor import Points

_GRADIENT_PAIRS = 2**20  # Row-term pairs scored at once when looking for the winning terms.


class Ranks(NamedTuple):
    """For each row, one polynomial's winning term, its runner-up, and the winner's lead."""

    winner: NDArray[np.intp]
    second: NDArray[np.intp]
    lead: Floats


@dataclass(frozen=True, eq=False)
class Rational:
    """A `Factor`. Searches work on it directly, so only `from_fields` checks anything."""

    kind: ClassVar[str] = "rational"

    terms: Floats  # A row for each term: its slopes, then its offset.
    split: int  # How many of them are p's, which come first.
    weights: Floats = field(default_factory=lambda: np.ones(1))  # Of p − q, in each target.

    @classmethod
    def of(cls, p: Floats, q: Floats) -> Self:
        return cls(np.concatenate([p, q]), len(p))

    @classmethod
    def plane(cls, coefficients: Floats) -> Self:
        return cls(np.stack([coefficients, np.zeros_like(coefficients)]), 1)

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.weights), self.terms.shape[1] - 1

    @property
    def polynomials(self) -> tuple[Floats, Floats]:
        return self.terms[: self.split], self.terms[self.split :]

    @property
    def magnitude(self) -> Floats:
        largest: Floats = np.abs(self.terms).max(axis=0)
        return largest * max(float(np.abs(self.weights).max()), 1.0)

    @cached_property
    def _padded(self) -> list[tuple[Floats, Floats]]:
        return [(terms, np.zeros(len(terms))) for terms in map(padded, self.polynomials)]

    def values(self, points: Points) -> Floats:
        """p − q."""
        p, q = (max_plus(points.tiles, *polynomial) for polynomial in self._padded)
        return (p - q)[: len(points)]

    def add_to(self, points: Points, sums: Floats) -> None:
        sums += self.values(points)[:, None] * self.weights

    def add_gradient_to(self, z: Floats, slopes: Floats) -> None:
        """On a kink, the winning terms that come first decide."""
        step = 1 + _GRADIENT_PAIRS // len(self)
        for start in range(0, len(z), step):
            batch = slice(start, start + step)
            p, q = (
                terms[(z[batch] @ terms[:, :-1].T + terms[:, -1]).argmax(axis=1), :-1]
                for terms in self.polynomials
            )
            slopes[batch] += (p - q)[:, None] * self.weights[:, None]

    def ranks(self, points: Points) -> list[Ranks]:
        """In p, and in q."""
        found, count = [], len(points)
        for terms in self.polynomials:
            room = points.tiles.size // terms.shape[1]
            (winner, second), lead = np.zeros((2, room), np.intp), np.empty(room)
            two_best(points.tiles, terms, winner, second, lead)
            found.append(Ranks(winner[:count], second[:count], lead[:count]))
        return found

    def winners(self, points: Points) -> tuple[Floats, Floats]:
        """The term of p and the term of q that give f at each row."""
        (p, q), (in_p, in_q) = self.polynomials, self.ranks(points)
        return p[in_p.winner], q[in_q.winner]

    def bounds(self, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
        least, minus_most = difference_bounds(*self.polynomials, middle, radius)
        low, high = self.weights[0] * least, -self.weights[0] * minus_most
        return np.minimum(low, high), np.maximum(low, high)

    def peaks(self, middle: Floats, radius: Floats, tilt: Floats, sign: int) -> Floats:
        weight, features = sign * self.weights[0], self.shape[1]
        upper, lower = (abs(weight) * part for part in self.polynomials[:: 1 if weight > 0 else -1])
        blur = SLACK * (np.abs(middle) + radius)
        low, high = middle - radius - blur, middle + radius + blur
        forms = np.zeros((len(middle), SLOPES + 2 * features))
        forms[:, SLOPES : SLOPES + features] = tilt * (radius + blur)
        frame, times = (np.zeros(features), np.ones(features)), np.ones(len(middle))
        found = excess(upper, lower, frame, (low, high), forms, times, 0.0)[0]
        return found + 4 * (np.abs(tilt) * blur).sum(axis=1)  # type: ignore[no-any-return]

    def placed(self, target: int, targets: int) -> Self:
        return replace(self, weights=self.weights * (np.arange(targets) == target))

    def plus(self, other: object) -> Self | None:
        return None

    def widened(self, kept: NDArray[np.bool_]) -> Self:
        terms = np.zeros((len(self), len(kept) + 1))
        terms[:, np.append(kept, True)] = self.terms[:, [*range(kept.sum()), -1]]
        return replace(self, terms=terms)

    def narrowed(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, terms=self.terms[:, np.append(kept, True)].copy())

    def kinks(self) -> Floats:
        return np.concatenate([envelope(terms).knots for terms in self.polynomials])

    def output(self, target: int) -> Self:
        return replace(self, weights=self.weights[[target]])

    def composed(self, scale: Floats, shift: Floats) -> Self:
        slopes, offsets = self.terms[:, :-1], self.terms[:, -1]
        return replace(self, terms=np.column_stack([slopes * scale, offsets + slopes @ shift]))

    def moved(self, factor: float, shift: float) -> Self:
        weight = self.weights[0]
        terms = self.terms * (factor if weight else 0)
        terms[: self.split, -1] += shift / (weight or 1)
        return replace(self, terms=terms, weights=self.weights if weight else np.ones(1))

    def keeping(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, terms=self.terms[kept], split=int(kept[: self.split].sum()))

    def levelled(self) -> Self:
        """The same function, with q's winning term at 0 taken off every term.

        That keeps p and q small near there, so that less is lost when one is taken from the other.
        """
        q = self.polynomials[1]
        return replace(self, terms=self.terms - q[q[:, -1].argmax()])

    def fields(self) -> dict[str, Any]:
        return dict(zip("pq", self.polynomials, strict=True)) | {"weights": self.weights}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        p = arrays.finite(fields["p"], "p")
        if p.ndim != 2 or not len(p) or p.shape[1] < 2:
            raise InvalidInput("p must have a row for each term: its slopes, then its offset")
        q = arrays.rows(fields.get("q", np.zeros_like(p[:1])), "q", p.shape[1])
        weights = arrays.finite(fields.get("weights", [1.0]), "weights")
        if not len(q):
            raise InvalidInput("q must have a term, or be left out")
        if weights.ndim != 1 or not len(weights):
            raise InvalidInput("weights must have a number for each target")
        return cls(np.concatenate([p, q]), len(p), weights.copy())
