"""A stored model's inverse, as a new model."""

from troprat.db.tables import StoredModel
from troprat.services import idempotency, models
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat_solver import inverse

A_TERM = 1000  # Bytes.


def create(context: Context, id: str, key: idempotency.Key | None) -> StoredModel:
    """It keeps the `resolution`, so that it has integer code too."""
    with context.db.read() as session:
        source, model = models.load(session, id)
    claim(A_TERM * model.terms)
    feature = source.target or ("f" if source.features == ["y"] else "y")
    steps = {"resolution": (source.options or {})["resolution"]} if source.resolution else {}
    options = {"inverse_of": source.id} | steps
    row = models.new_row(*inverse(model, models.box(source)), [feature], source.features, options)
    row.dates = source.dates
    with context.db.write() as session:
        idempotency.record(session, key, row.id)
        session.add(row)
    return row
