"""Repeatability, progress, cancellation and the time limit."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.oracles import errors
from troprat_solver import Cancelled, fit, monitor, to_bytes
from troprat_solver.search import effort

X = np.random.default_rng(0).random((90, 2))
Y = np.sin(4 * X[:, 0]) * X[:, 1]
NOISE = np.random.default_rng(1).normal(size=90)
GRID = np.indices([5, 5]).reshape(2, -1).T / 4
LEVELS, STEPS = np.arange(90) % 3, dict.fromkeys(range(3), 0.001)

# Each request, and the phases that it goes through.
SEARCHES = {
    "best": ((X, Y), {"form": "single"}, ["learned", "distilled", "refit"]),
    "any": ((X[:50], Y[:50]), {"form": "any"}, ["table", "table_sum", "ridges"]),
    "any tolerance": ((X, Y), {"form": "any", "max_error": 0.05}, ["table", "ridges"]),
    "targets": ((X[:30], np.column_stack([Y, Y**2])[:30]), {}, ["sharing"]),
    "curve": ((X[:, 0], np.sin(4 * X[:, 0])), {"max_error": 0.01}, ["curve", "proof"]),
    "tolerance": ((X, Y), {"max_error": 0.1, "form": "single"}, ["learned", "pruning", "held_out"]),
    "exact": ((X, NOISE), {"max_error": 1e-7, "form": "single"}, ["anchored"]),
    "categories": ((np.column_stack([X, LEVELS]), Y + LEVELS), {"categories": [2]}, ["levels"]),
    "shape": ((GRID, GRID.prod(axis=1)), {"bounds": [0, 0.99], "max_error": 0.05}, ["shape"]),
    "resolution": ((X, Y), {"max_error": 0.1, "resolution": STEPS}, ["quantisation"]),
    "scale": ((X, Y), {"degree": 3, "scale": "auto"}, ["scale"]),
}
PHASES = [(name, phase) for name, (*_, phases) in SEARCHES.items() for phase in phases]


@pytest.fixture(autouse=True)
def small_learned_models(monkeypatch):
    """So that a tight tolerance soon passes to the later phases."""
    monkeypatch.setattr(effort, "TOLERANCE_PARAMETERS", 45)


@pytest.fixture
def clock(monkeypatch):
    clock, real = SimpleNamespace(jump=0), monitor.time.monotonic
    monkeypatch.setattr(monitor, "time", SimpleNamespace(monotonic=lambda: real() + clock.jump))
    return clock


@pytest.mark.parametrize("name", SEARCHES)
def test_the_same_request_gives_the_same_model_on_any_number_of_threads(name):
    (x, y), options, phases = SEARCHES[name]
    seen, threads = [], set()

    def callback(step):
        seen.append(getattr(step, "phase", None))
        threads.add(threading.current_thread())

    first, second = fit(x, y, callback=callback, **options), fit(x, y, threads=1, **options)
    assert to_bytes(first.model) == to_bytes(second.model)
    assert (first.history, first.report) == (second.history, second.report)
    assert [step.iteration for step in first.history] == list(range(1, len(first.history) + 1))
    assert set(phases) <= set(seen)
    assert threads == {threading.current_thread()}


def test_another_seed_gives_another_model():
    assert len({fit(X, Y, max_terms=5, seed=seed).metrics.max_error for seed in (0, 1)}) == 2


@pytest.mark.parametrize(("name", "phase"), [("best", "linear"), *PHASES])
def test_every_phase_can_be_cancelled_and_leaves_no_thread(name, phase):
    (x, y), options, _ = SEARCHES[name]
    before = threading.active_count()
    with pytest.raises(Cancelled, match=phase):
        fit(x, y, callback=lambda step: step.phase == phase, **options)
    assert threading.active_count() <= before


@pytest.mark.parametrize(("name", "phase"), PHASES)
def test_the_time_limit_can_strike_in_every_phase(name, phase, clock):
    (x, y), options, _ = SEARCHES[name]

    def callback(step):
        if getattr(step, "phase", None) == phase:
            clock.jump = 1e6

    result = fit(x, y, callback=callback, time_limit=1e5, **options)
    assert any("time limit" in warning for warning in result.warnings)
    first = errors(result.model, x, y).reshape(len(x), -1)[:, 0]
    assert result.metrics.max_error == pytest.approx(np.abs(first).max())
    assert result.metrics.max_error < np.ptp(y)
    if "max_error" in options:
        met = result.metrics.max_error <= options["max_error"]
        assert result.stop_reason == ("target_reached" if met else "target_not_reached")
    else:
        assert result.stop_reason == "time_limit"


@pytest.mark.parametrize("goal", [{}, {"max_error": 0.01}, {"form": "single"}])
def test_with_no_time_at_all_the_model_is_a_plane(goal):
    result = fit(X, Y, time_limit=0, **goal)
    assert result.metrics.terms == 2
    assert result.metrics.validation_max_error is not None


def test_anchors_still_meet_a_tolerance_when_learning_has_used_up_its_time(clock):

    def callback(step):
        if step.phase == "learned":
            clock.jump = 0.7e5

    result = fit(X, NOISE, callback=callback, time_limit=1e5, max_error=0.01)
    assert (result.stop_reason, result.report.kind) == ("target_reached", "anchored")
