"""Steps of `resolution` that no integer code could work with."""

import numpy as np

from troprat_solver.arrays import Floats, counts
from troprat_solver.errors import InvalidInput
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.samples import Labels

MOST_COUNTS = 10**9  # Either side of 0, which leaves a 32-bit integer room for a difference.
NARROWEST = 1.05  # Steps of y that a band must be wide, to hold a count and some error.


def check_steps(problem: AutoProblem, target: int, labels: Labels) -> None:
    (x, y, *_), options, steps = problem.train, problem.options, np.asarray(problem.steps)
    names = [*map(labels.feature, range(x.shape[1])), labels.target(target)]
    ends = np.column_stack([np.array(problem.domain), [y.min(), y.max()]])
    for name, own, step in zip(names, ends.T, steps, strict=True):
        if np.abs(own).max() >= MOST_COUNTS * step:
            raise InvalidInput(
                f"`resolution` {step:g} is too fine for {name}, which would pass {MOST_COUNTS:,}"
                " counts. Take a coarser step, or subtract an offset from the column."
            )
    if (tolerance := options.max_error) is None:
        return
    band, unit = BANDS[options.side], problem.train.unit
    if (widest := sum(band) * tolerance * unit.min() / NARROWEST) < steps[-1]:
        raise InvalidInput(
            f"`resolution` {steps[-1]:g} is too coarse for {names[-1]}: rounding alone would use up"
            f" `max_error`. Take a step under {widest:.3g}."
        )
    if problem.reference:  # A knot lies on a count, so the model is straight from one to the next.
        some = np.s_[:: 1 + len(y) // 5000]
        forced = [_bend(problem, x[some], at) / unit[some] for at in range(x.shape[1])]
        error, at = max((one.max() / sum(band), at) for at, one in enumerate(forced))
        which = names[at]
    else:
        rounded = band.floor(counts(x, steps[:-1]), y, unit)[0]
        error, which = rounded * (band.floor(x, y, unit)[0] < tolerance), ", ".join(names[:-1][:8])
    if error > tolerance:
        raise InvalidInput(
            f"`resolution` is too coarse for {which}: within one count the target varies so much"
            f" that the error would be {error:.3g}, which is over `max_error`."
        )


def _bend(problem: AutoProblem, x: Floats, feature: int) -> Floats:
    """How far the reference is from its chord, between the counts of one feature."""
    assert problem.reference
    step, low, high = np.asarray(problem.steps)[feature], x.copy(), x.copy()
    low[:, feature] = np.floor(x[:, feature] / step) * step
    high[:, feature] = low[:, feature] + step
    low, high = low.clip(*problem.domain), high.clip(*problem.domain)
    values = problem.reference.extended
    return np.abs(values(low / 2 + high / 2) - values(low) / 2 - values(high) / 2)
