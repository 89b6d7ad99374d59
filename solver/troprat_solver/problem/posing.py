"""From one target's data and options to its problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.options import Options
from troprat_solver import arrays
from troprat_solver.arrays import Floats, Marks
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain, Model
from troprat_solver.model.regions import MOST_INPUTS
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.formula import Formula
from troprat_solver.problem.grid import Grid
from troprat_solver.problem.inside import inequalities
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.measured import weighted
from troprat_solver.problem.order import disorder
from troprat_solver.problem.problem import AutoProblem, PaperProblem, magnitude
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import LARGEST, Labels, Sample, checked_sample, measured_in
from troprat_solver.problem.terms import Limits, choose_exponents
from troprat_solver.problem.unit import Unit

PROVABLE = 10**9  # Cells × the nanoseconds that one takes: a larger grid is not proved unasked.
_IF_ASKED = 'is proved only if you ask for `between: "linear"`.'


def pose(
    x: ArrayLike,
    y: ArrayLike,
    options: Options,
    unit: Unit,
    limits: Limits,
    labels: Labels,
    reference: Reference | None,
    started: float,
) -> PaperProblem | AutoProblem:
    deadline = started + (np.inf if options.time_limit is None else options.time_limit)
    given = checked_sample(x, y, labels=labels)
    inside = inequalities(options.inside, labels.names(given.x.shape[1]))
    if reference:
        reference = _known(reference, given, options, unit, inside)
    if isinstance(reference, Formula) and reference.domain.excludes(given.x).any():
        given = checked_sample(*reference.sample())  # Its rows only show it, so others will do.
    kept = _are_inside(given, inside, "rows")
    data = measured_in(unit, given if kept.all() else given.subset(kept))
    rows_only_because = None
    if reference is None:
        reference, rows_only_because = _between_rows(given, data, options, unit, inside, labels)
    data = weighted(data, options, kept)
    if options.minimise == "regions" and np.count_nonzero(np.ptp(data.x, axis=0)) > MOST_INPUTS:
        raise InvalidInput(f'`minimise: "regions"` takes at most {MOST_INPUTS} `features`')
    train, validation, held = _split(data, options, unit, inside, labels)
    if options.method == "auto" and options.max_error is not None and held is not None:
        train, validation = data, None
    box = Domain(train.x.min(axis=0), train.x.max(axis=0))
    common: dict[str, Any] = {
        "started": started,
        "reference": reference,
        "rows_only_because": rows_only_because,
        "unit": unit,
        "stated_domain": reference.domain if reference else box.cut(inside),
        "rows_outside": int(np.count_nonzero(~kept)),
    }
    samples = list(filter(None, (train, validation)))
    searches = options.method == "auto" or options.searches_scale
    if searches and max(part.largest for part in samples) >= LARGEST:
        raise InvalidInput(f"x or y passes {LARGEST:g} and would overflow; rescale the data")
    if options.method == "auto":
        most_terms = max(2, min(limits.terms, limits.pairs // len(data.y)))
        held = None if validation else held
        return AutoProblem(train, validation, options, deadline, most_terms, held, **common)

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
    problem = PaperProblem(train, validation, options, deadline, W, c, center, **common)
    if not all(magnitude(problem, sample) < LARGEST for sample in samples):
        raise InvalidInput(
            f"exponents × scale × x, or y, passes {LARGEST:g} and would overflow;"
            " rescale the data or lower `scale`"
        )
    return problem


def _are_inside(sample: Sample, inside: Floats, noun: str) -> Marks:
    if not len(inside):
        return np.ones(len(sample.y), bool)
    kept = ~Domain(sample.x.min(axis=0), sample.x.max(axis=0), inside).excludes(sample.x)
    if not kept.any():
        raise InvalidInput(f"`inside` leaves none of the {len(kept):,} {noun}")
    return kept


def _known(
    reference: Reference, rows: Sample, options: Options, unit: Unit, inside: Floats
) -> Reference:
    """Check a formula or a function against the options, and return it as they have it."""
    if options.between:
        raise InvalidInput(
            f"`between` does not apply to a {reference.against}, which is known between its rows"
        )
    _check_every_point_counts(options, f"a {reference.against}", ["categories"])
    domain = reference.domain
    if len(domain.min) != rows.x.shape[1] or domain.excludes(rows.x).any():
        raise InvalidInput("x must be rows of the formula's `domain`")
    if len(domain.cut(inside).inside) > len(domain.inside):
        reference = reference.within(inside)
    reference = reference.measured_in(unit)
    if options.max_error is not None:
        reference.require_no_jump(sum(BANDS[options.side]) * options.max_error)
    return reference


def _between_rows(
    given: Sample, kept: Sample, options: Options, unit: Unit, inside: Floats, labels: Labels
) -> tuple[Grid | None, str | None]:
    """Return the interpolation of all the rows, if the error is to be measured against that.

    By default a tolerance holds between the rows wherever it can. If it cannot, the second result
    says why.
    """

    def grid() -> Grid:
        _check_every_point_counts(options, '`between: "linear"`', [])
        if broken := disorder(kept, labels, options.max_error):
            raise InvalidInput(f'`between: "linear"` would join rows that are apart. {broken}')
        return (
            Grid.through(given, labels, sorted(options.categories or ()))
            .within(inside)
            .measured_in(unit)
        )

    if options.between == "linear":
        return grid(), None
    if options.between == "rows" or options.max_error is None or len(given.y) == 1:
        return None, None
    try:
        found = grid()
    except InvalidInput as refusal:
        return None, str(refusal)
    if found.cells and options.shaped_by:  # What fills its gaps need not have the shape.
        return None, f"A map that lacks corners and has a shape {_IF_ASKED}"
    if len(given.y) * found.cost > PROVABLE:
        return None, f"A grid as large as this {_IF_ASKED}"
    return found, None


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
    data: Sample, options: Options, unit: Unit, inside: Floats, labels: Labels
) -> tuple[Sample, Sample | None, Marks | None]:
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
        )
        given = given.subset(_are_inside(given, inside, "`validation` rows"))
        return data, measured_in(unit, given, "validation "), None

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
