"""The smallest model whose tolerance holds at every point of a domain.

Families fit both sides of the reference, at points that they are given. Each one's best model is
then moved onto its side or given its shape, and proved. If that fails, the points at which it did
join the others, and the family proposes again with a slightly lower aim.

No move suits a tolerance that is a formula. There the families fit the middle of a one-sided band.
"""

import math
from dataclasses import replace

import numpy as np

from troprat_catalog.report import SearchSummary, Size, SizeBound
from troprat_solver.arrays import Floats
from troprat_solver.exchange import exchange
from troprat_solver.model import Domain, Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.reference import brought_inside, dense_sample, spread_over
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.unit import Unit
from troprat_solver.proof.verify import MARGIN, Verifier
from troprat_solver.proof.worst_points import Comparison, worst_points
from troprat_solver.search import effort
from troprat_solver.search.candidates import UNFIT, Candidate, Checked, Outcome, Rank, Trial
from troprat_solver.search.criteria.smallest import LATE, OF_ITS_SHAPE, Smallest
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function, tables_of
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shape.on_domain import DomainShaper
from troprat_solver.search.shape.on_rows import none_found
from troprat_solver.search.tables import peaks
from troprat_solver.search.tables.groups import Groups, Slices, interactions
from troprat_solver.search.tables.knots import Guides

PROBES = 6000  # Even points, which show the reference's shape.
RECENT = 3000  # Of the known points: the last so many are among those that are fitted first.
ROUNDS = 12
SLIGHT = 0.02  # Of the aim: a weaker interaction is left out.
SURVEYED = 0.995  # Of the aim, which leaves the rest for what a survey misses and for the proof.
OVERLAPPING = 0.95  # Likewise where tables share inputs, since their kinks then cross.
AS_EXPECTED = 1.01  # Times the error that the family saw. More means that it missed something.
SHAPING = 0.7  # Of the aim, for the next try, when a shape has cost more than the aim left.
STALLED = 0.995  # Of the last try's error.


class SmallestOnDomain(Smallest):
    """Its places are rows of z."""

    def __init__(self, problem: AutoProblem, frame: Frame, goal: Goal, monitor: Monitor) -> None:
        assert problem.reference
        self.reference, self._asked = problem.reference, goal
        # A shaped curve is fitted on its own side. Any other model has still to be moved there.
        on_side = bool(goal.shape) and problem.varying == 1
        self._moving = BANDS["both"] if on_side else goal.band
        self._outwards = float((problem.unit == Unit(True)) * np.sign(problem.train.y[0]))
        super().__init__(
            problem, frame, goal if on_side else replace(goal, band=BANDS["both"]), monitor
        )

        asked = problem.options.max_error
        self.wanted = asked and self._moving.two_sided(asked, self._outwards)
        self.centre = self._moving.sign / 2 if problem.unit.is_formula else 0.0
        margin = MARGIN * (1 + abs(goal.band.sign)) * (5 if goal.shape else 1)
        self._set_tolerance(self.wanted and self.wanted * (1 - margin))
        self.pace *= 0.5 if goal.shape else 0.75  # The rest is for shaping and proving.
        self.known = problem.train.x  # With every point at which a model has failed.
        self._box = Domain(*frame.z(np.array(self.reference.domain)))
        self.rows = self.at(self._spread(PROBES, 12))
        self._levels: list[Floats] = []  # Of each z, if the reference is a map.
        if problem.of_rows and problem.varying > 1:
            self._levels = list(map(np.unique, frame.z(problem.train.x).T))

    @property
    def box(self) -> Domain:
        return self._box

    @property
    def has_guides(self) -> bool:
        return True

    def guides(self, groups: Groups) -> Guides:
        guide = Slices(self._values, groups, self.box.middle)
        return lambda _: guide

    def interactions(self) -> Floats:
        found = interactions(self._values, self.rows, self.goal.random(18))
        return np.asarray(found / (SLIGHT * self.aim or 1e-4 * found.max() or 1))

    def probes(self, rows: Rows) -> Rows:
        return rows

    def given_points(self) -> Floats | None:
        return self.frame.z(self.problem.train.x) if self.problem.of_rows else None

    def at(self, places: Floats) -> Rows:
        return self.frame.rows(self.sample(self._x(places)))

    def sample(self, x: Floats) -> Sample:
        """Return the rows that the families are to fit at these points."""
        return self._centred(self.reference.at(x))

    def samples(self, function: Function) -> Floats:
        middle, tables = self.box.middle[None], tables_of(function)
        own = (peaks.points_and_middles(table, middle, self.box) for table in tables)
        return np.concatenate([self._even(function), self.frame.z(self.known[-RECENT:]), *own])

    def survey(self, function: Function, most: int) -> tuple[float, Floats]:
        def errors(z: Floats) -> Floats:
            return self.at(z).errors(function)

        tables = tables_of(function)
        z = np.concatenate([self.frame.z(self.known), self._even(function)])
        z = np.concatenate([z, peaks.suspects(tables, z, errors, self.box)])
        if self._levels:
            z = np.concatenate([z, peaks.crossings_with(tables, self._levels, self.box)])
        z = z[np.argsort(-np.abs(errors(z)), kind="stable")[:most]]
        comparison = Comparison(self.frame.model(function, 0.0), self.reference, self.centre)
        found = worst_points(comparison, self._x(z))
        error = float(np.abs(comparison.errors(found)).max())
        return error, np.concatenate([z, self.frame.z(found)])

    def margin(self, function: Function) -> float:
        return SURVEYED * (OVERLAPPING if peaks.overlap(tables_of(function)) else 1)

    def dense_rows(self, deviation: float) -> Rows:
        return self.frame.rows(self._centred(dense_sample(self.reference, self.known, deviation)))

    def tried(self, candidate: Candidate, seen: float | None = None) -> Trial:
        if seen is None:
            seen, _ = self.survey(candidate.function, RECENT)
        return Trial((candidate,), Size(len(candidate.function), candidate.kind, seen, None), seen)

    def meets(self, trial: Trial) -> bool:
        if trial.checked:
            return trial.checked.verdict.error <= (self.problem.options.max_error or -1)
        return super().meets(trial)

    def model_of(self, trial: Trial) -> Model:
        if trial.checked:
            return trial.checked.model
        return self._model(self.frame, trial.function, trial.error)

    def expected_rank(self) -> Rank:
        return self._rank(self.best)

    def conclude(self, start: int) -> None:
        """Only the family's best stays in the running. It is proved now if it leads."""
        own = self.trials[start:]
        if not own:
            return
        best, leader = self.best_of(own), self.best
        self.trials[start:] = [trial.retired() for trial in own]
        leads = best is leader and self.meets(best)
        if leads and all(self._rank(best) <= rival.expected_rank() for rival in self.ahead):
            best = self._proved(best)
        self.trials.append(best)

    def outcome(self, best: Trial | None = None) -> Outcome:
        if best is not None:
            self.trials.append(best := self._proved(best))
        while best is None or not best.final:
            best = self.best
            if not best.final:  # It may lose its lead when it is checked.
                self.trials = [t.retired() if t is best else t for t in self.trials]
                self.trials.append(self._proved(best))
        if not best.checked:
            raise none_found(self.monitor)

        model, verdict = best.checked
        sizes = self.sizes(best, model.terms - best.terms, by_kind=False)
        sizes = [replace(size, max_error=self._sided(size.max_error)) for size in sizes]
        return Outcome(
            model=model,
            summary=SearchSummary(best.size.kind, "training_error", None, sizes, self._bound()),
            fitted_terms=best.terms,
            obstacle=self._obstacle(),
            verdict=verdict,
            logs=self.frame.logs,
            error=verdict.error,
            rank=self._rank(best),
            function=best.function,
            search=self,
        )

    def _proved(self, start: Trial) -> Trial:
        """Check a trial, and let its family try again for as long as the check finds faults."""
        problem, monitor, tolerance = self.problem, self.monitor, self.tolerance
        shaper = DomainShaper(problem, self._asked, monitor) if problem.shape else None
        tries: list[Trial] = []
        lowered, stalls = 1.0, 0

        def proposed(last: Trial, faults: list[Floats], number: int) -> Trial | None:
            if number == 0:
                return last
            self.known = np.concatenate([self.known, faults[-1]])
            self._set_tolerance(self.tolerance and self.tolerance * lowered)
            made: list[Trial] = []
            with monitor.phase(last.size.kind, 1 - (1 - effort.LEARNING_SHARE) * 0.7**number):
                for trial in last.again() if last.again else ():
                    made.append(trial._replace(again=trial.again or last.again))
            return self.best_of(made) if made else None

        def faults_of(trial: Trial) -> list[Floats] | None:
            nonlocal lowered, stalls
            seemed_met, checked = self.meets(trial), self._checked(trial, shaper)
            if checked is None:  # More knots may leave room for the shape.
                lowered = SHAPING / 2
                return [self.known[:0]] if seemed_met and not monitor.expired else None
            verdict = checked.verdict
            if (
                shaper
                and tries
                and verdict.error > STALLED * min(self._sided(t.error) for t in tries)
            ):
                stalls += 1
            error = self._moving.two_sided(verdict.seen, self._outwards)
            size = replace(trial.size, max_error=error)
            tries.append(
                trial._replace(size=size, error=error, final=trial.function, checked=checked)
            )

            found, expected = verdict.error, problem.options.max_error or 0
            if not seemed_met:  # A loose proof shows no new point to fit.
                found, expected = verdict.seen, self._sided(trial.error) * AS_EXPECTED
            if found <= max(expected, self.goal.negligible) or monitor.expired:
                return None
            if verdict.obstacle and not shaper:
                return None
            if stalls > 1 or (shaper and not seemed_met):  # The shape itself is in the way.
                return None
            lowered = SHAPING if shaper else 1 - min(MARGIN * 3 ** (len(tries) - 1), 0.05)
            return [verdict.faults]

        exchange(list[Floats](), start, proposed, faults_of, ROUNDS)
        self._set_tolerance(tolerance)
        if not tries:
            return start._replace(error=UNFIT, final=start.function)
        return min(tries, key=self._rank)

    def _checked(self, trial: Trial, shaper: DomainShaper | None) -> Checked | None:
        """Move it onto its side or give it its shape, and prove its error."""
        if shaper:
            share = None if trial.size.kind == "linear" else 1.0
            return shaper.checked(self.frame, trial.function, self._model, share)
        verifier = Verifier(self.reference, self.problem.options.max_error, self.monitor)
        return Checked(*verifier.onto_side(self.model_of(trial), self.known, self._asked.band))

    def _model(self, frame: Frame, function: Function, error: float) -> Model:
        """Any curves of logarithms get what the function leaves of the tolerance."""
        left = (self.tolerance or 0) - error
        return frame.model(function, 0.95 * left if left > 0 else error / 10)

    def _rank(self, trial: Trial) -> Rank:
        unproved = bool(trial.checked and trial.checked.verdict.obstacle)
        if self.meets(trial):
            return Rank(
                False, unproved, self.goal.size(self.model_of(trial), self.reference.domain)
            )
        return Rank(True, unproved, self._sided(trial.error))

    def _set_tolerance(self, tolerance: float | None) -> None:
        self.tolerance = tolerance and max(tolerance, self.goal.negligible)
        self.aim = self.frame.share * (self.tolerance or 0)

    def _centred(self, sample: Sample) -> Sample:
        return sample._replace(y=sample.y + self.centre * sample.unit) if self.centre else sample

    def _x(self, z: Floats) -> Floats:
        return self.reference.domain.clamped(self.frame.x(z))

    def _values(self, z: Floats) -> Floats:
        """Return what tables are to follow, all over the box."""
        if not self.reference.domain.is_cut:
            return self.at(z).y
        x = self.frame.x(z).clip(*self.reference.domain)
        nearest = self.reference.at(self._x(z))
        y = self.reference.extended(x)
        if len(x[0]) in self.frame.logs:
            y = np.maximum(y, nearest.y / 10)
        return self.frame.rows(self._centred(nearest._replace(x=x, y=y))).y

    def _even(self, function: Function) -> Floats:
        return self._spread(min(1000 + 10 * len(function), effort.STEP_ROWS), 11)

    def _spread(self, count: int, purpose: int) -> Floats:
        """Spread points. Along a `log` input that the frame leaves alone, half go by ratio."""
        z = spread_over(self.box, count, self.goal.random(purpose))
        low, high = self.reference.domain
        for at in set(self.problem.options.log or ()) - {*self.frame.logs, len(low)}:
            if high[at] > low[at]:
                x = self.frame.x(z[1::2]).clip(low, high)
                x[:, at] = low[at] * (high[at] / low[at]) ** (
                    (x[:, at] - low[at]) / (high - low)[at]
                )
                z[1::2] = self.frame.z(x.clip(low, high))
        if not self.reference.domain.is_cut:
            return z
        return self.frame.z(brought_inside(self.frame.x(z).clip(low, high), self.reference.domain))

    def _sided(self, error: float) -> float:
        """Turn an error on both sides into the one that the model has on its own side."""
        return self._moving.one_sided(error, self._outwards)

    def _bound(self) -> SizeBound | None:
        """Turn a family's bound, which is for both sides of the reference, into the problem's."""
        found = next(filter(None, (trial.size_bound for trial in self.trials)), None)
        if not (found and self.reference.provable):
            return None
        if self._outwards and self._asked.band.sign and found.error >= 1:
            return (
                None  # A curve with such an error may pass 0, and no factor moves that to a side.
            )
        error, tolerance = self._sided(found.error), self.problem.options.max_error
        if tolerance and math.isclose(error, tolerance, rel_tol=1e-10):
            error = tolerance
        return SizeBound(found.terms, error)

    def _obstacle(self) -> str:
        if self.monitor.timed_out:
            return LATE
        if any(trial.error <= (self.tolerance or 0) for trial in self.trials):
            if self.goal.shape:
                return OF_ITS_SHAPE
            return (
                "Each model failed at points that the last had not shown, or by rounding. The"
                " function may be too rough, or the tolerance too fine for these numbers."
            )
        least = self._sided(min(trial.error for trial in self.trials))
        is_plain = not (self.goal.shape or self.problem.unit.is_formula)
        largest = max(trial.terms for trial in self.trials)
        return effort.remedy(largest, least if is_plain else None, self.goal.capped)
