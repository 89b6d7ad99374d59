"""What a search is after, and what it passes around."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.band import Band
from troprat_solver.options import Loss
from troprat_solver.report import Kind, Search

THRIFT = 0.05  # Twice the terms must lower the error by 2^THRIFT, which is 3.5%,
FEW_TERMS = 8  # or by less while the model is about this small anyway.


def steady_worst(errors: Floats) -> float:
    """A stand-in for the worst error, which on held-out rows is too much a matter of luck.

    It is mostly a mean of the worst few, and partly the RMS, which decides between equal tails.
    """
    tail = np.sort(np.abs(errors))[-math.ceil(math.sqrt(len(errors)) / 2) :]
    return float(np.sqrt(tail).mean() ** (4 / 3) * norm(errors, 2) ** (1 / 3))


@dataclass(frozen=True)
class Goal:
    band: Band
    loss: Loss
    relative: bool
    most_terms: int
    capped: bool  # Whether the user chose `most_terms`.
    negligible: float  # An error that is as good as none.
    seed: int

    def random(self, *purpose: int) -> np.random.Generator:
        """A stream for each purpose, so that the order in which threads run changes nothing."""
        return np.random.default_rng([self.seed, *purpose])

    def summary(self, errors: Floats) -> float:
        return steady_worst(errors) if self.loss == "max" else norm(errors, 2)

    def score(self, error: float, terms: int) -> float:
        """Lower is better."""
        return float(max(error, self.negligible) * (terms + FEW_TERMS) ** THRIFT)

    def on_side(self, pieces: Pieces, rows: Rows) -> Pieces:
        """Moved just far enough to stay on its side of y, if it has one."""
        sign = self.band.sign
        if not sign:
            return pieces
        values = pieces.values(rows)
        if self.relative and abs(np.sign(values).sum() + np.sign(rows.y).sum()) == 2 * len(rows):
            # A shift would swamp the rows of small y.
            ratios = rows.y / values
            factor = ratios.max() if sign * values[0] > 0 else ratios.min()
            return Pieces(pieces.terms * factor, pieces.split)
        return pieces.raised(sign * float((sign * (rows.y - values)).max()))


class Candidate(NamedTuple):
    kind: Kind
    pieces: Pieces
    refit: Callable[[Rows], Pieces]  # Makes a model the same way from other rows.
    # Itself and versions with a smaller worst error, which take as long again to make.
    sharpened: Callable[[], list["Candidate"]] | None = None


Rungs = Iterator[list[Candidate]]
"""Models of rising size, a few at a time. Every fold's rungs have the same recipes in order."""


class Outcome(NamedTuple):
    pieces: Pieces
    search: Search
    obstacle: str = ""  # Why a tolerance is not met, should it turn out not to be.


class Fold(NamedTuple):
    train: Rows
    held: Rows | None
