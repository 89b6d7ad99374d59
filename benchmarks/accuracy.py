"""`auto` on unseen rows, beside a neural network and boosted trees on the same rows."""

import warnings

import numpy as np
from scipy.stats import gmean
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import functions
from benchmarks.harness import table, timed
from troprat_solver import fit

SEEDS = (0, 1, 2)
REAL = ("airfoil", "energy_heating", "power_plant", "b777_thrust")
FUNCTIONS = ("g6", "h10", "peaks")
FEW_ROWS = [("g6", 300), ("peaks", 300), ("airfoil", 300)]


def sample(name, seed):
    """Rows to fit, and rows that no method sees."""
    if name in REAL:
        x, y = functions.real(name)
        unseen, seen = np.split(np.random.default_rng(seed).permutation(len(y)), [len(y) // 5])
        return (x[seen], y[seen]), (x[unseen], y[unseen])
    if name == "peaks":  # The paper's grid never changes, so only the seed and the test do.
        return functions.peaks_grid(), functions.uniform(functions.peaks, 40_000, 2, seed, -3, 3)
    function, features = {"g6": (functions.g6, 6), "h10": (functions.h10, 10)}[name]
    x, y = functions.uniform(function, 20_000, features, seed)
    return (x[:10_000], y[:10_000]), (x[10_000:], y[10_000:])


def network(x, y, seed):
    model = MLPRegressor(
        hidden_layer_sizes=(64, 64), solver="lbfgs", max_iter=500, random_state=seed
    )
    scaled = make_pipeline(StandardScaler(), model)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return TransformedTargetRegressor(scaled, transformer=StandardScaler()).fit(x, y)


def trees(x, y, seed):
    return HistGradientBoostingRegressor(max_iter=300, random_state=seed).fit(x, y)


def measure(name, rows=None):
    """Medians over the seeds: each method's worst error, our own estimate, and our terms."""
    runs, seconds = [], []
    for seed in SEEDS:
        (x, y), (unseen, truth) = sample(name, seed)
        if rows:
            kept = np.random.default_rng(seed).choice(len(y), rows, replace=False)
            x, y = x[kept], y[kept]
        taken, result = timed(fit, x, y, seed=seed)
        models = result.model, network(x, y, seed), trees(x, y, seed)
        errors = [np.abs(model.predict(unseen) - truth).max() for model in models]
        runs.append([*errors, result.metrics.validation_max_error, result.metrics.terms])
        seconds.append(taken)
    return f"{len(y):,} × {x.shape[1]}", np.median(runs, axis=0), seconds


def rows():
    real = []
    for name, count in [(name, None) for name in (*FUNCTIONS, *REAL)] + FEW_ROWS:
        if name in REAL and not functions.DATA.is_dir():
            continue
        shape, (*errors, estimate, terms), seconds = measure(name, count)
        ours, *others = (
            f"{error:,.{'3g' if error < 1000 else '0f'}}" for error in (*errors, estimate)
        )
        times = f"{np.median(seconds):.1f} s", f"{max(seconds):.1f} s"
        yield name, shape, f"**{ours}**", *others, int(terms), *times
        if name in REAL and not count:
            real.append(errors)
    if real:
        ours, *others = (f"{mean:.3g}" for mean in gmean(real))
        yield "the four public sets, geometric mean", "", f"**{ours}**", *others, *[""] * 4


def main():
    methods = ["`auto`", "MLP", "Trees"]
    table(["Data", "Rows × inputs", *methods, "Reported", "Terms", "Time", "Slowest"], rows())
