"""The maximum of some straight lines, as segments."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats


class Segments(NamedTuple):
    """They cover the whole line, so there is one more than there are knots."""

    knots: Floats
    slopes: Floats
    offsets: Floats


def envelope(lines: Floats) -> Segments:
    """Of rows of a slope and an offset, those that win somewhere, from left to right."""
    winners: list[tuple[float, float, float]] = []  # Each with the point where it takes over.
    for slope, offset in lines[np.lexsort(lines.T[::-1])].tolist():
        start = -np.inf
        while winners:
            since, last_slope, last_offset = winners[-1]
            if (
                slope > last_slope
                and (meet := (last_offset - offset) / (slope - last_slope)) > since
            ):
                start = meet
                break
            winners.pop()
        if start < np.inf:
            winners.append((start, slope, offset))
    starts, slopes, offsets = np.array(winners).T
    return Segments(starts[1:], slopes, offsets)
