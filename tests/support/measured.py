"""A fatigue table: a rare material, noise that falls with a row's weight, and 2% wrong rows."""

from typing import NamedTuple

import numpy as np


class Fatigue(NamedTuple):
    x: np.ndarray  # Stress, temperature and material.
    truth: np.ndarray
    clean: np.ndarray
    spoilt: np.ndarray
    weights: np.ndarray


def fatigue(rows, seed):
    random = np.random.default_rng([seed, 7])
    material = random.choice(5, rows, p=[0.4, 0.3, 0.2, 0.08, 0.02])
    stress, celsius = random.uniform([100, 20], [600, 300], (rows, 2)).T
    level, slope = np.array([[14, 15.5, 12, 16.2, 13], [3.5, 4, 2.9, 4.1, 3.2]])[:, material]
    truth, weights = level - slope * np.log10(stress) - celsius / 500, random.choice([1, 4], rows)
    clean, off = truth + random.normal(0, 0.06, rows) / weights**0.5, np.zeros(rows)
    off[: rows // 50] = random.choice([-1, 1], rows // 50) * random.uniform(0.7, 3, rows // 50)
    each = (10**decades for decades in (truth, clean, clean + off))
    return Fatigue(np.column_stack([stress, celsius, material]), *each, weights)
