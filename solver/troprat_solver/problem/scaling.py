"""Centring and scaling of columns."""

import numpy as np

from troprat_solver.arrays import Floats

_TINY = 1e-150


def standardised(columns: Floats) -> tuple[Floats, Floats]:
    """Each column's centre and spread. The spread is 0 if it varies by no more than rounding."""
    columns = np.asfortranarray(columns)  # NumPy is far quicker along memory than across it.
    low, high = columns.min(axis=0), columns.max(axis=0)
    largest, width = np.maximum(-low, high), high - low
    varies = width > np.maximum(4 * np.spacing(largest), _TINY)
    width = np.where(varies, width, 1.0)
    shares = (columns - low) / width
    center = np.where(varies, low + width * shares.mean(axis=0), low)
    return center, np.where(varies, width * shares.std(axis=0), 0.0)
