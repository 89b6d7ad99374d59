"""The regressors that a user would otherwise reach for. Each takes rows and a seed."""

import warnings

import numpy as np
from catboost import CatBoostRegressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

PROCESS_ROWS = 2000  # Its time grows with their cube.


def standardised(model, x, y):
    scaled = make_pipeline(StandardScaler(), model)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return TransformedTargetRegressor(scaled, transformer=StandardScaler()).fit(x, y)


def process(x, y, seed):
    """Matérn 5/2 with a length for each input, and noise, by marginal likelihood."""
    kept = np.random.default_rng(seed).permutation(len(y))[:PROCESS_ROWS]
    signal = ConstantKernel(1, (1e-3, 1e5)) * Matern(np.full(x.shape[1], 2.0), (1e-2, 1e4), nu=2.5)
    kernel = signal + WhiteKernel(1e-3, (1e-10, 1))
    return standardised(GaussianProcessRegressor(kernel), x[kept], y[kept])


def catboost(x, y, seed):
    return CatBoostRegressor(random_seed=seed, verbose=False, allow_writing_files=False).fit(x, y)


def network(x, y, seed):
    layers = MLPRegressor(
        hidden_layer_sizes=(64, 64), solver="lbfgs", max_iter=500, random_state=seed
    )
    return standardised(layers, x, y)


PEERS = {"Gaussian process": process, "CatBoost": catboost, "MLP": network}
