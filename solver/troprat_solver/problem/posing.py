"""From one target's data and options to its problem."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_catalog.options import Options
from troprat_solver import arrays
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model
from troprat_solver.model.regions import MOST_INPUTS
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.grid import Grid
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.measured import weighted
from troprat_solver.problem.order import disorder
from troprat_solver.problem.problem import AutoProblem, PaperProblem, magnitude
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import LARGEST, Labels, Sample, checked_sample
from troprat_solver.problem.terms import Limits, choose_exponents

PROVABLE = 10**9  # Cells × the nanoseconds that one takes: a larger grid is not proved unasked.


def pose(
    x: ArrayLike,
    y: ArrayLike,
    options: Options,
    limits: Limits,
    labels: Labels | None,
    reference: Reference | None,
    started: float,
) -> PaperProblem | AutoProblem:
    deadline = started + (np.inf if options.time_limit is None else options.time_limit)
    if reference and options.relative:
        reference.require_no_zero()
    if reference and options.max_error is not None:
        band = BANDS[options.side]
        reference.require_no_jump((band.under + band.over) * options.max_error, options.relative)
    data = checked_sample(x, y, labels=labels, relative=options.relative)
    reference = _reference(data, options, labels or Labels(), reference)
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
        if options.max_error is not None and held is not None:
            return AutoProblem(data, None, options, deadline, most_terms, held, started=started)
        return AutoProblem(
            train, validation, options, deadline, most_terms, reference=reference, started=started
        )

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
    problem = PaperProblem(
        train, validation, options, deadline, W, c, center, started=started, reference=reference
    )
    if not all(magnitude(problem, sample) < LARGEST for sample in samples):
        raise InvalidInput(
            f"exponents × scale × x, or y, passes {LARGEST:g} and would overflow;"
            " rescale the data or lower `scale`"
        )
    return problem


def _reference(
    data: Sample, options: Options, labels: Labels, given: Reference | None
) -> Reference | None:
    """Return what the error is to be measured against, beyond the rows."""
    if given:
        if options.between:
            raise InvalidInput(
                f"`between` does not apply to a {given.against}, which is known between its rows"
            )
        _check_every_point_counts(options, f"a {given.against}", ["categories"])
        if len(given.domain.min) != data.x.shape[1] or given.domain.excludes(data.x).any():
            raise InvalidInput("x must be rows of the formula's `domain`")
        return given
    if options.between == "linear":
        return _grid(data, options, labels)
    if options.between is None and options.max_error is not None:
        with suppress(InvalidInput):  # By default, it holds between the rows wherever it can.
            grid = _grid(data, options, labels)
            return grid if 1 < len(data.y) <= PROVABLE / grid.cost else None
    return None


def _grid(data: Sample, options: Options, labels: Labels) -> Grid:
    _check_every_point_counts(options, '`between: "linear"`', [])
    if broken := disorder(data, labels, options.max_error, options.relative):
        raise InvalidInput(f'`between: "linear"` would join rows that are apart. {broken}')
    return Grid.through(data, labels, options.relative)


def _check_every_point_counts(options: Options, source: str, others: list[str]) -> None:
    """Refuse the options that are about single rows, which have no meaning between them."""
    given = [n for n in ("validation", "weights", *others) if getattr(options, n) is not None]
    if LOSSES[options.loss].robust:
        given.append('loss: "robust"')
    if given:
        raise InvalidInput(
            f"`{given[0]}` does not apply with {source}, since every point is checked"
        )
    if options.max_error is not None and not LOSSES[options.loss].minimax:
        raise InvalidInput(f'`loss: "{options.loss}"` cannot keep `max_error` with {source}')


def _split(
    data: Sample, options: Options, labels: Labels
) -> tuple[Sample, Sample | None, NDArray[np.bool_] | None]:
    """Return the rows to fit, those to measure on, and where in `data` the latter were."""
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
