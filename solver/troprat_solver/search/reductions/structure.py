"""A formula becomes curves of one value, each of which is fitted and proved on its own.

The model's size then grows with the formula's length, and not with the volume of its domain. With
few inputs the search, which sees only values, may still find a smaller one, and so runs as a rival.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from troprat_catalog.report import Guarantee, IntegerReport, SearchSummary, Size
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.formulas.rewriting import NoStructureError
from troprat_solver.formulas.structure import Structure, structures
from troprat_solver.integer.network import IntegerNetwork
from troprat_solver.model import Model, regions
from troprat_solver.model.composition import joined
from troprat_solver.problem.formula import Formula
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.proof.verify import Verdict
from troprat_solver.search import effort
from troprat_solver.search.candidates import Outcome, Rank
from troprat_solver.search.goal import Goal, most_terms
from troprat_solver.search.quantisation.checks import EXACT
from troprat_solver.search.reductions.reduction import Reduction
from troprat_solver.search.structure.aims import Aim, Tolerance
from troprat_solver.search.structure.allocation import Estimate, Proved, allocators
from troprat_solver.size import model_size

KIND = "structure"
BALANCINGS = 3  # Rounds in which several targets' aims are brought into line.
ALWAYS_RIVALLED, SOMETIMES_RIVALLED = 2, 4  # Inputs.
CURVES_FOR_EACH, FEW_TERMS = 4, 20  # The first is for each input.
# A table along the inputs shares its binaries with every other place that an input feeds, and a
# curve of a sum cannot. So its binaries count so many times.
UNSHARED = 1.5
FIRST_LOSS, LOSSES = 0.1, 3  # The counts that integer code may lose at first, and the tries.
A_POINT = 13  # The bytes that integer code takes for one of a curve, where a table may take one.
VERY_FINE, MANY_SEGMENTS = 1e-6, 2000  # The first is a tolerance, as a share of the spread.
LOOSE = 0.2  # Of the proved error: the most that any row has.


class FollowStructure(Reduction):
    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        first, options = problems[0], problems[0].options
        if not (isinstance(first.reference, Formula) and first.on_the_domain):
            return False
        if options.form == "single" or options.minimise == "regions":
            return False
        shapes = options.monotone, options.through, options.bounds, options.curvature
        return all(shape is None for shape in shapes)

    def apply(self) -> list[AutoProblem]:
        """With one input the search gives the fewest segments, so it goes first."""
        self._own = self._followed() if self.first.varying > 1 or self._is_very_fine() else []
        if self.first.varying == 1:
            if self._own and max(one.model.terms for one in self._own) > MANY_SEGMENTS:
                return []  # As a table it is proved far sooner than as a single model.
            self._own = []
        if self._is_out_of_reach():  # Only if its parts cancel can a search do far better.
            few = min(FEW_TERMS, self.first.most_terms)
            rivalled = self.first.varying <= SOMETIMES_RIVALLED
            return [replace(problem, most_terms=few) for problem in self.problems if rivalled]
        if not self._own or self.first.varying <= ALWAYS_RIVALLED:
            return list(self.problems)
        if self.first.varying > SOMETIMES_RIVALLED:
            return []
        if any(map(self._misses, self._own)):
            return list(self.problems)
        model = joined([outcome.model for outcome in self._own])
        if not self._may_be_beaten(model):
            return []
        most = min(
            (2 if self.first.steps is None else A_POINT) * model.terms, self.first.most_terms
        )
        return [replace(problem, most_terms=most) for problem in self.problems]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        if self.first.varying == 1 and any(self._misses(o) or o.rank.unproved for o in outcomes):
            self._own = self._followed()
        return min(filter(None, (outcomes, self._own)), key=self._rank)

    def _may_be_beaten(self, model: Model) -> bool:
        """Return whether a search on the values of three or four inputs is likely to pay."""
        inputs = self.first.varying
        if self.first.unit.reads_x:
            return True  # The structure has to keep the least tolerance everywhere.
        if len(model.nodes) > CURVES_FOR_EACH * inputs * len(self.problems):
            return True  # Few inputs that occur many times may be simpler than they look.
        if inputs > regions.MOST_INPUTS:
            return False
        if self.first.options.minimise == "bytes":
            return True
        # A single model is smaller if each curve has but a segment or two, or if their errors
        # mostly cancel, which the proof cannot see.
        verdicts = [outcome.verdict for outcome in self._own if outcome.verdict]
        return model.terms <= FEW_TERMS or any(one.seen < LOOSE * one.error for one in verdicts)

    def _is_very_fine(self) -> bool:
        train, tolerance = self.first.train, self.first.options.max_error or np.inf
        return bool(tolerance * np.median(train.unit) < VERY_FINE * np.ptp(train.y))

    def _is_out_of_reach(self) -> bool:
        """Return whether it is far from the tolerance though it is nearly as large as it may be."""
        options, terms = self.first.options, sum(one.model.terms for one in self._own)
        if (
            not options.max_error
            or options.effort == "thorough"
            or 2 * terms < effort.TOLERANCE_TERMS
        ):
            return False
        seen = max(one.verdict.seen for one in self._own if one.verdict)
        return bool(seen > effort.OUT_OF_REACH * options.max_error)

    def _misses(self, outcome: Outcome) -> bool:
        return self.first.options.max_error is not None and outcome.rank.missed

    def _rank(self, outcomes: Sequence[Outcome]) -> tuple[int, int, float]:
        missed, unproved, _ = map(sum, zip(*(outcome.rank for outcome in outcomes), strict=True))
        if missed:
            return missed, unproved, float(np.log([one.error + 1e-300 for one in outcomes]).sum())
        model = joined([outcome.model for outcome in outcomes])
        size = Goal.of(self.first).size(model, self.first.domain)
        if self.first.options.minimise == "bytes":
            steps = [np.asarray(problem.steps) for problem in self.problems]
            resolution = [*steps[0][:-1], *(own[-1] for own in steps)]
            size = model_size(model, self.first.domain, resolution).bytes or np.inf
        if outcomes is self._own and self.first.options.minimise == "binaries":
            size *= UNSHARED
        return missed, unproved, size

    def _followed(self) -> list[Outcome]:
        """Return an outcome for each target, or none if the formulas have no such model."""
        found: list[Outcome] = []
        with self.monitor.phase(KIND, effort.SEARCH_SHARE):
            found = self.monitor.run(self._outcomes)
        if found:
            terms = joined([outcome.model for outcome in found]).terms
            self.monitor.offer(
                terms, found[0].error, None, not any(one.rank.missed for one in found)
            )
        return found

    def _outcomes(self) -> list[Outcome]:
        goal = replace(Goal.of(self.first), most_terms=most_terms(self.first))
        sources = [problem.reference.source for problem in self.problems if problem.reference]
        found = []
        for structure in structures(sources, self.first.domain, self.monitor.check):
            with suppress(NoStructureError):
                if 0 < 2 * len(structure.parts) <= goal.most_terms:  # The search finds a plane.
                    aims = self._aims(self._tolerances(structure), FIRST_LOSS)
                    found.append((Estimate.rough(structure, aims, self.monitor), structure))
        found.sort(key=lambda pair: pair[0].size(goal.minimise == "binaries"))
        for estimate, structure in found:
            with suppress(NoStructureError, InvalidInput):  # Rounding may bring two knots together.
                return self._fitted(structure, estimate, goal)
        return []

    def _tolerances(self, structure: Structure) -> list[Tolerance]:
        return list(map(Tolerance, self.problems, structure.targets))

    def _aims(self, tolerances: Sequence[Tolerance], loss: float) -> list[Aim]:
        """Leave room for integer code to lose so many counts, and then to round."""
        steps = map(_step, self.problems)
        return [one.aim((loss + 0.5) * step) for one, step in zip(tolerances, steps, strict=True)]

    def _fitted(self, structure: Structure, estimate: Estimate, goal: Goal) -> list[Outcome]:
        tolerances, loss = self._tolerances(structure), FIRST_LOSS
        for _ in range(LOSSES):
            proved = self._allocated(structure, estimate, self._aims(tolerances, loss), goal)
            whole = structure.model(proved.tables)
            if not all(np.isfinite(errors).all() for errors in proved.errors):
                break
            models = map(whole.output, range(whole.targets))
            each = zip(self.problems, tolerances, models, proved.errors, strict=True)
            outcomes, losses = zip(*(_outcome(*one, loss) for one in each), strict=True)
            if max(losses) <= loss:
                return list(outcomes)
            loss = 1.5 * max(losses)
        raise NoStructureError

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


def _step(problem: AutoProblem) -> float:
    """Return the target's count, or 0 without a `resolution`."""
    return 0.0 if problem.steps is None else float(problem.steps[-1])


def _outcome(
    problem: AutoProblem, tolerance: Tolerance, model: Model, errors: Floats, loss: float
) -> tuple[Outcome, float]:
    """Also return the counts that its integer code loses. It holds only if `loss` allows those."""
    assert problem.reference
    model, errors = tolerance.on_side(model, errors, loss * _step(problem))
    extremes, integer, lost = tolerance.extremes(errors), None, 0.0
    error = worst = float(np.abs(extremes).max())
    if (steps := problem.steps) is not None:
        if not (network := IntegerNetwork.of(model, problem.domain, steps, problem.band.sign)):
            raise NoStructureError
        worst = float(np.abs(tolerance.extremes(errors + network.deviation * steps[-1])).max())
        ends = np.array([network.low, network.high])
        on_counts = np.abs(ends - ends.clip(*np.array(problem.domain) / steps[:-1])).max() <= EXACT
        integer, lost = (
            IntegerReport(steps.tolist(), worst, "bounded", bool(on_counts)),
            network.loss,
        )

    x, seen = problem.train.x, problem.train.errors(model.interpolate(problem.train.x))
    guarantee = Guarantee("proved", problem.reference.against, error)
    reached, place = (float(seen.min()), float(seen.max())), x[np.abs(seen).argmax()]
    missed = worst > (problem.options.max_error or 0)
    within_reach = None if problem.unit.is_formula else worst
    outcome = Outcome(
        model=model,
        summary=SearchSummary(
            KIND, "training_error", None, [Size(model.terms, KIND, error, None)], None
        ),
        fitted_terms=model.terms,
        obstacle=effort.remedy(most_terms(problem), within_reach, Goal.of(problem).capped),
        verdict=Verdict(guarantee, tuple(extremes.tolist()), reached, place, place[None], ""),
        integer=integer,
        error=worst,
        rank=Rank(missed, False, worst if missed else model.terms),
    )
    return outcome, lost
