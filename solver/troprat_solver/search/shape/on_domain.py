"""Giving a function the goal's shape, against a reference that is known on a whole domain."""

from collections.abc import Callable
from functools import partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.exchange import exchange
from troprat_solver.model import Domain, Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.proof.verify import MARGIN, Verdict, Verifier
from troprat_solver.proof.worst_points import Comparison, worst_points
from troprat_solver.search.candidates import Checked
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function, tables_of
from troprat_solver.search.goal import Goal
from troprat_solver.search.shape.on_rows import moved
from troprat_solver.search.shape.walls import NO_ROOM, Room, Walls
from troprat_solver.search.tables.peaks import points_and_middles

POINTS = 20_000  # Even ones.
ANCHORS = 4
EXCHANGES, PROOFS = 8, 4
CLEAR, MOST_CLEAR = 10 * MARGIN, 0.03  # Of the error: kept between a model and its side.
SETTLED = 1.002  # Times the error on the points so far. A search that finds no more has converged.

Shaped = tuple[Function, float]  # With its worst error, as far as a search finds.


class DomainShaper:
    """It keeps every point at which a model has failed."""

    def __init__(self, problem: AutoProblem, goal: Goal, monitor: Monitor) -> None:
        assert problem.reference
        assert goal.shape
        self._reference, self._goal, self._monitor = problem.reference, goal, monitor
        self._tolerance, self._shape = problem.options.max_error, goal.shape
        self._known = np.vstack([problem.train.x, problem.domain.clamped(goal.shape.x)])
        self._even = self._reference.spread(POINTS, goal.random(23))
        self._clear = 0.0  # How far past its side a model has got between the points.

    def checked(
        self,
        frame: Frame,
        function: Function,
        model_of: Callable[[Frame, Function, float], Model],
        share: float | None,
    ) -> Checked | None:
        """Shape it and prove it, again if the proof finds faults, within a share of the time."""
        raw, band = frame.in_raw_units(), self._goal.band
        verifier = Verifier(self._reference, self._tolerance, self._monitor)
        function, found = function.moved(frame.height, frame.level), None
        for _ in range(PROOFS):
            made = None
            with self._monitor.phase("shape", share):
                made = self._monitor.run(partial(self.shaped, raw, function))
            if not made:
                break
            function, model = made[0], model_of(raw, *made)
            verdict = verifier.as_it_is(model, self._known, band, self._shape)
            self.learn(verdict)
            if not verdict.is_seen_to_cross(band):
                found = Checked(model, verdict)
            as_seen = verdict.seen <= max(SETTLED * made[1], self._tolerance or 0)
            if (as_seen and not verdict.crosses(band)) or self._monitor.expired:
                break
        return found

    def learn(self, verdict: Verdict) -> None:
        """Keep the points at which a model failed, and stay further from a side that it crossed."""
        self._known = np.vstack([self._known, verdict.faults])
        crossing = -min(self._goal.band.sign * reached for reached in verdict.reached)
        if crossing > 0:
            self._clear += min(crossing, MOST_CLEAR * verdict.error)

    def shaped(
        self, frame: Frame, function: Function, rounding: Room = NO_ROOM, hopeless: float = np.inf
    ) -> Shaped | None:
        """Its error includes the room for `rounding`. It gives up on one that is `hopeless`."""
        goal, reference = frame.inner(self._goal), self._reference
        aim, found = frame.share * (self._tolerance or 0) * (1 - 3 * MARGIN), list[Shaped]()
        points = [self._known, self._even, self._grid_points(frame, function)]

        def refit(last: Function, points: list[Floats], _: int) -> Function | None:
            assert goal.shape
            rows = frame.rows(reference.at(np.vstack(points)))
            clear = (self._clear + CLEAR * (aim or rows.worst(last))) * rows.unit + rounding.clear
            each = Walls.ever_closer(rows, goal.band, goal.shape, rounding.spare, clear)
            if not (made := moved(last, each, 0.99 * aim, goal, self._monitor)):
                return None
            found.append((made[0], made[1].error(made[0].values(rows))))
            return made[0]

        def objections(function: Function) -> list[Floats] | None:
            if (fitted := found[-1][1]) > hopeless:
                return None
            comparison = Comparison(frame.model(function, 0.0), reference)
            errors = comparison.errors(worst := worst_points(comparison, np.vstack(points)))
            seen, crossing = float(np.abs(errors).max()), -(goal.band.sign * errors).min()
            if seen <= max(aim, fitted * SETTLED) and crossing <= 1e-12 * fitted:
                return None
            found[-1] = function, max(fitted, seen)
            self._clear = max(self._clear, min(crossing, MOST_CLEAR * fitted))
            return [worst]

        exchange(points, function, refit, objections, EXCHANGES)
        return found[-1] if found else None

    def _grid_points(self, frame: Frame, function: Function) -> Floats:
        """Return those of its tables, through the middle and through some of the pinned points."""
        box = Domain(*frame.z(np.array(self._reference.domain)))
        anchors = np.vstack([box.middle, frame.z(self._shape.x[:ANCHORS])])
        z = [points_and_middles(table, anchors, box) for table in tables_of(function)]
        return self._reference.domain.clamped(frame.x(np.vstack([box.middle, *z])))
