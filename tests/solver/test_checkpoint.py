import io
import pickle
from dataclasses import replace

import numpy as np
import pytest

from troprat_solver import Cancelled, Checkpoint, InvalidInput, Resumable, Step, fit


def interrupted(x, y, at, **options):
    """The checkpoint of iteration `at`, as another process would get it."""
    saved = []

    def callback(step):
        if isinstance(step, Resumable) and step.iteration == at:
            saved.append(step.checkpoint().to_bytes())
        return bool(saved)

    with pytest.raises(Cancelled):
        fit(x, y, callback=callback, **options)
    return Checkpoint.from_bytes(saved[0])


@pytest.mark.parametrize("at", [1, 17, 40])
@pytest.mark.parametrize(
    "options",
    [{}, {"side": "below", "validation": 0.2}, {"init": "random", "seed": 3}, {"scale": "auto"}],
)
def test_a_resumed_fit_goes_on_as_the_unbroken_one_did(wave, options, at):
    x, y = (values[:900] for values in wave)
    options = {"degree": 11 if "scale" not in options else 3, "max_iter": 40, "tol": 0} | options
    whole, seen = fit(x, y, **options), []
    resumed = fit(x, y, resume=interrupted(x, y, at, **options), callback=seen.append, **options)

    assert [step.iteration for step in seen] == list(range(at + 1, 41))
    assert resumed.history[:at] == whole.history[:at]
    np.testing.assert_allclose(
        np.array(resumed.history, float), np.array(whole.history, float), atol=1e-11
    )
    np.testing.assert_allclose(resumed.model.predict(x), whole.model.predict(x), atol=1e-11)
    assert (resumed.stop_reason, resumed.warnings) == (whole.stop_reason, whole.warnings)


def test_an_accelerated_fit_keeps_its_best_model_and_its_certificate(wave):
    options = {"degree": 8, "gap_tol": 1e-6, "max_iter": 100_000}
    whole = fit(*wave, **options)
    resumed = fit(*wave, resume=interrupted(*wave, len(whole.history) // 2, **options), **options)
    assert resumed.stop_reason == "optimal"
    assert resumed.metrics.max_error == pytest.approx(whole.metrics.max_error, rel=2e-6)
    assert resumed.metrics.lower_bound <= whole.metrics.max_error
    assert (np.diff([step.error for step in resumed.history]) <= 0).all()


def test_the_time_before_the_checkpoint_counts_against_the_limit(wave):
    options = {"degree": 8, "tol": 0, "time_limit": 3600}
    late = replace(interrupted(*wave, 5, **options), seconds=3600)
    result = fit(*wave, resume=late, **options)
    assert (result.stop_reason, len(result.history)) == ("time_limit", 6)
    assert interrupted(*wave, 6, resume=late, **options).seconds > 3600


@pytest.mark.parametrize("options", [{}, {"degree": 3}, {"degree": 2, "method": "polynomial"}])
def test_another_fits_checkpoint_is_refused(wave, options):
    with pytest.raises(InvalidInput, match="`resume` needs"):
        fit(*wave, resume=interrupted(*wave, 1, degree=2), **options)


def test_damaged_and_newer_checkpoints_are_refused(wave):
    data, newer = interrupted(*wave, 1, degree=2).to_bytes(), io.BytesIO()
    np.savez(newer, format=2)
    for damaged in (b"", data[:-30], data[:300] + b"?" + data[301:], newer.getvalue()):
        with pytest.raises(InvalidInput, match="checkpoint"):
            Checkpoint.from_bytes(damaged)


def test_a_step_can_be_sent_to_another_process(wave):
    steps = []
    result = fit(*wave, degree=2, max_iter=2, callback=steps.append)
    copies = pickle.loads(pickle.dumps(steps))
    assert (copies, type(copies[0])) == (result.history, Step)


@pytest.mark.parametrize("change", ["y", "x", "rows", "side", "scale", "exponents"])
def test_a_checkpoint_of_other_data_or_options_is_refused(wave, change):
    (x, y), options = wave, {"degree": 3, "gap_tol": 1e-6}
    checkpoint = interrupted(x, y, 5, **options)
    x, y = {"y": (x, y / 100), "x": (x[::-1], y), "rows": (x[:9], y[:9])}.get(change, wave)
    options |= {
        "side": {"side": "above"},
        "scale": {"scale": 2},
        "exponents": {"degree": None, "exponents": checkpoint.best.T},
    }.get(change, {})
    with pytest.raises(InvalidInput, match="`resume` needs"):
        fit(x, y, resume=checkpoint, **options)


def test_a_checkpoint_with_no_fingerprint_resumes_but_its_bound_is_not_trusted(wave):
    (x, y), options = wave, {"degree": 3, "gap_tol": 1e-9}
    whole, stored = fit(x, y, **options), io.BytesIO()
    fields = vars(interrupted(x, y, len(whole.history) - 1, **options)).copy()
    del fields["fingerprint"]
    np.savez(stored, format=1, **fields)
    checkpoint = Checkpoint.from_bytes(stored.getvalue())
    resumed = fit(x, y, resume=checkpoint, **options)
    assert resumed.metrics.max_error == pytest.approx(whole.metrics.max_error)
    with pytest.raises(InvalidInput, match="`resume` needs"):
        fit(x, y / 100, resume=checkpoint, **options)

    worst = np.argsort(np.abs(whole.model.predict(x) - y))[-1:]  # Its error is the same on these.
    few = fit(x[worst], y[worst], resume=checkpoint, **options)
    assert few.metrics.lower_bound < 1e-9
