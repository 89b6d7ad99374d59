"""Rows that disagree with their neighbours."""

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats

SUSPECTS, PEERS, NEIGHBOURS = 30, 300, 6
MOST_TO_COMPARE = 30_000
STEEP = 4  # Times the spread of y among the neighbours, which a row may differ by on a slope.
ASTRAY = 5  # An outlier's disagreement with its neighbours, over that of nine rows in ten.


def outliers(
    z: Floats, y: Floats, unit: Floats, errors: Floats, worst: NDArray[np.intp]
) -> NDArray[np.intp]:
    """The few rows whose errors differ from their neighbours' far more than is usual.

    A fit of least worst error bends towards such a row, so that its neighbours' errors are as large
    as its own. Comparing with them finds it whichever loss the model was fitted with.
    """
    if len(z) < 5 * NEIGHBOURS:
        return worst[:0]
    shuffled = np.random.default_rng(0).permutation(len(z))
    pool, peers = shuffled[:MOST_TO_COMPARE], shuffled[:PEERS]
    # Rows that share the worst error can be many, so the suspects are the worst on either side.
    by_error = np.argsort(errors, kind="stable")
    suspects = np.unique(np.concatenate([by_error[:SUSPECTS], by_error[-SUSPECTS:]]))
    lengths = (z[pool] ** 2).sum(axis=1) / 2

    def compared(rows: NDArray[np.intp]) -> tuple[Floats, NDArray[np.bool_]]:
        """How far each one's error is from its neighbours', and whether a slope explains it."""
        distances = lengths - z[rows] @ z[pool].T
        distances[rows[:, None] == pool] = np.inf
        nearest = pool[np.argpartition(distances, NEIGHBOURS)[:, :NEIGHBOURS]]
        level = np.median(y[nearest], axis=1)
        relief = np.median(np.abs(y[nearest] - level[:, None]), axis=1)
        apart = np.abs(errors[rows] - np.median(errors[nearest], axis=1))
        return apart, np.minimum(
            apart * np.maximum(unit[rows], np.median(unit[nearest], axis=1)),
            np.abs(y[rows] - level),
        ) < STEEP * relief

    usual, (own, steep) = np.quantile(compared(peers)[0], 0.9), compared(suspects)
    astray = suspects[~steep & (own > max(ASTRAY * usual, 0.8 * abs(errors[worst[0]])))]
    return astray if len(astray) <= max(2, len(z) // 50) else worst[:0]
