"""The one loop of the search: each family proposes models, and a criterion judges them."""

from dataclasses import replace
from functools import partial

from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.criteria.between_levels import judged_between_levels
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.on_domain import SmallestOnDomain
from troprat_solver.search.criteria.on_rows import SmallestOnRows
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families import FAMILIES, Family
from troprat_solver.search.folds import split_of
from troprat_solver.search.goal import Goal
from troprat_solver.search.journal import Journal
from troprat_solver.search.logarithms import frames

FAR_WORSE = 2  # Times the error of a quick surrogate that takes no logarithms.


def searched(problem: AutoProblem, monitor: Monitor, journal: Journal) -> Outcome:
    """Find the best model for one target, with logarithms and without if both may do."""
    searches, number = _searches(problem, monitor), journal.next_search()
    kept = journal.decide_once(f"{number}/frames", partial(_promising, searches, monitor))
    searches = [searches[at] for at in kept]
    for search in searches:
        search.rivals = [other for other in searches if other is not search]

    for family in FAMILIES:
        work = partial(_compare, family, searches)
        journal.run_once(f"{number}/{type(family).__name__}", work, searches, monitor)

    outcomes: list[Outcome] = []
    for search in sorted(searches, key=lambda search: search.expected_rank()):
        if all(search.may_beat(outcome) for outcome in outcomes):
            outcomes.append(judged_between_levels(search, search.outcome()))
    return min(outcomes, key=lambda outcome: outcome.rank)


def _compare(family: Family, searches: list[Search]) -> None:
    starts = {search: len(search.trials) for search in searches}
    for search in searches:
        if family.supports(search):
            with search.phase(family.name, family.share):
                _propose(family, search)
    # Concluding may take a proof, which a search that is beaten by then can do without.
    for search in sorted(searches, key=lambda search: search.expected_rank()):
        search.conclude(starts[search])


def _propose(family: Family, search: Search) -> None:
    if isinstance(search, BestHeldOut):
        for ladder in family.ladders(search):
            search.climb(ladder)
    elif isinstance(search, Smallest):
        again = partial(family.within_tolerance, search)
        for trial in again():
            search.add(trial if trial.again else trial._replace(again=again))


def _searches(problem: AutoProblem, monitor: Monitor) -> list[Search]:
    """Set up a search in each frame, with the criterion that the problem asks for."""
    criterion: type[Search] = SmallestOnDomain
    if not problem.on_the_domain:
        criterion = SmallestOnRows if problem.sized_by_rows else BestHeldOut
        problem = replace(problem, split=problem.split or split_of([problem]))
    goal = Goal.of(problem)
    return [criterion(problem, frame, goal, monitor) for frame in frames(problem, goal)]


def _promising(searches: list[Search], monitor: Monitor) -> list[int]:
    """Return the positions of those to run. One in logarithms that starts far behind is dropped."""
    if len(searches) > 1 and searches[0].has_surrogates:
        with monitor.phase("surrogate", effort.TABLES_SHARE):
            logs, plain = monitor.map(
                lambda one: one.error_of(one.surrogates(quick=True)), searches
            )
            if logs > FAR_WORSE * max(plain, searches[1].aim):
                return [1]
    return [*range(len(searches))]
