"""A model while it is being searched for: p and q each have slopes of their own."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.auto.rows import Rows
from troprat_solver.kernels.scan import max_plus, padded
from troprat_solver.kernels.soft import two_best


class Ranks(NamedTuple):
    """For each row, one polynomial's winning term, its runner-up, and the winner's lead."""

    winner: NDArray[np.intp]
    second: NDArray[np.intp]
    lead: Floats


@dataclass(frozen=True, eq=False)
class Pieces:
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
    def polynomials(self) -> tuple[Floats, Floats]:
        return self.terms[: self.split], self.terms[self.split :]

    def values(self, rows: Rows) -> Floats:
        p, q = (
            max_plus(rows.tiles, terms, np.zeros(len(terms)))
            for terms in map(padded, self.polynomials)
        )
        return (p - q)[: len(rows)]

    def ranks(self, rows: Rows) -> list[Ranks]:
        """In p, and in q."""
        found = []
        for terms in self.polynomials:
            room = rows.tiles.size // terms.shape[1]
            (winner, second), lead = np.zeros((2, room), np.intp), np.empty(room)
            two_best(rows.tiles, terms, winner, second, lead)
            found.append(Ranks(winner[: len(rows)], second[: len(rows)], lead[: len(rows)]))
        return found

    def weights(self, rows: Rows) -> Floats:
        """For each term, the usual weight of the rows that it wins."""
        if not np.ptp(rows.unit):
            return np.ones(len(self))
        in_p, in_q = self.ranks(rows)
        winners = np.concatenate([in_p.winner, in_q.winner + self.split])
        sums = np.bincount(winners, np.tile(rows.weight**2, 2), len(self))
        counts = np.bincount(winners, minlength=len(self))
        return np.sqrt(np.where(counts, sums / np.maximum(counts, 1), 1))

    def winners(self, rows: Rows) -> tuple[Floats, Floats]:
        """The term of p and the term of q that give f at each row."""
        (p, q), (in_p, in_q) = self.polynomials, self.ranks(rows)
        return p[in_p.winner], q[in_q.winner]

    def errors(self, rows: Rows) -> Floats:
        return (self.values(rows) - rows.y) / rows.unit

    def worst(self, rows: Rows) -> float:
        return float(np.abs(self.errors(rows)).max())

    def raised(self, amount: float) -> Self:
        terms = self.terms.copy()
        terms[: self.split, -1] += amount
        return type(self)(terms, self.split)
