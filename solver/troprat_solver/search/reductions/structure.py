"""A formula becomes curves of one value, each of which is fitted and proved on its own.

The model's size then grows with the formula's length, and not with the volume of its domain. With
few inputs the search, which sees only values, may still find a smaller one, and so runs as a rival.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from troprat_catalog.report import Guarantee, SearchSummary, Size
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.formulas.rewriting import NoStructureError
from troprat_solver.formulas.structure import Structure, structures
from troprat_solver.kernels.affine import SLACK
from troprat_solver.model import Model, regions
from troprat_solver.model.composition import joined
from troprat_solver.problem.formula import Formula
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.proof.verify import Verdict
from troprat_solver.search import effort
from troprat_solver.search.candidates import Outcome, Rank
from troprat_solver.search.goal import Goal, most_terms
from troprat_solver.search.reductions.reduction import Reduction
from troprat_solver.search.structure.allocation import Estimate, Proved, allocators
from troprat_solver.search.structure.sensitivity import Aim

KIND = "structure"
FIRST_AIM = 0.01  # Of a target's spread, if it has no tolerance. The size then sets the real one.
BALANCINGS = 3  # Rounds in which several targets' aims are brought into line.
ALWAYS_RIVALLED, SOMETIMES_RIVALLED = 2, 4  # Inputs.
CURVES_FOR_EACH, FEW_TERMS = 4, 20  # The first is for each input.
# A table along the inputs shares its binaries with every other place that an input feeds, and a
# curve of a sum cannot. So its binaries count so many times.
UNSHARED = 1.5
LOOSE = 0.2  # Of the proved error: the most that any row has.


class FollowStructure(Reduction):
    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        first, options = problems[0], problems[0].options
        if not (isinstance(first.reference, Formula) and first.on_the_domain):
            return False
        if options.form == "single" or options.minimise == "regions":
            return False
        return not (first.shape or options.curvature)

    def apply(self) -> list[AutoProblem]:
        """With one input the search gives the fewest segments, so it goes first."""
        self._own = self._followed() if self.first.varying > 1 else []
        if not self._own or self.first.varying <= ALWAYS_RIVALLED:
            return list(self.problems)
        if self.first.varying > SOMETIMES_RIVALLED:
            return []
        if any(map(self._misses, self._own)):
            return list(self.problems)
        model = joined([outcome.model for outcome in self._own])
        if not self._may_be_beaten(model):
            return []
        most = min(2 * model.terms, self.first.most_terms)
        return [replace(problem, most_terms=most) for problem in self.problems]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        if self.first.varying == 1 and any(self._misses(o) or o.rank.unproved for o in outcomes):
            self._own = self._followed()
        return min(filter(None, (outcomes, self._own)), key=self._rank)

    def _may_be_beaten(self, model: Model) -> bool:
        """Return whether a search on the values of three or four inputs is likely to pay."""
        inputs = self.first.varying
        if len(model.nodes) > CURVES_FOR_EACH * inputs * len(self.problems):
            return True  # Few inputs that occur many times may be simpler than they look.
        if inputs > regions.MOST_INPUTS:
            return False
        # A single model is smaller if each curve has but a segment or two, or if their errors
        # mostly cancel, which the proof cannot see.
        verdicts = [outcome.verdict for outcome in self._own if outcome.verdict]
        return model.terms <= FEW_TERMS or any(one.seen < LOOSE * one.error for one in verdicts)

    def _misses(self, outcome: Outcome) -> bool:
        return self.first.options.max_error is not None and outcome.rank.missed

    def _rank(self, outcomes: Sequence[Outcome]) -> tuple[int, int, float]:
        missed, unproved, _ = map(sum, zip(*(outcome.rank for outcome in outcomes), strict=True))
        if missed:
            return missed, unproved, float(np.log([one.error + 1e-300 for one in outcomes]).sum())
        model = joined([outcome.model for outcome in outcomes])
        size = Goal.of(self.first).size(model, self.first.domain)
        if outcomes is self._own and self.first.options.minimise == "binaries":
            size *= UNSHARED
        return missed, unproved, size

    def _followed(self) -> list[Outcome]:
        """Return an outcome for each target, or none if the formulas have no such model."""
        found: list[Outcome] = []
        with self.monitor.phase(KIND, effort.SEARCH_SHARE):
            found = self.monitor.run(self._outcomes)
        if found:
            self.monitor.record(found[0].error)
        return found

    def _outcomes(self) -> list[Outcome]:
        goal = replace(Goal.of(self.first), most_terms=most_terms(self.first))
        aims, found = list(map(_aim, self.problems)), []
        sources = [problem.reference.source for problem in self.problems if problem.reference]
        for structure in structures(sources, self.first.domain, self.monitor.check):
            with suppress(NoStructureError):
                if 0 < 2 * len(structure.curves) <= goal.most_terms:  # The search finds a plane.
                    found.append((Estimate.rough(structure, aims, self.monitor), structure))
        found.sort(key=lambda pair: pair[0].size(goal.minimise == "binaries"))
        for estimate, structure in found:
            with suppress(NoStructureError, InvalidInput):  # Rounding may bring two knots together.
                proved = self._allocated(structure, estimate, aims, goal)
                whole = structure.model(proved.tables)
                if np.isfinite(proved.extremes).all():
                    return [
                        _outcome(problem, whole.output(at), proved.extremes[at], structure, at)
                        for at, problem in enumerate(self.problems)
                    ]
        return []

    def _allocated(
        self, structure: Structure, estimate: Estimate, aims: Sequence[Aim], goal: Goal
    ) -> Proved:
        reached, emphasis = max(estimate.error_with(goal.most_terms), 1e-6), np.ones(len(aims))
        if self.first.options.max_error is None or reached > 2:
            aims = [aim._replace(error=aim.error * reached) for aim in aims]
            each = allocators(structure, aims, emphasis, goal, self.monitor)
            return min((one.most_accurate() for one in each), key=lambda one: one.share)

        # Every curve's error counts against one budget, though it may touch only some targets.
        found: list[Proved] = []
        for _ in range(BALANCINGS if len(aims) > 1 else 1):
            each = allocators(structure, aims, emphasis, goal, self.monitor)
            found += [one.smallest() for one in each]
            emphasis = emphasis * np.maximum(found[-1].shares / found[-1].share, 0.1)
            emphasis /= emphasis.max()
        return min(found, key=lambda one: (max(one.share, 1), one.allocation.size))


def _aim(problem: AutoProblem) -> Aim:
    """A model for one side is fitted to both, and then moved."""
    asked, relative, y = problem.options.max_error, problem.options.relative, problem.train.y
    if asked is None:
        return Aim(FIRST_AIM * (1.0 if relative else float(np.ptp(y)) or 1.0), relative)
    error = problem.band.two_sided(asked, float(relative * np.sign(y[0])))
    return Aim(error * (1 - 1e-6), relative)


def _outcome(
    problem: AutoProblem, model: Model, extremes: Floats, structure: Structure, target: int
) -> Outcome:
    assert problem.reference
    model, extremes = _on_its_side(problem, model, extremes, structure, target)
    error, x = float(np.abs(extremes).max()), problem.train.x
    errors = problem.errors(model.interpolate(x))
    guarantee = Guarantee("proved", problem.reference.against, error)
    reached, place = (float(errors.min()), float(errors.max())), x[np.abs(errors).argmax()]
    missed = error > (problem.options.max_error or 0)
    remedy = "Raise `max_terms`" if Goal.of(problem).capped else "Raise `max_error`"
    return Outcome(
        model=model,
        summary=SearchSummary(
            KIND, "training_error", None, [Size(model.terms, KIND, error, None)], None
        ),
        fitted_terms=model.terms,
        obstacle=f"No model of up to {most_terms(problem):,} terms was found that does. {remedy}.",
        verdict=Verdict(guarantee, tuple(extremes.tolist()), reached, place, place[None], ""),
        error=error,
        rank=Rank(missed, False, error if missed else model.terms),
    )


def _on_its_side(
    problem: AutoProblem, model: Model, extremes: Floats, structure: Structure, target: int
) -> tuple[Model, Floats]:
    """Move a model to its side. The bounds on its error move too, and widen for rounding."""
    if not (sign := problem.band.sign):
        return model, extremes
    ends, crossing = structure.targets[target], float(extremes[int(sign < 0)])
    if not problem.options.relative:
        spare = 4 * SLACK * (max(-ends.low, ends.high) + abs(model.offsets[0]) + np.ptp(extremes))
        shift = sign * 2 * spare - crossing
        return model.moved(1, shift), extremes + shift + [-spare, spare]
    way, spare = np.sign(ends.low), 1e-10 * (1 + np.ptp(extremes))
    if 1 + way * crossing < 1e-3:  # It may pass 0, and no factor moves that to a side.
        raise NoStructureError
    factor = (1 + way * sign * 2 * spare) / (1 + way * crossing)
    moved = way * (factor * (1 + way * extremes) - 1)
    return model.moved(factor, 0), moved + np.array([-spare, spare]) / 2
