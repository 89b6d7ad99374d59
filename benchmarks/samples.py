"""Seeded splits into rows to fit and rows that no method sees."""

import numpy as np

from benchmarks import functions

SEEDS = (0, 1, 2)
FUNCTIONS = ("g6", "h10", "peaks")
# Each public table, with how many of its columns are inputs.
MAPS = {
    "b777_thrust": 3,
    "turbofan_deck": 3,
    "compressor_map": 3,
    "aero_polar": 3,
    "motor_efficiency": 2,
}
TABLES = MAPS | {"airfoil": 5, "energy_heating": 8}


def random_rows(name, seed):
    """Fresh rows of a function, or a fifth of a table's."""
    if name == "peaks":  # The paper's grid never changes, so only the seed and the test do.
        return functions.peaks_grid(), functions.uniform(functions.peaks, 40_000, 2, seed, -3, 3)
    if name in FUNCTIONS:
        function, features = {"g6": (functions.g6, 6), "h10": (functions.h10, 10)}[name]
        x, y = functions.uniform(function, 20_000, features, seed)
        return (x[:10_000], y[:10_000]), (x[10_000:], y[10_000:])
    x, y = functions.real(name, TABLES.get(name, -1))
    unseen, seen = np.split(np.random.default_rng(seed).permutation(len(y)), [len(y) // 5])
    return (x[seen], y[seen]), (x[unseen], y[unseen])


def whole_level(name, seed):
    """A map's rows at one random inner level of an input. The seeds take the inputs in turn."""
    x, y = functions.real(name, MAPS[name])
    shares = np.round(x / np.ptp(x, axis=0), 3)  # Some maps' levels differ in their last digits.
    columns = [column for column in shares.T if len(np.unique(column)) > 2]
    column = columns[seed % len(columns)]
    unseen = column == np.random.default_rng(seed).choice(np.unique(column)[1:-1])
    return (x[~unseen], y[~unseen]), (x[unseen], y[unseen])
