"""Whether it is the `curvature` that rules a tolerance out."""

import numpy as np

from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.curvature import SIGNS, Supports
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.scaling import standardised
from troprat_solver.proof.verify import Verdict

ROWS, PLANES = 20_000, 150  # Any rows and planes give a floor, and more give a higher one.


def obstacle(problem: AutoProblem, verdict: Verdict | None, monitor: Monitor) -> str:
    options, sample = (
        problem.options,
        problem.train.subset(np.s_[:: 1 + len(problem.train.y) // ROWS]),
    )
    if not options.curvature or problem.levels:  # Each level is convex on its own.
        return ""
    if problem.reference and verdict:
        x = np.concatenate([sample.x, verdict.faults])
        sample = problem.reference.at(x)
    middle, spread = standardised(sample.x)
    rows = (
        (sample.x - middle) / np.where(spread, spread, 1),
        sample.y,
        sample.unit,
    )
    supports = Supports(rows, BANDS[options.side], SIGNS[options.curvature], options.max_error)
    supports.add(np.zeros(len(middle)))
    while len(supports.planes) < PLANES and not monitor.expired and supports.extend():
        pass
    return bool(supports.floor) * (
        f"No {options.curvature} model of any size can have less than"
        f" {problem.unit.amount(supports.floor)}. Raise `max_error`, narrow the inputs' ranges"
        " or leave out `curvature`."
    )
