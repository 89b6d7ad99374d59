"""Smooth ridge sums of rising size, each grown from the last."""

from collections.abc import Iterator, Sequence

import numpy as np

from troprat_solver.monitor import Monitor
from troprat_solver.search import effort
from troprat_solver.search.rational.grower import Source
from troprat_solver.search.ridges.curves import Ridges, parameters
from troprat_solver.search.rows import Rows

COUNTS = (1, 2, 4, 8, 16, 28, 48)
STEPS = 30
NODES_A_RIDGE = 4  # At the least, for a ridge to be worth having.
SMOOTH_ENOUGH = 1.5  # A worst error over the tolerance, which a minimax fit may still make up.
TRIES = 2  # Sizes that are smooth enough.


def counts(features: int, most_parameters: float, most_terms: int) -> list[int]:
    most = min(effort.RIDGE_PARAMETERS, 20 + most_parameters)
    fitting = (count for count in COUNTS if parameters(count, features) <= most)
    return [count for count in fitting if NODES_A_RIDGE * count + 2 <= most_terms]


def sample(rows: Rows, parameters: int, random: np.random.Generator) -> Rows:
    return rows.thinned(min(effort.STEP_ROWS, 1500 + 15 * parameters), random)


def learnt(
    model: Ridges,
    rows: Rows,
    source: Source,
    random: np.random.Generator,
    monitor: Monitor,
    steps: int = STEPS,
    count: int = 0,
) -> Ridges:
    """From the rows that `source` gives, and grown to `count` ridges if it has fewer."""
    some = source(rows, parameters(max(count, len(model)), rows.features), random)
    model = model.grown(count, some, random) if count > len(model) else model
    return model.descended(some, steps, monitor)


def grow(
    rows: Rows, sizes: Sequence[int], source: Source, random: np.random.Generator, monitor: Monitor
) -> Iterator[Ridges]:
    model = Ridges.flat(sample(rows, 0, random))
    for count in sizes:
        yield (model := learnt(model, rows, source, random, monitor, count=count))


def smooth_enough(
    rows: Rows,
    sizes: Sequence[int],
    tolerance: float,
    random: np.random.Generator,
    monitor: Monitor,
) -> Iterator[Ridges]:
    """The first few that come near a tolerance. A tolerance of 0 gives the last alone."""
    some, tries = rows.thinned(effort.STEP_ROWS, random), 0
    models = grow(rows, sizes, sample, random, monitor)
    for count in sizes:
        model = monitor.run(lambda: next(models))
        error = some.worst(model)
        if error <= SMOOTH_ENOUGH * tolerance or (not tolerance and count == sizes[-1]):
            yield model
            if (tries := tries + 1) == TRIES or error < tolerance / 10:
                return
        elif tolerance and effort.hopeless(error, count, sizes[-1], SMOOTH_ENOUGH * tolerance):
            return
