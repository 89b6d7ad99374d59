"""Names that callers use in place of a model's id, and that can move to another model."""

import re

from sqlalchemy import select
from sqlalchemy.orm import Session

from troprat.db.engine import upsert
from troprat.db.tables import Alias, StoredModel, now
from troprat.errors import Invalid, NotFound, quoted
from troprat.naming import ALIAS, ID
from troprat.services import lookup
from troprat.services.context import Context


def is_name(text: str) -> bool:
    shaped = re.fullmatch(ALIAS, text)
    return bool(shaped) and not re.fullmatch(ID, text)


def model_id(session: Session, reference: str) -> str:
    """Return the id that a reference stands for, which may be an alias."""
    alias = session.get(Alias, reference) if is_name(reference) else None
    return alias.model_id if alias else reference


def put(context: Context, name: str, reference: str) -> Alias:
    if not is_name(name):
        raise Invalid(
            f"{quoted(name)} cannot be a name for a model. An alias has up to 100 letters, digits,"
            " dots, dashes and underscores, starts with a letter or a digit, and is not an id."
        )
    with context.db.write() as session:
        with lookup.named_in("model_id"):
            model = lookup.find(session, StoredModel, model_id(session, reference), lock="keep")
        values = {"model_id": model.id, "updated_at": now()}
        upsert(session, Alias, {"name": name, **values}, values)
    context.cache.evict([name])
    return Alias(name=name, **values)


def get(context: Context, name: str) -> Alias:
    with context.db.read() as session:
        return _find(session, name)


def page(context: Context, limit: int, cursor: str | None) -> lookup.Page[Alias]:
    if cursor is not None and not is_name(cursor):
        raise Invalid(lookup.BAD_CURSOR)
    query = select(Alias).where(Alias.name > (cursor or "")).order_by(Alias.name)
    with context.db.read() as session:
        rows = session.scalars(query.limit(limit + 1)).all()
    return lookup.Page(rows[:limit], rows[limit - 1].name if len(rows) > limit else None)


def of_models(context: Context, ids: list[str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {id: [] for id in ids}
    with context.db.read() as session:
        for alias in session.scalars(
            select(Alias).where(Alias.model_id.in_(ids)).order_by(Alias.name)
        ):
            names[alias.model_id].append(alias.name)
    return names


def delete(context: Context, name: str) -> None:
    with context.db.write() as session:
        session.delete(_find(session, name, lock=True))
    context.cache.evict([name])


def _find(session: Session, name: str, lock: bool = False) -> Alias:
    alias = session.get(Alias, name, with_for_update=lock or None) if is_name(name) else None
    if alias is None:
        raise NotFound(f"There is no alias {quoted(name)}.")
    return alias
