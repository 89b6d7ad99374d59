"""The exponent set W that a fit uses, and how large it may be."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.options import Options
from troprat_solver import arrays
from troprat_solver.arrays import Exponents
from troprat_solver.errors import InvalidInput, TooLarge
from troprat_solver.model import Model

WIDE = 100  # With more features than this, W may have proportionally fewer rows.


@dataclass(frozen=True)
class Limits:
    """The largest fit to accept: rows of W, and training rows × rows of W."""

    terms: int = 5_000_000
    pairs: int = 10**12

    def terms_for(self, features: int) -> int:
        return max(1, self.terms * WIDE // max(features, WIDE))


def choose_exponents(options: Options, rows: int, features: int, limits: Limits) -> Exponents:
    limits = replace(limits, terms=limits.terms_for(features))
    most = min(limits.terms, limits.pairs // rows)
    if options.degree is not None:
        degrees = _degrees(options.degree, features)
        terms = math.prod(degree + 1 for degree in degrees)
        if terms > most:
            raise TooLarge(_too_large(terms, rows, limits) + _smaller_degree(most, features))
        return box(degrees)
    if options.exponents is not None:
        W = arrays.exponents(options.exponents, "exponents", features)
    else:
        assert isinstance(options.init, Model)
        W = options.init.W
    if len(W) > most:
        raise TooLarge(_too_large(len(W), rows, limits) + f"Try at most {most:,} exponents.")
    return W


def _degrees(degree: ArrayLike, features: int) -> list[int]:
    values = arrays.per_feature(degree, "degree", features)
    if (values < 0).any() or (values % 1).any():
        raise InvalidInput("`degree` must be whole numbers, at least 0")
    return [int(value) for value in values]


def box(degrees: list[int]) -> Exponents:
    """Every w with 0 ≤ w ≤ degrees. The last feature varies fastest."""
    W = np.empty((math.prod(degree + 1 for degree in degrees), len(degrees)), np.int64)
    rest = np.arange(len(W))
    for feature in reversed(range(len(degrees))):
        rest, W[:, feature] = np.divmod(rest, degrees[feature] + 1)
    return W


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**18 else f"about 10^{round(math.log10(number))}"


def _too_large(terms: int, rows: int, limits: Limits) -> str:
    return (
        f"This fit is too big: {_count(terms)} terms on {rows:,} rows make"
        f" {_count(terms * rows)} row-term pairs. The limits are {limits.terms:,} terms"
        f" and {limits.pairs:,} pairs. "
    )


def _smaller_degree(most: int, features: int) -> str:
    degree = round(most ** (1 / features))
    while degree > 0 and (degree + 1) ** features > most:
        degree -= 1
    lower = f"degree {degree} or less, " if degree else ""
    return (
        f"Try {lower}a degree per feature that is high only where it matters, fewer features,"
        " or your own `exponents`."
    )
