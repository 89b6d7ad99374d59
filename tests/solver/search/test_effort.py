"""Ending a search early: at the caller's word, or because its tolerance is out of reach."""

import re

import numpy as np
import pytest

from troprat_solver import approximate, fit

BOX = {"x": [1, 4], "y": [0.05, 3.1]}
POINTS = np.random.default_rng(0).uniform([1, 0.05], [4, 3.1], (20_000, 2))
WAVE = POINTS[:, 0] * np.sin(POINTS[:, 1])


def stopping(when, seen):
    def callback(step):
        seen.append(step)
        if when(step):
            raise StopIteration

    return callback


def test_a_stopped_search_proves_and_keeps_the_best_model_that_it_showed():
    seen, options = [], {"max_error": 0.01, "effort": "thorough", "form": "single"}
    callback = stopping(lambda step: step.error <= 0.01, seen)
    result = approximate("x*sin(y)", BOX, callback=callback, **options)
    assert (result.stop_reason, result.guarantee.kind, result.warnings) == (
        "target_reached",
        "proved",
        [],
    )
    assert result.model.terms == next(step.terms for step in seen if step.error <= 0.01)
    assert np.abs(result.model.predict(POINTS) - WAVE).max() <= 0.01


def test_the_best_so_far_never_grows_once_one_meets_the_tolerance():
    approximate("x*sin(y)", BOX, max_error=0.1, callback=(seen := []).append)
    met = seen[next(at for at, step in enumerate(seen) if step.error <= 0.1) :]
    assert all(step.error <= 0.1 for step in met)
    assert [step.terms for step in met] == sorted((step.terms for step in met), reverse=True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"degree": 5},
        {"degree": 5, "scale": "auto"},
        {"monotone": {0: "increasing"}},
        {"max_error": 1e-4},
    ],
)
def test_every_method_can_be_stopped_at_once(options):
    x, y = POINTS[:500], WAVE[:500]
    result = fit(x, y, callback=stopping(lambda _: True, []), **options)
    assert result.stop_reason == ("target_not_reached" if "max_error" in options else "stopped")
    assert result.metrics.max_error == pytest.approx(np.abs(result.model.predict(x) - y).max())
    assert "time limit" not in " ".join(result.warnings)


def a_map(**options):
    x = np.stack(np.meshgrid(np.arange(5.0), np.arange(4.0)), -1).reshape(-1, 2)
    return fit(x, np.sin(x[:, 0]) * x[:, 1] ** 2, **options)


@pytest.mark.parametrize(
    "fitting",
    [
        lambda **options: approximate("sin(x)", {"x": [0, 6]}, **options),
        lambda **options: approximate("x*sin(y)", BOX, form="single", **options),
        a_map,
    ],
    ids=["a curve", "a single model", "a map"],
)
@pytest.mark.slow
def test_a_tolerance_out_of_reach_ends_by_itself_and_names_one_that_is_met(fitting):
    result = fitting(max_error=1e-12)
    assert (result.stop_reason, result.guarantee.kind) == ("target_not_reached", "proved")
    reach = float(re.search(r"`max_error` of (\S+) is within reach", result.warnings[0])[1])
    assert fitting(max_error=reach).stop_reason == "target_reached"
