"""A search goes on from its last finished family."""

from pathlib import Path

import numpy as np
import pytest

from troprat_solver import Checkpoint, Formula, InvalidInput, Limits, Resumable, fit, to_bytes

X = np.random.default_rng(0).random((60, 2))
Y = np.sin(4 * X[:, 0]) * X[:, 1]
FORMULA = Formula("sin(2*a)*b", {"a": [0, 1], "b": [0, 1]})
slow = pytest.mark.slow


def checkpoints(x, y, **options):
    """The result, and for each state of the journal the phases before it and a checkpoint."""
    saved, phases = {}, []

    def callback(step):
        if isinstance(step, Resumable):
            state = step.checkpoint()
            saved.setdefault(state.journal.tobytes(), (set(phases), state.to_bytes()))
        phases.append(step.phase)

    return fit(x, y, callback=callback, **options), list(saved.values())


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ((X, Y), {"form": "any"}),
        pytest.param((X, Y), {}, marks=slow),
        pytest.param((X, Y), {"form": "any", "max_error": 0.02}, marks=slow),
        pytest.param((X + 0.01, np.exp(5 * Y)), {"log": [0, 2]}, marks=slow),
        pytest.param((X, np.column_stack([Y, Y**2])), {}, marks=slow),
        pytest.param(FORMULA.sample(), {"formula": FORMULA, "max_error": 0.05}, marks=slow),
    ],
    ids=["any", "single", "tolerance", "log", "targets", "formula"],
)
def test_from_any_checkpoint_it_reaches_the_same_model(data, options):
    whole, saved = checkpoints(*data, **options)
    for _, stored in saved[:: max(len(saved) // 3, 1)] + saved[-1:]:
        resumed = fit(*data, resume=Checkpoint.from_bytes(stored), **options)
        assert to_bytes(resumed.model) == to_bytes(whole.model)
        assert resumed.report.sizes == whole.report.sizes
    assert saved


def test_finished_families_are_not_run_again_and_other_data_is_refused():
    _, saved = checkpoints(X, Y, form="any")
    resume = Checkpoint.from_bytes(next(data for done, data in saved if "learned" in done))
    phases = set()
    fit(
        X,
        Y,
        form="any",
        resume=resume,
        limits=Limits(terms=10**5),
        callback=lambda step: phases.add(step.phase),
    )
    assert phases
    assert phases.isdisjoint({"table", "table_sum", "ridges", "learned"})
    for y, options in ((Y + 1, {}), (Y, {"seed": 1})):
        with pytest.raises(InvalidInput, match="needs the data and options"):
            fit(X, y, form="any", resume=resume, **options)


def test_a_search_that_a_release_saved_starts_again_and_reaches_the_same_model():
    stored = (Path(__file__).parents[2] / "released/ff7c5d8.search.checkpoint").read_bytes()
    resumed = fit(X, Y, form="any", resume=Checkpoint.from_bytes(stored))
    assert to_bytes(resumed.model) == to_bytes(fit(X, Y).model)
