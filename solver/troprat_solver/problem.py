"""Data and options, checked against each other and ready for a method."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Exponents, Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain, Model
from troprat_solver.options import Options
from troprat_solver.terms import Limits, choose_exponents

_LARGEST = 1e150  # Sums must stay below this, so that their squares are finite too.


class Sample(NamedTuple):
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Problem:
    train: Sample
    validation: Sample | None
    W: Exponents
    c: Floats
    center: Floats
    options: Options
    deadline: float  # On `time.monotonic`.

    def z(self, sample: Sample) -> Floats:
        return (sample.x - self.center) * self.c

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.train.x.min(axis=0), self.train.x.max(axis=0))

    @cached_property
    def rounding(self) -> float:
        """A generous estimate of the rounding in an error or a bound."""
        return (4 + len(self.c)) * float(np.finfo(float).eps) * self.magnitude(self.train)

    def magnitude(self, sample: Sample) -> float:
        """A bound on |w·z| + |y|, which sets the size of rounding errors."""
        with np.errstate(over="ignore", invalid="ignore"):
            ends = np.array([sample.x.min(axis=0), sample.x.max(axis=0)])
            farthest = np.abs((ends - self.center) * self.c).max(axis=0)
            return float(np.abs(self.W).max(axis=0) @ farthest + np.abs(sample.y).max())


def pose(x: ArrayLike, y: ArrayLike, options: Options, limits: Limits) -> Problem:
    started = time.monotonic()
    train, validation = _split(_sample(x, y, ""), options)
    rows, features = train.x.shape

    c, center = np.ones(features), np.zeros(features)
    if isinstance(options.init, Model):
        c, center = options.init.c, options.init.center
        if len(c) != features:
            raise InvalidInput(f"The `init` model has {len(c)} features, and the data {features}")
    if options.scale is not None:
        c = arrays.per_feature(options.scale, "scale", features)
        if not c.all():
            raise InvalidInput("`scale` must not be 0; leave the feature out instead")

    W = choose_exponents(options, rows, features, limits)
    seconds = np.inf if options.time_limit is None else options.time_limit
    problem = Problem(train, validation, W, c, center, options, started + seconds)
    for sample in filter(None, (train, validation)):
        if not problem.magnitude(sample) < _LARGEST:
            raise InvalidInput(
                f"exponents × scale × x, or y, passes {_LARGEST:g} and would overflow;"
                " rescale the data or lower `scale`"
            )
    return problem


def _sample(x: ArrayLike, y: ArrayLike, prefix: str, features: int | None = None) -> Sample:
    inputs, targets = arrays.rows(x, f"{prefix}x", features), arrays.finite(y, f"{prefix}y")
    if targets.shape not in ((len(inputs),), (len(inputs), 1)):
        raise InvalidInput(
            f"{prefix}y must have one number for each of the {len(inputs)} rows of {prefix}x,"
            f" but has shape {targets.shape}"
        )
    if not len(inputs):
        raise InvalidInput(f"{prefix}x has no rows")
    return Sample(inputs, targets.ravel())


def _split(data: Sample, options: Options) -> tuple[Sample, Sample | None]:
    validation = options.validation
    if validation is None:
        return data, None
    if isinstance(validation, tuple) and len(validation) == 2:
        return data, _sample(*validation, "validation ", data.x.shape[1])

    named = isinstance(validation, Mapping) and set(validation) == {"fraction"}
    fraction = validation["fraction"] if named else validation  # type: ignore[index]
    if not isinstance(fraction, float) or not 0 < fraction < 1:
        raise InvalidInput("`validation` must be a fraction between 0 and 1, or a tuple (x, y)")
    rows = len(data.y)
    count = max(1, round(fraction * rows))
    if count >= rows:
        raise InvalidInput(
            f"A `validation` fraction of {fraction} leaves none of {rows} rows to fit"
        )
    held = np.zeros(rows, bool)
    held[np.random.default_rng(options.seed).permutation(rows)[:count]] = True
    return Sample(data.x[~held], data.y[~held]), Sample(data.x[held], data.y[held])
