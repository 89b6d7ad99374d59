"""Data and options, checked against each other and ready for a method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_catalog.options import FormName, Options
from troprat_solver import arrays
from troprat_solver.arrays import Exponents, Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain, Model
from troprat_solver.model.regions import MOST_INPUTS
from troprat_solver.problem.grid import Grid
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.measured import weighted
from troprat_solver.problem.order import disorder
from troprat_solver.problem.samples import LARGEST, Labels, Sample, checked_sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.problem.shape import Shape
from troprat_solver.problem.terms import Limits, choose_exponents
from troprat_solver.problem.truth import Truth


@dataclass(frozen=True)
class Task:
    """What every method gets."""

    train: Sample
    validation: Sample | None
    options: Options
    deadline: float  # On `time.monotonic`.
    truth: Truth | None = field(default=None, kw_only=True)  # If more than the rows is known.
    started: float = field(default=0.0, kw_only=True)  # Likewise on `time.monotonic`.

    @cached_property
    def domain(self) -> Domain:
        if self.truth:
            return self.truth.domain
        return Domain(self.train.x.min(axis=0), self.train.x.max(axis=0))


@dataclass(frozen=True)
class AutoTask(Task):
    most_terms: int  # That the limits allow.
    # A `max_error` holds on every row, so a `validation` fraction of them is fitted in the end.
    held_for_now: NDArray[np.bool_] | None
    form: FormName
    shape: Shape | None = None
    steps: Floats | None = None  # Of `resolution`: each feature's, and then the target's.
    blind: Floats | None = None  # Each row's x when it is held out, if that is another.

    @property
    def sized_by_rows(self) -> bool:
        """Whether the fitted rows decide the size, and not held-out ones."""
        options = self.options
        curve = options.max_terms is not None and LOSSES[options.loss].minimax
        return options.max_error is not None or (curve and self.varying <= 1)

    @cached_property
    def varying(self) -> int:
        return int(np.count_nonzero(standardised(np.array(self.domain))[1]))

    @property
    def on_the_domain(self) -> bool:
        """Whether the search itself looks between the rows."""
        return self.truth is not None and LOSSES[self.options.loss].minimax


@dataclass(frozen=True)
class Problem(Task):
    """A task for the paper's methods, which are given their slopes."""

    W: Exponents
    c: Floats
    center: Floats
    divisor: int | None = None  # The row of W that is a polynomial's q, if not the exponent 0.
    cut_short: bool = False  # Whether the time limit ended the search for c.

    def z(self, sample: Sample) -> Floats:
        return (sample.x - self.center) * self.c

    @cached_property
    def rounding(self) -> float:
        return rounding(self, self.train)


def rounding(slopes: Problem | Model, sample: Sample) -> float:
    """A generous estimate of the rounding in an error or a bound."""
    return (4 + len(slopes.c)) * float(np.finfo(float).eps) * _magnitude(slopes, sample)


def _magnitude(slopes: Problem | Model, sample: Sample) -> float:
    """A bound on |w·z| + |y|."""
    with np.errstate(over="ignore", invalid="ignore"):
        ends = np.array([sample.x.min(axis=0), sample.x.max(axis=0)])
        farthest = np.abs((ends - slopes.center) * slopes.c).max(axis=0)
        return float(np.abs(slopes.W).max(axis=0) @ farthest + np.abs(sample.y).max())


def pose(
    x: ArrayLike,
    y: ArrayLike,
    options: Options,
    limits: Limits,
    labels: Labels | None,
    truth: Truth | None,
    started: float,
) -> Problem | AutoTask:
    """For one target."""
    deadline = started + (np.inf if options.time_limit is None else options.time_limit)
    if truth and options.relative:
        truth.require_no_zero()
    data = checked_sample(x, y, labels=labels, relative=options.relative)
    truth = _truth(data, options, labels or Labels(), truth)
    data = weighted(data, options)
    if options.minimise == "regions" and np.count_nonzero(np.ptp(data.x, axis=0)) > MOST_INPUTS:
        raise InvalidInput(f'`minimise: "regions"` takes at most {MOST_INPUTS} `features`')
    train, validation, held = _split(data, options, labels or Labels())
    samples = list(filter(None, (train, validation)))
    searches = options.method == "auto" or options.searches_scale
    if searches and max(part.largest for part in samples) >= LARGEST:
        raise InvalidInput(f"x or y passes {LARGEST:g} and would overflow; rescale the data")
    if options.method == "auto":
        most_terms = max(2, min(limits.terms, limits.pairs // len(data.y)))
        form = options.form or ("any" if truth or options.is_new else "single")
        if options.max_error is not None and held is not None:
            return AutoTask(data, None, options, deadline, most_terms, held, form, started=started)
        rest = most_terms, None, form
        return AutoTask(train, validation, options, deadline, *rest, truth=truth, started=started)

    rows, features = train.x.shape
    c, center = np.ones(features), np.zeros(features)
    if isinstance(options.init, Model):
        c, center = options.init.c, options.init.center
        if len(c) != features:
            raise InvalidInput(f"The `init` model has {len(c)} features, and the data {features}")
    if options.scale is not None and not options.searches_scale:
        c = arrays.per_feature(options.scale, "scale", features)
        if not c.all():
            raise InvalidInput("`scale` must not be 0; leave the feature out instead")

    W = choose_exponents(options, rows, features, limits)
    problem = Problem(
        train, validation, options, deadline, W, c, center, started=started, truth=truth
    )
    if not all(_magnitude(problem, sample) < LARGEST for sample in samples):
        raise InvalidInput(
            f"exponents × scale × x, or y, passes {LARGEST:g} and would overflow;"
            " rescale the data or lower `scale`"
        )
    return problem


def _truth(data: Sample, options: Options, labels: Labels, truth: Truth | None) -> Truth | None:
    """What the error is to be measured against, beyond the rows."""
    source = f"a {truth.against}" if truth else '`between: "linear"`'
    if truth and options.between:
        raise InvalidInput(f"`between` does not apply to {source}, which is known between its rows")
    if not truth and options.between != "linear":
        return None
    robust = 'loss: "robust"', LOSSES[options.loss].robust or None
    given = ((name, getattr(options, name)) for name in ("validation", "weights", "categories"))
    for name, value in (*given, robust):
        if value is not None:
            raise InvalidInput(
                f"`{name}` does not apply with {source}, since every point is checked"
            )
    if options.max_error is not None and not LOSSES[options.loss].minimax:
        raise InvalidInput(f'`loss: "{options.loss}"` cannot keep `max_error` with {source}')
    if not truth:
        if broken := disorder(data, labels, options.max_error, options.relative):
            raise InvalidInput(f'`between: "linear"` would join rows that are apart. {broken}')
        return Grid.through(data, labels, options.relative)
    if len(truth.domain.min) != data.x.shape[1] or truth.domain.excludes(data.x).any():
        raise InvalidInput("x must be rows of the formula's `domain`")
    return truth


def _split(
    data: Sample, options: Options, labels: Labels
) -> tuple[Sample, Sample | None, NDArray[np.bool_] | None]:
    """The rows to fit, those to measure on, and where in `data` the latter were, if they were."""
    validation = options.validation
    if validation is None:
        return data, None, None
    if isinstance(validation, tuple) and len(validation) == 2:
        given = checked_sample(
            *validation,
            prefix="validation ",
            features=data.x.shape[1],
            labels=Labels(rows=labels.validation_rows),
            relative=options.relative,
        )
        return data, given, None

    named = isinstance(validation, Mapping) and set(validation) == {"fraction"}
    fraction = validation["fraction"] if named else validation
    if not isinstance(fraction, float) or not 0 < fraction < 1:
        raise InvalidInput("`validation` must be a fraction between 0 and 1, or a tuple (x, y)")
    rows = len(data.y)
    count = max(1, round(fraction * rows))
    if count >= rows:
        raise InvalidInput(
            f"A `validation` fraction of {fraction} leaves none of {rows} rows to fit"
        )
    held, order = np.zeros(rows, bool), np.random.default_rng(options.seed).permutation(rows)
    if options.shaped_by:  # A shape holds on the range of the fitted rows, so the ends stay.
        ends = np.isin(order, [data.x.argmin(axis=0), data.x.argmax(axis=0)])
        order = order[ends.argsort(kind="stable")]
    held[order[:count]] = True
    return data.subset(~held), data.subset(held), held
