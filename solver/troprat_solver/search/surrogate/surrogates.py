"""A Gaussian process for each set of rows that a search asks about, made when first needed."""

import threading
from typing import NamedTuple

from troprat_solver.monitor import Monitor
from troprat_solver.search.goal import Goal
from troprat_solver.search.maps import Levels
from troprat_solver.search.rows import Rows
from troprat_solver.search.surrogate.prior import Prior
from troprat_solver.search.surrogate.process import Process
from troprat_solver.search.tables.groups import Groups

MOST_INPUTS = 30


class Effort(NamedTuple):
    prior_rows: int
    steps: int  # In learning the prior.
    rows: int  # That a process sees exactly.


THOROUGH, QUICK = Effort(500, 80, 2000), Effort(350, 35, 1000)


class Surrogates:
    """Each learns its own prior, so that held-out rows have no say in it, unless the rows are so
    many that the few in a prior's sample make no difference."""

    def __init__(
        self,
        rows: Rows,
        levels: Levels,
        groups: Groups,
        effort: Effort,
        goal: Goal,
        monitor: Monitor,
    ) -> None:
        self._rows, self.groups, self._effort = rows, groups, effort
        self._levels, self._goal, self._monitor = levels, goal, monitor
        self._made: dict[Rows, Process] = {}
        self._shared: Prior | None = None
        self._lock = threading.Lock()

    def __call__(self, rows: Rows) -> Process:
        if rows not in self._made:
            random, most = self._goal.random(4), self._effort.rows
            process = Process.of(self._prior(rows), rows, most, random, self._monitor)
            self._made[rows] = process.on_a_map(self._levels, rows, random)
        return self._made[rows]

    def _prior(self, rows: Rows) -> Prior:
        if len(self._rows) <= self._effort.rows:
            return self._learnt(rows)
        with self._lock:
            self._shared = self._shared or self._learnt(self._rows)
            return self._shared

    def _learnt(self, rows: Rows) -> Prior:
        some = rows.thinned(self._effort.prior_rows, self._goal.random(3))
        return Prior.learnt(rows, some, self.groups, self._effort.steps, self._monitor)
