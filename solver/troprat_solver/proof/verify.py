"""A model's error over a whole domain: proved if that can be done, and else searched for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from troprat_catalog.report import Guarantee, GuaranteeKind
from troprat_solver.arrays import Floats
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS, Band
from troprat_solver.problem.problem import AutoProblem, Problem
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.shape import Shape
from troprat_solver.problem.unit import Unit
from troprat_solver.proof.blocks import BlockBound
from troprat_solver.proof.bound import GAP, MOST_WORK, PATIENCE
from troprat_solver.proof.worst_points import Comparison, worst_points

MARGIN = 3 * GAP  # Of the error: how far inside its band a model must be for a proof to end soon.
ROUNDING = 1e-12  # Of the largest |y|: how far a model that touches its side may cross it.
TOUCHING = 1e-6  # Of the error: how far a pinned point may pull a model across its side.


class Verdict(NamedTuple):
    guarantee: Guarantee
    extremes: tuple[float, float]  # The least and the greatest error, as the guarantee has them.
    reached: tuple[float, float]  # The same, as points really have them.
    place: Floats  # Of the worse of those.
    faults: Floats  # That point, and others that are outside the band.
    obstacle: str  # Why it is not proved, if a proof was tried.
    leeway: float = 0.0  # How far across its side counts as on it.

    @property
    def error(self) -> float:
        return self.guarantee.max_error

    @property
    def seen(self) -> float:
        return max(-self.reached[0], self.reached[1])

    @classmethod
    def of_all(cls, parts: Sequence["Verdict"]) -> "Verdict":
        """Join the verdicts on some parts of a domain."""
        worst = max(parts, key=lambda part: part.error)
        unproved = next((part for part in parts if part.guarantee.kind != "proved"), worst)
        extremes, reached = np.array([(part.extremes, part.reached) for part in parts]).swapaxes(
            0, 1
        )
        return worst._replace(
            guarantee=replace(worst.guarantee, kind=unproved.guarantee.kind),
            extremes=(float(extremes.min()), float(extremes.max())),
            reached=(float(reached.min()), float(reached.max())),
            obstacle=unproved.obstacle,
        )

    def crosses(self, band: Band) -> bool:
        """Whether the model may be on the wrong side somewhere."""
        return min(band.sign * extreme for extreme in self.extremes) < -self.leeway

    def is_seen_to_cross(self, band: Band) -> bool:
        """Whether a point was found on the wrong side, by more than a solver's tolerance."""
        return min(band.sign * reached for reached in self.reached) < -TOUCHING * self.error


@dataclass(frozen=True)
class Verifier:
    reference: Reference
    tolerance: float | None
    monitor: Monitor
    most_work: float = MOST_WORK

    def verdict(
        self, model: Model, starts: Floats, band: Band = BANDS["both"], leeway: float = 0.0
    ) -> Verdict:
        """`starts` are points to look at first. A proof aims to stay within the band."""
        comparison, monitor = Comparison(model, self.reference), self.monitor
        with monitor.phase("proof", None):
            found = monitor.run(lambda: worst_points(comparison, starts))
        limits = ((self.tolerance or np.inf) if gives else leeway for gives in band)
        under, over = (
            BlockBound(comparison, s, found, x) for s, x in zip((-1, 1), limits, strict=True)
        )
        if self.reference.provable:
            with monitor.phase("proof", 1.0):
                monitor.map(lambda bound: bound.prove(monitor, self.most_work), (under, over))

        proved, worst = under.proved and over.proved, max(under, over, key=lambda one: one.seen)
        low, high = (bound.level if proved else bound.seen for bound in (under, over))
        kind: GuaranteeKind = "proved" if proved else "searched"
        guarantee = Guarantee(kind, self.reference.against, float(max(low, high, 0)))
        faults = np.concatenate([worst.place[None], *under.faults, *over.faults])
        obstacle = "" if proved or not self.reference.provable else under.obstacle or over.obstacle
        reached = -under.seen, over.seen
        return Verdict(guarantee, (-low, high), reached, worst.place, faults, obstacle, leeway)

    def onto_side(self, model: Model, starts: Floats, band: Band) -> tuple[Model, Verdict]:
        """Move the model to its side of the reference everywhere. Return it and its verdict."""
        if not band.sign:
            return model, self.verdict(model, starts)
        unit, crossings = self.reference.unit, starts[:0]
        if unit.is_formula:  # It was fitted to the middle of its band, so it may be there already.
            verdict = self.verdict(model, starts, band)
            if not verdict.crosses(band):
                return model, verdict
            crossings = verdict.faults
        else:  # This only measures the move. A long proof would settle for a loose bound.
            verdict = replace(self, tolerance=None, most_work=2 * PATIENCE).verdict(model, starts)
        near = int(band.sign < 0)  # Which of the extremes is at the reference.
        for attempt in range(4):  # The move itself is rounded.
            y = np.sign(self.reference(starts[:1])) * unit.relative
            scales = unit == Unit(True) and bool((1 + y * verdict.extremes[near] > 0).all())
            if not (unit.is_absolute or scales):
                absolute = Verifier(self.reference.measured_in(Unit()), None, self.monitor)
                y, verdict = 0 * y, absolute.verdict(model, starts)
            # Once a point has crossed, a proof settles for a bound that is too loose to move by.
            crossed = 0 < attempt < 3 and band.sign * verdict.reached[near] < 0
            crossing = (verdict.reached if crossed else verdict.extremes)[near]
            spare = GAP * min(verdict.error, abs(y + crossing)[0] if scales else np.inf)
            if verdict.obstacle and not unit.is_formula:  # The proof to come needs room.
                span = float(np.ptp(verdict.extremes))
                spare += max((self.tolerance or 1.03 * span) - span, 0) / 3
            spare += 1e-15 * scales + attempt * abs(crossing)
            model = model.moved(*band.move(y + crossing - band.sign * spare, y, scales))
            verdict = self.verdict(model, verdict.faults, band)
            if not verdict.crosses(band):
                return model, verdict._replace(faults=np.concatenate([verdict.faults, crossings]))
        return model, _unproved(verdict, "rounding blurs its `side`")

    def as_it_is(self, model: Model, starts: Floats, band: Band, shape: Shape | None) -> Verdict:
        """Judge a model that may not be moved onto its side, since that would break its shape.

        A pinned point or a bound may touch the reference. There the two are equal to rounding.
        """
        leeway = 0.0
        if shape and (len(shape.y) or np.isfinite([shape.low, shape.high]).any()):
            sample = self.reference.at(starts)
            leeway = ROUNDING * np.abs(sample.y / sample.unit).max()
        verdict = self.verdict(model, starts, band, float(leeway))
        why = "its shape leaves no room on its `side`"
        return _unproved(verdict, why) if verdict.crosses(band) else verdict


def _unproved(verdict: Verdict, why: str) -> Verdict:
    return verdict._replace(guarantee=replace(verdict.guarantee, kind="searched"), obstacle=why)


def verified(model: Model, problem: Problem, monitor: Monitor) -> tuple[Model, Verdict]:
    """Put a model that was fitted to a known function's rows on its side, and prove its error."""
    assert problem.reference
    options = problem.options
    verifier = Verifier(problem.reference, options.max_error, monitor)
    if isinstance(problem, AutoProblem) and problem.shape:
        return model, verifier.as_it_is(model, problem.train.x, problem.band, problem.shape)
    return verifier.onto_side(model, problem.train.x, problem.band)
