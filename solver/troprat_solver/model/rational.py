"""The rational node: a maximum of planes p, less a maximum of planes q."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from troprat_solver import arrays, kernels
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.constants import SLACK, SLOPES
from troprat_solver.model.envelope import envelope
from troprat_solver.model.points import Points

_GRADIENT_PAIRS = 2**20  # Row-term pairs scored at once when looking for the winning terms.


class Ranks(NamedTuple):
    """For each row, one polynomial's winning term, its runner-up, and the winner's lead."""

    winner: NDArray[np.intp]
    second: NDArray[np.intp]
    lead: Floats


@dataclass(frozen=True, eq=False)
class Rational:
    """A node's function that is a maximum of planes, less another.

    Searches work on it directly, so only `from_fields` checks anything.
    """

    kind: ClassVar[str] = "rational"

    terms: Floats  # A row for each term: its slopes, then its offset.
    split: int  # How many of them are p's, which come first.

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
        return 1, self.terms.shape[1] - 1

    @property
    def polynomials(self) -> tuple[Floats, Floats]:
        return self.terms[: self.split], self.terms[self.split :]

    @property
    def magnitude(self) -> Floats:
        return np.asarray(np.abs(self.terms).max(axis=0))

    @cached_property
    def _padded(self) -> list[tuple[Floats, Floats]]:
        return [
            (terms, np.zeros(len(terms))) for terms in map(kernels.scan.padded, self.polynomials)
        ]

    def values(self, points: Points) -> Floats:
        """Return p − q at each point."""
        p, q = (kernels.scan.max_plus(points.tiles, *polynomial) for polynomial in self._padded)
        return (p - q)[: len(points)]

    def add_to(self, points: Points, sums: Floats) -> None:
        sums[:, 0] += self.values(points)

    def gradient(self, z: Floats) -> Floats:
        """On a kink, the winning terms that come first decide."""
        step, slopes = 1 + _GRADIENT_PAIRS // len(self), np.empty_like(z)
        for start in range(0, len(z), step):
            batch = slice(start, start + step)
            p, q = (
                terms[(z[batch] @ terms[:, :-1].T + terms[:, -1]).argmax(axis=1), :-1]
                for terms in self.polynomials
            )
            slopes[batch] = p - q
        return slopes[:, None]

    def ranks(self, points: Points) -> list[Ranks]:
        """Rank the terms of p at each point, and those of q."""
        found, count = [], len(points)
        for terms in self.polynomials:
            room = points.tiles.size // terms.shape[1]
            (winner, second), lead = np.zeros((2, room), np.intp), np.empty(room)
            kernels.soft.two_best(points.tiles, terms, winner, second, lead)
            found.append(Ranks(winner[:count], second[:count], lead[:count]))
        return found

    def winners(self, points: Points) -> tuple[Floats, Floats]:
        """Return the term of p and the term of q that give f at each row."""
        (p, q), (in_p, in_q) = self.polynomials, self.ranks(points)
        return p[in_p.winner], q[in_q.winner]

    def bounds(self, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
        least, minus_most = kernels.evaluate.difference_bounds(*self.polynomials, middle, radius)
        return least, -minus_most

    def peaks(self, middle: Floats, radius: Floats, tilt: Floats, sign: int) -> Floats:
        (upper, lower), features = self.polynomials[::sign], self.shape[1]
        blur = SLACK * (np.abs(middle) + radius)
        low, high = middle - radius - blur, middle + radius + blur
        forms = np.zeros((len(middle), SLOPES + 2 * features))
        forms[:, SLOPES : SLOPES + features] = tilt * (radius + blur)
        frame = np.zeros(features), np.ones(features)
        found = kernels.excess.excess(upper, lower, frame, (low, high), forms)[0]
        return found + 4 * (np.abs(tilt) * blur).sum(axis=1)  # type: ignore[no-any-return]

    def widened(self, kept: NDArray[np.bool_]) -> Self:
        terms = np.zeros((len(self), len(kept) + 1))
        terms[:, np.append(kept, True)] = self.terms[:, [*range(kept.sum()), -1]]
        return replace(self, terms=terms)

    def narrowed(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, terms=self.terms[:, np.append(kept, True)].copy())

    def kinks(self, x: Floats, z: Floats) -> Floats:
        """A term that wins at both ends of a line wins all along it."""
        found = [np.zeros(0)]
        for terms, ranks in zip(self.polynomials, self.ranks(Points(z)), strict=True):
            slopes, offsets = terms[:, :-1], terms[:, -1]
            for line in np.flatnonzero(np.diff(ranks.winner)).tolist():
                start, way = z[line], z[line + 1] - z[line]
                shares = envelope(np.column_stack([slopes @ way, slopes @ start + offsets])).knots
                found.append(x[line] + shares[(shares > 0) & (shares < 1)] * np.diff(x)[line])
        return np.concatenate(found)

    def outputs(self, kept: Sequence[int]) -> Self:
        return self

    def composed(self, scale: Floats, shift: Floats) -> Self:
        slopes, offsets = self.terms[:, :-1], self.terms[:, -1]
        return replace(self, terms=np.column_stack([slopes * scale, offsets + slopes @ shift]))

    def moved(self, factor: float, shift: float) -> Self:
        terms = self.terms * factor
        terms[: self.split, -1] += shift
        return replace(self, terms=terms)

    def keeping(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, terms=self.terms[kept], split=int(kept[: self.split].sum()))

    def levelled(self) -> Self:
        """Return the same function, with q's winning term at 0 taken off every term.

        That keeps p and q small near there, so that less is lost when one is taken from the other.
        """
        q = self.polynomials[1]
        return replace(self, terms=self.terms - q[q[:, -1].argmax()])

    def fields(self) -> dict[str, Any]:
        return dict(zip("pq", self.polynomials, strict=True))

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        p = arrays.finite(fields["p"], "p")
        if p.ndim != 2 or not len(p) or p.shape[1] < 2:
            raise InvalidInput("p must have a row for each term: its slopes, then its offset")
        q = arrays.rows(fields.get("q", np.zeros_like(p[:1])), "q", p.shape[1])
        if not len(q):
            raise InvalidInput("q must have a term, or be left out")
        return cls.of(p, q)
