"""A model of raw x, given the goal's shape against all that is known of the truth."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model, Rational, Table
from troprat_solver.monitor import Monitor
from troprat_solver.problem.grid import combinations
from troprat_solver.problem.truth import Truth
from troprat_solver.proof.hunt import Comparison, hunt
from troprat_solver.proof.verify import MARGIN, Verdict, Verifier
from troprat_solver.search.function import Function, function_of
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shaping.rows import in_raw_units, moved
from troprat_solver.search.shaping.walls import NO_ROOM, Room, Walls

POINTS = 20_000  # Even ones.
HUNTS, PROOFS = 8, 4
CLEAR, MOST_CLEAR = 10 * MARGIN, 0.03  # Of the error: kept between a model and its side.
SETTLED = 1.002  # Times the error on the points so far: a hunt that finds no more has converged.


@dataclass
class Witness:
    """It keeps every point at which a model has failed."""

    truth: Truth
    goal: Goal
    tolerance: float | None
    monitor: Monitor
    known: Floats

    def __post_init__(self) -> None:
        self._even = self.truth.spread(POINTS, self.goal.random(23))
        self._clear = 0.0  # How far past its side a model has got between the points.

    def verified(self, model: Model) -> tuple[Model, Verdict] | None:
        band, tolerance, found = self.goal.band, self.tolerance, None
        verifier = Verifier(self.truth, self.goal.relative, tolerance, self.monitor)
        for _ in range(PROOFS):
            with self.monitor.phase("shape", None):
                made = self.monitor.run(partial(self.conformed, model))
            if not made:
                break
            model, verdict = made[0], verifier.as_it_is(made[0], self.known, band)
            self.learn(verdict)
            if not verdict.is_seen_to_cross(band):
                found = model, verdict
            as_seen = verdict.seen <= max(SETTLED * made[1], tolerance or 0)
            if (as_seen and not verdict.crosses(band)) or self.monitor.expired:
                break
        return found

    def learn(self, verdict: Verdict) -> None:
        """Keep the points at which a model failed, and stay further from a side that it crossed."""
        self.known = np.vstack([self.known, verdict.faults])
        crossing = -min(self.goal.band.sign * reached for reached in verdict.reached)
        if crossing > 0:
            self._clear += min(crossing, MOST_CLEAR * verdict.error)

    def conformed(
        self, model: Model, rounding: Room = NO_ROOM, hopeless: float = np.inf
    ) -> tuple[Model, float] | None:
        """With its worst error as far as hunts find. That includes the room for `rounding`."""
        goal = in_raw_units(self.goal, model)
        aim, found = (self.tolerance or 0) * (1 - 3 * MARGIN), None
        x = np.vstack([self.known, self._even, _nodes_and_middles(model, self.truth)])
        for _ in range(HUNTS):
            y, start = self.truth(x), function_of(model)
            rows = Rows(model.nodes[0].z(x), y, np.abs(y) if goal.relative else np.ones(len(y)))
            clear = (self._clear + CLEAR * (aim or rows.worst(start))) * rows.unit + rounding.clear
            each = Walls.ever_closer(rows, goal.band, rounding.spare, clear)
            if not (made := moved(start, each, 0.99 * aim, goal, self.monitor)):
                break
            model, walls = _model(made[0], model), made[1]
            found = model, (own := walls.error(model.predict(x)))
            if own > hopeless:
                break
            comparison = Comparison(model, self.truth, goal.relative)
            errors = comparison.errors(worst := hunt(comparison, x))
            seen, crossing = float(np.abs(errors).max()), -(goal.band.sign * errors).min()
            if seen <= max(aim, own * SETTLED) and crossing <= 0:
                break
            x, found = np.vstack([x, worst]), (model, max(own, seen))
            self._clear = max(self._clear, min(crossing, MOST_CLEAR * own))
        return found


def _model(function: Function, like: Model) -> Model:
    frame = like.nodes[0].scale, like.nodes[0].center
    if isinstance(function, Rational):
        return Model.of(function, *frame)
    return Model.sum(function.factors, *frame)


def _nodes_and_middles(model: Model, truth: Truth) -> Floats:
    """Of each table, with the other inputs in their middle."""
    found = [np.empty((0, model.features))]
    for node in model.nodes:
        if not isinstance(table := node.function, Table):
            continue
        z = combinations([np.union1d(k, k[1:] / 2 + k[:-1] / 2) for k in table.knots]) @ table.axes
        found.append(
            np.where(table.axes.any(axis=0), z / node.scale + node.center, truth.domain.middle)
        )
    return np.vstack(found).clip(*truth.domain)
