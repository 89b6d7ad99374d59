import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from tests.support.oracles import errors
from tests.support.service import environment
from troprat_solver import TropicalRegressor, fit

X = np.random.default_rng(0).uniform(-2, 2, (150, 2))
Y = np.abs(X[:, 0]) - np.abs(X[:, 1] - 0.5)


@pytest.mark.parametrize("options", ["", "degree=1, scale='auto', max_iter=20"])
@pytest.mark.slow
def test_it_passes_every_one_of_scikit_learns_checks(options):
    # In a process of its own, as one check is skipped unless SciPy starts with this variable.
    script = f"""
from sklearn.utils.estimator_checks import check_estimator
from troprat_solver import TropicalRegressor
print(*(check["status"] for check in check_estimator(TropicalRegressor({options}))))"""
    env = environment() | {"SCIPY_ARRAY_API": "1"}
    statuses = subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split()
    assert (set(statuses), len(statuses) > 40) == ({"passed"}, True)


def test_it_is_the_librarys_fit():
    frame = pd.DataFrame(X, columns=["a", "b"])
    estimator = TropicalRegressor(max_error=0.01, side="above", random_state=3).fit(frame, Y)
    result = fit(X, Y, max_error=0.01, side="above", seed=3)
    assert estimator.result_.metrics == result.metrics
    np.testing.assert_allclose(estimator.predict(frame) - Y, errors(result.model, X, Y), atol=1e-12)
    assert estimator.feature_names_in_.tolist() == ["a", "b"]


def test_a_grid_search_over_a_pipeline_finds_the_size():
    pipeline = make_pipeline(StandardScaler(), TropicalRegressor())
    grid = {"tropicalregressor__max_terms": [2, 3, 4]}
    search = GridSearchCV(pipeline, grid, scoring="neg_max_error", cv=KFold(2)).fit(X * 1e3, Y)
    assert search.best_params_ == {"tropicalregressor__max_terms": 4}
    assert np.abs(search.predict(X * 1e3) - Y).max() < 0.01


def test_a_missed_tolerance_is_a_warning():
    with pytest.warns(ConvergenceWarning, match="was not reached"):
        TropicalRegressor(max_error=0.01, max_terms=2).fit(X, Y)


def test_without_scikit_learn_only_the_estimator_is_missing():
    script = """
import sys
sys.modules["sklearn"] = None
from troprat_solver import *
print(fit([0, 1], [0, 1], degree=1).metrics.terms)
from troprat_solver import TropicalRegressor"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, 'pip install ".[sklearn]"' in done.stderr) == ("4\n", True)


def test_numpys_numbers_will_do_as_options():
    grid = {"max_terms": np.arange(2, 5), "random_state": np.arange(1), "relative": [np.False_]}
    search = GridSearchCV(TropicalRegressor(), grid, cv=KFold(2), error_score="raise").fit(X, Y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    plain = fit(X, Y, max_error=0.5, max_terms=8, seed=1, validation=0.25)
    numbers = {"max_error": np.float32(0.5), "max_terms": np.int16(8), "seed": np.array(1)}
    assert fit(X, Y, **numbers, validation=np.float32(0.25)).metrics == plain.metrics
