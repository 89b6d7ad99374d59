"""A stored model's inverse, as a new model."""

from troprat.db.tables import StoredModel
from troprat.services import idempotency, models
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat_solver import Unit, inverse, inverse_error

A_TERM = 1000  # Bytes.


def create(context: Context, id: str, key: idempotency.Key | None) -> StoredModel:
    """Store a model's inverse.

    It gets the model's errors in its own units, and keeps the `resolution` for integer code.
    """
    with context.db.read() as session:
        source, model = models.load(session, id)
        relative, tolerance = source.relative, source.tolerance
    claim(A_TERM * model.terms)
    feature = source.target or ("f" if source.features == ["y"] else "y")
    steps = {"resolution": (source.options or {})["resolution"]} if source.resolution else {}
    options = {"inverse_of": source.id} | steps
    back, domain = inverse(model, models.box(source))
    row = models.new_row(back, domain, [feature], source.features, options)
    for name in ("max_error", "validation_max_error"):
        if (error := source.metrics[name]) is not None:
            row.metrics[name] = inverse_error(back, error, relative)
    if known := source.beyond_rows:
        error, is_share = known["max_error"], relative
        if tolerance:  # It is taken at its largest.
            unit = Unit(relative, tolerance, source.features, source.target or "y")
            largest = unit.extremes(models.domain(source), domain.min[0], domain.max[0])[1]
            error, is_share = error * largest, False
        error = inverse_error(back, error, is_share)
        row.beyond_rows = {"kind": known["kind"], "against": "inverse", "max_error": error}
    row.dates = source.dates
    with context.db.write() as session:
        idempotency.record(session, key, row.id)
        session.add(row)
    return row
