"""The mean of the best models of several families, whose errors partly cancel."""

from collections.abc import Sequence

import numpy as np

from troprat_solver.search.function import Sum
from troprat_solver.search.trials import Candidate, Trial
from troprat_solver.search.unseen import ModelSelection

VOTES = 6


def for_unseen_rows(search: ModelSelection) -> None:
    """Each vote goes to the model that most improves the mean so far."""
    members = [trial for trial in search.trials if trial.final and len(trial.held_out)]
    if len(members) < 2 or search.best.error <= search.goal.negligible:
        return

    def score(votes: list[int]) -> float:
        terms = sum(max(members[k].terms, len(members[k].final or ())) for k in set(votes))
        errors = np.mean([members[k].held_out for k in votes], axis=0)
        fits = terms <= search.goal.most_terms
        return search.score(search.compared_by(errors), terms) if fits else float("inf")

    rounds = [list[int]()]
    for _ in range(VOTES):
        rounds.append(min(([*rounds[-1], k] for k in range(len(members))), key=score))
    votes = min(rounds[1:], key=score)
    if len(set(votes)) > 1:
        with search.monitor.phase("average", None):
            shares = [(votes.count(k) / len(votes), members[k]) for k in sorted(set(votes))]
            search.add(search.monitor.run(lambda: _mean(search, shares)))


def _mean(search: ModelSelection, shares: Sequence[tuple[float, Trial]]) -> Trial:
    final = Sum.mean((share, trial.final) for share, trial in shares if trial.final)
    means = (
        Sum.mean((share, trial.candidates[number].function) for share, trial in shares)
        for number in range(len(search.folds))
    )
    pairs = zip(means, search.folds, strict=True)
    measured = [search.measured(Candidate("average", mean), fold) for mean, fold in pairs]
    return search.trial(measured)._replace(final=final)
