"""A map's error between its levels. Held-out rows cannot show it, since they lie on the levels.

Each held-out row gets a twin at a random place in the cells around it. The error there is the
model's distance from the surrogate, or the row's own if that is more, together with the surrogate's
doubt.
"""

import math
from dataclasses import replace
from functools import partial, reduce
from operator import add

import numpy as np

from troprat_solver.arrays import Floats, norm, summarised
from troprat_solver.result import Unseen
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.function import Function
from troprat_solver.search.maps import nearest_levels
from troprat_solver.search.rows import Rows

TWINS = 4000
ON_A_LEVEL = 0.05  # Of a cell.


def judged_between_levels(search: Search, outcome: Outcome) -> Outcome:
    """Return the outcome with the errors to expect between the levels, if the rows are a map."""
    unseen, plan, monitor = outcome.unseen, search.plan, search.monitor
    if not (
        unseen and search.has_surrogates and max(map(len, search.levels.values()), default=0) > 2
    ):
        return outcome
    if outcome.model.form == "single" and norm(unseen.errors, np.inf) <= search.goal.negligible:
        return outcome  # It has found the function itself.
    held = reduce(add, (rows for _, rows in plan.whole if rows))
    if not _lie_on_levels(held, search):
        return outcome
    random = search.goal.random(21)
    kept = np.sort(random.permutation(len(held))[:TWINS])
    picks = np.tile(kept, math.ceil(TWINS / len(kept)))
    twins = _moved(held[picks], search, random)
    assert outcome.function is not None
    with monitor.phase("held_out", None):
        expected, doubts = monitor.run(partial(_against_surrogate, search, outcome.function, twins))

    own = unseen.errors[picks]
    larger = np.where(np.abs(own) > np.abs(expected), own, expected)
    errors = np.copysign(np.hypot(larger, doubts), larger)
    # Each row calibrates the intervals once, however many twins it has.
    calibrating = Unseen(unseen.numbers[kept], errors[: len(kept)], unseen.fresh[kept])
    between = summarised(errors * plan.held.leeway[picks])
    rank = search.rank_by(errors, outcome)  # A rival in another frame may do better here.
    return replace(outcome, between_levels=between, unseen=calibrating, rank=rank)


def _lie_on_levels(rows: Rows, search: Search) -> bool:
    """Whether most do, which rows that the user gave to measure on need not."""
    near = np.ones(len(rows), bool)
    for at, levels in search.levels.items():
        places = np.interp(rows.z[:, at], levels, np.arange(len(levels)))
        near &= np.abs(places - np.rint(places)) < ON_A_LEVEL
    return bool(near.mean() > 0.5)


def _moved(rows: Rows, search: Search, random: np.random.Generator) -> Rows:
    z = rows.z.copy()
    for at, levels in search.levels.items():
        last = len(levels) - 1
        places = nearest_levels(levels, z[:, at]) + random.uniform(-1, 1, len(z))
        places = last - np.abs(last - np.abs(places))  # It is mirrored at the ends.
        z[:, at] = np.interp(places, np.arange(len(levels)), levels)
    return replace(rows, z=z)


def _against_surrogate(search: Search, function: Function, twins: Rows) -> tuple[Floats, Floats]:
    """Return the model's errors against the surrogate, and the surrogate's doubts."""
    surrogate = search.any_surrogates()(search.rows)
    y, unit = surrogate.values(twins), twins.unit
    if search.goal.relative:
        unit = unit * np.maximum(np.abs(y / twins.y), 0.1)
    return search.frame.errors(function, Rows(twins.z, y, unit)), surrogate.doubts(twins) / unit
