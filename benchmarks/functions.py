"""The functions that the paper fits, seeded samples of them, and the public data sets."""

from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[2] / "shared" / "data"


def real(name, inputs=-1):
    """Its first columns, and its last."""
    table = np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)
    return table[:, :inputs], table[:, -1]


def g6(x):
    a, b, c, d, e, f = x[:, :6].T
    return a * b * c + 2 * d * e**2 * np.sin(f**2)


def h10(x):
    return g6(x) - np.exp(x[:, 6:].prod(axis=1))


def peaks(points):
    x, y = points.T
    return (
        3 * (1 - x) ** 2 * np.exp(-(x**2) - (y + 1) ** 2)
        - 10 * (x / 5 - x**3 - y**5) * np.exp(-(x**2) - y**2)
        - np.exp(-((x + 1) ** 2) - y**2) / 3
    )


def uniform(function, rows, features, seed=0, low=0, high=1):
    x = np.random.default_rng(seed).uniform(low, high, (rows, features))
    return x, function(x)


def peaks_grid(side=49):
    axis = np.linspace(-3, 3, side)
    x = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return x, peaks(x)


def noisy_sine():
    x = np.linspace(-1, 12, 200)
    return x[:, None], np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 200)
