"""Seeded splits into rows to fit and rows that no method sees."""

from itertools import product

import numpy as np

from benchmarks import functions

SEEDS, LEVEL_SEEDS = range(3), range(6)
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
# Maps of a formula, each with its levels as (low, high, count), and the decimals of its table.
KNOWN_MAPS = {
    "the example pump": (
        lambda speed, flow: 12 * speed**2 + 0.8 * speed * flow - 0.5 * flow**2,
        [(0.6, 1, 9), (0, 3, 13)],
        3,
    ),
    "an efficiency": (
        lambda n, t: n * t / (n * t + 0.05 * t**2 + 0.02 * n**1.5 + 0.01),
        [(0.1, 1, 10), (0.1, 1, 10)],
        4,
    ),
    "a·b/(c + 1) + sin(a·c)": (
        lambda a, b, c: a * b / (c + 1) + np.sin(a * c),
        [(0, 2, 6), (1, 2, 5), (0, 1.5, 6)],
        15,
    ),
    "a kink between levels": (lambda a, b: abs(a - 0.77) + b**2, [(0, 2, 11), (0, 2, 9)], 15),
    "√a·(1 + b) from 0": (lambda a, b: np.sqrt(a) * (1 + b), [(0, 4, 12), (0, 1, 5)], 15),
}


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


def known_map(name):
    """Return its rows, random points of its box with their true values, and its levels."""
    formula, ranges, decimals = KNOWN_MAPS[name]
    levels = [np.linspace(*one) for one in ranges]
    x = np.array(list(product(*levels)))
    new = np.random.default_rng(0).uniform(x[0], x[-1], (40_000, len(levels)))
    return (x, formula(*x.T).round(decimals)), (new, formula(*new.T)), levels
