"""The search for the model that does best on unseen rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.arrays import norm
from troprat_solver.auto import lattice, linear
from troprat_solver.auto.contest import Contest, Entry
from troprat_solver.auto.curve import curves
from troprat_solver.auto.folds import Plan
from troprat_solver.auto.goal import Fold, Goal, Outcome, Rungs
from troprat_solver.auto.ladder import FRESH_UP_TO, Ladder, Source, largest, real_rows, sizes
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.teacher import Teacher, merged, teachers
from troprat_solver.auto.watch import SEARCH_SHARE, Watch
from troprat_solver.report import Basis, Search

MOST_PARAMETERS = 1400
MOST_ROWS = 60_000  # That candidates are fitted to and measured on.
DISTIL_BELOW = 4 * MOST_PARAMETERS  # Rows. More of them leave few gaps to fill.
WORTH_TEACHING = 1.1  # The best model's error over the teacher's, for it to have much to teach.
LEARNT = 1.08  # The same for a student that has little left to learn.
NEAR = 2  # Times the worst held-out error.
EXTRA_TRIES = 2  # At a cap on the size: times to grow past it and prune back.


def best_on_unseen_rows(rows: Rows, plan: Plan, goal: Goal, watch: Watch) -> Outcome:
    return _Selection(rows, plan, goal, watch).run()


class _Selection:
    def __init__(self, rows: Rows, plan: Plan, goal: Goal, watch: Watch) -> None:
        self._rows, self._plan, self._goal, self._watch = rows, plan, goal, watch
        self._folds = [
            Fold(train.thinned(MOST_ROWS, goal.random(1)), held) for train, held in plan.folds
        ]
        self._contest = Contest(self._folds, goal, watch)
        self._teachers: list[Teacher] = []
        self._last_lesson: Source = real_rows

    def run(self) -> Outcome:
        goal, watch, contest = self._goal, self._watch, self._contest
        with watch.phase("linear", None):
            contest.hold(lambda _, rows: linear.planes(rows, goal))
            plane = watch.run(partial(linear.held_out_errors, self._folds, goal))
        for name, stage in self._stages():
            if not contest.solved and not watch.struck:
                with watch.phase(name, SEARCH_SHARE):
                    stage()

        best, plan = contest.best, self._plan
        pieces = best.candidates[0].pieces
        if len(self._folds[0].train) < len(self._rows):
            plan = replace(plan, refitted=True)
            with watch.phase("refit", None if best.size.kind == "linear" else 1.0):
                pieces = self._refitted(best)
        held_out = plan.held_out(best.errors, plane, chose_model=True)
        ranked = sorted(contest.entries, key=lambda entry: (entry.size.terms, -entry.score))
        tried = list({(entry.size.terms, entry.size.kind): entry.size for entry in ranked}.values())
        chosen_by: Basis = "held_out_error" if held_out else "training_error"
        return Outcome(pieces, Search(best.size.kind, chosen_by, held_out, tried, None))

    def _refitted(self, best: Entry) -> Pieces:
        """Made again from all the rows, unless a fold's model is the safer choice."""
        rows, goal, watch, first = self._rows, self._goal, self._watch, best.candidates[0]
        if first.kind == "distilled":
            self._last_lesson = merged(self._teachers, rows, watch).lesson

        def misfit(pieces: Pieces) -> float:
            errors = goal.on_side(pieces, rows).errors(rows)
            return goal.summary(errors) * (norm(errors, np.inf) if goal.loss == "max" else 1)

        def choice() -> Pieces:
            again = goal.on_side(first.refit(rows), rows)
            moved = np.abs(again.errors(rows) - first.pieces.errors(rows)).max()
            # No held-out row vouches for it, so it must stay near a model that they do vouch for.
            near = first.kind in ("linear", "curve") or moved <= NEAR * np.abs(best.errors).max()
            made = [again] * bool(near) + [candidate.pieces for candidate in best.candidates]
            return min(made, key=misfit)

        return watch.run(choice)

    def _stages(self) -> list[tuple[str, Callable[[], None]]]:
        train, held = self._folds[0]
        if not np.ptp(train.z):
            return []
        if train.features == 1:
            return [("curve", self._curves), ("learned", self._learn)]
        stages = [("learned", self._learn), ("lattice", self._lattices)]
        if held is not None and len(train) < DISTIL_BELOW and self._top(1.5) > 2:
            stages += [("teacher", self._teach), ("distilled", self._distil)]
        return stages

    def _top(self, parameters_a_row: float) -> int:
        train = self._folds[0].train
        return largest(train, self._goal, min(MOST_PARAMETERS, 30 + parameters_a_row * len(train)))

    def _curves(self) -> None:
        steps = sizes(min(self._goal.most_terms, len(self._folds[0].train) + 1))
        self._contest.hold(
            lambda _, rows: curves(rows, steps, self._goal, self._watch), patient=True
        )

    def _lattices(self) -> None:
        train = self._folds[0].train
        steps = lattice.degrees(train, self._goal, len(train))
        self._contest.hold(lambda _, rows: lattice.lattices(rows, steps, self._goal, self._watch))

    def _learn(self) -> None:
        def family(number: int, rows: Rows) -> Rungs:
            ladder = Ladder(rows, self._goal, self._watch, self._goal.random(6, number))
            return ladder.rungs("learned", self._steps(1.0, 3), lambda: real_rows)

        self._contest.hold(family)

    def _teach(self) -> None:
        self._teachers = teachers(self._folds, self._goal, self._watch)

    def _distil(self) -> None:
        pairs = zip(self._teachers, self._folds, strict=True)
        errors = [teacher.errors(held) for teacher, (_, held) in pairs if held is not None]
        reachable = self._goal.summary(np.concatenate(errors))
        if reachable * WORTH_TEACHING > self._contest.best.error:
            return
        # Sizes far below the best so far are held back by their size, which no teacher changes.
        first = max(3, self._contest.best.size.terms // 4)
        fresh = FRESH_UP_TO if self._goal.capped else 0  # Small models matter under a cap.

        def family(number: int, rows: Rows) -> Rungs:
            random, lesson = self._goal.random(7, number), self._teachers[number].lesson
            ladder = Ladder(rows, self._goal, self._watch, random, lesson, fresh_up_to=fresh)
            return ladder.rungs("distilled", self._steps(1.5, first), lambda: self._last_lesson)

        self._contest.hold(family, enough=reachable * LEARNT)

    def _steps(self, parameters_a_row: float, first: int) -> list[int]:
        top = self._top(parameters_a_row)
        if top < 3:
            return []
        again = [top] * EXTRA_TRIES if top == self._goal.most_terms else []
        return sizes(top, min(first, 16)) + again
