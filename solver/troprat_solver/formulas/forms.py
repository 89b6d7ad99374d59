"""Arithmetic on affine forms, with a row for each box, as `kernels.affine` lays them out."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.constants import CENTRE, HIGH, LOW, MORE, ROUNDING, SLACK, SLOPES


def combined(forms: Floats, sign: int, units: Floats, multiple: float) -> Floats:
    """Return the forms of sign · y + multiple · unit."""
    found = times(forms, sign) + (scaled := times(units, multiple))
    sizes = np.abs(forms[:, CENTRE:]).sum(axis=1) + np.abs(scaled[:, CENTRE:]).sum(axis=1)
    found[:, ROUNDING] += SLACK / 4 * sizes
    return found


def lowest(forms: Floats) -> Floats:
    """Bound each from below."""
    return np.asarray(forms[:, CENTRE] - swing(forms) * MORE - SLACK * np.abs(forms[:, CENTRE]))


def swing(forms: Floats) -> Floats:
    """Return how far each may be from its centre."""
    return np.asarray(np.abs(forms[:, ROUNDING:]).sum(axis=1))


def times(forms: Floats, factor: Floats | float) -> Floats:
    """Multiply forms by a number, or by a column of them. The rounding of that is left out."""
    signed = np.zeros(forms.shape[1], bool)
    signed[[CENTRE, *range(SLOPES, (SLOPES + forms.shape[1]) // 2)]] = True
    with np.errstate(all="ignore"):
        found = forms * np.where(signed, factor, np.abs(factor))
    found[:, [LOW, HIGH]] = 0
    return found
