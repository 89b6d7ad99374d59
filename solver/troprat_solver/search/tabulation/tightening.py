"""Lowering tables' worst error by exchange: refine on some rows, and add the worst of the rest."""

from collections.abc import Callable, Sequence

import numpy as np

from troprat_solver.model import Table
from troprat_solver.monitor import Monitor
from troprat_solver.search.rows import Rows
from troprat_solver.search.tabulation.refinement import errors_of, refined

POWERS = (2, 4, 8, 16, 32, 64, 128)
ROUNDS, ROUNDS_WITH_KNOTS = 6, 2
ENOUGH = 0.9  # Of the aim. With less error than this, higher powers are not needed.

Survey = Callable[[Sequence[Table]], tuple[float, Sequence[Rows]]]
"""The real worst error, and each target's rows where the errors are worst."""


def tightened(
    tables: Sequence[Table],
    rows: Sequence[Rows],
    survey: Survey,
    aim: float,
    monitor: Monitor,
    powers: Sequence[int] = POWERS,
    with_knots: bool = True,
) -> tuple[Sequence[Table], float]:
    """The best that were surveyed, and their error. An aim of 0 asks for the least."""
    best, least = tables, np.inf
    for number in range(ROUNDS):
        free = with_knots and number < ROUNDS_WITH_KNOTS
        stages = refined(tables, rows, powers, monitor, with_knots=free)
        for power, tables in zip(powers, stages, strict=True):
            own = float(np.abs(errors_of(tables, rows)).max())
            if own <= ENOUGH * aim or (aim and own > aim * (1 + 10 / power)):
                break
        error, worst = survey(tables)
        if error < least:
            best, least = tables, error
        if error <= max(aim, 1.005 * own) or 0 < aim < own / 1.01:
            break
        rows, powers = [one + more for one, more in zip(rows, worst, strict=True)], powers[-4:]
    return best, least
