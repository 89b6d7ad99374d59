"""The pages, as HTML. What they change, their script changes through the JSON API."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from zlib import crc32

from markupsafe import Markup, escape

from troprat import wording
from troprat.db.tables import ACTIVE, Dataset, Job, now
from troprat.services import aliases, datasets, exports, health, jobs, lookup, models, plotting
from troprat.services.context import Context
from troprat.web import plots
from troprat_catalog.formats import FORMATS, location

if TYPE_CHECKING:
    from jinja2 import Environment

ASSETS = Path(__file__).with_name("assets")
RECENT, PAGE = 5, 50


class _List(NamedTuple):
    items: Sequence[Any]
    next_cursor: str | None
    aliases: dict[str, list[str]]


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("troprat.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"wording": wording, "fields": _fields, "location": location}
    # In the assets' addresses, so that after an upgrade no browser keeps its old copies.
    environment.globals["edition"] = crc32(b"".join(map(Path.read_bytes, sorted(ASSETS.iterdir()))))
    environment.filters |= {"number": wording.number, "prose": _prose}
    return environment


def _fields(row: object) -> dict[str, Any]:
    """A row as `wording` takes it."""
    return vars(row) | {"guarantee": getattr(row, "guarantee", None)}


def _prose(message: str) -> Markup:
    """A message, with what it has in backquotes as code."""
    parts = re.split(r"`([^`]+)`", message)
    return Markup().join(
        Markup("<code>%s</code>") % part if at % 2 else escape(part)
        for at, part in enumerate(parts)
    )


def _render(template: str, context: Context | None, **values: Any) -> str:
    signed_in = context is not None and context.settings.keyed
    return _templates().get_template(f"{template}.html").render(signed_in=signed_in, **values)


def home(context: Context) -> str:
    recent = {kind: _list(context, kind, RECENT, None) for kind in ("models", "jobs", "datasets")}
    return _render("home", context, recent=recent)


def listing(context: Context, kind: str, cursor: str | None) -> str:
    return _render("list", context, kind=kind, page=_list(context, kind, PAGE, cursor))


def _list(context: Context, kind: str, limit: int, cursor: str | None) -> _List:
    if kind == "models":
        page = models.page(context, limit, cursor)
        return _List(*page, aliases.of_models(context, [model.id for model in page.items]))
    if kind == "jobs":
        return _List(*jobs.page(context, limit, cursor, None), {})
    return _List(*datasets.page(context, limit, cursor), {})


def dataset(context: Context, id: str, like: str | None) -> str:
    """Its form starts with the options of the job `like`."""
    found, earlier = datasets.get(context, id), lookup.surviving(context, Job, like)
    start = {
        "target": found.names[-1],
        "features": [c["name"] for c in found.columns if c["min"] is not None],
    }
    if found.domain:
        start["features"] = list(found.domain)
    if earlier and earlier.dataset_id == id:
        start = earlier.options
    first = datasets.first_rows(context, found)
    return _render("dataset", context, dataset=found, first=first, start=start)


def job(context: Context, id: str) -> str:
    found = jobs.get(context, id)
    return _render(
        "job",
        context,
        job=found,
        seconds=int((now() - (found.started_at or found.created_at)).total_seconds()),
        active=found.status in ACTIVE,
        no_worker=found.status == "queued" and not health.ready_workers(context),
        dataset=lookup.surviving(context, Dataset, found.dataset_id),
    )


def model(context: Context, id: str) -> str:
    scene = plotting.scene(context, id, with_rows=False)
    stored = models.get(context, scene.stored.id)
    source = lookup.surviving(context, Dataset, stored.dataset_id)
    (names,) = aliases.of_models(context, [stored.id]).values()
    offered = exports.available(context, stored, models.function(stored))
    return _render(
        "model",
        context,
        model=stored,
        dataset=source,
        aliases=names,
        stem=exports.file_stem(names[0] if names else stored.id),
        plots=plots.worth_showing(scene, source is not None),
        formats={name: FORMATS[name] for name in offered},
    )


def refusal(status: int, title: str, detail: str) -> str:
    detail = re.sub(r"GET /\w+ lists them\.|/docs lists them\.", "", detail)
    return _render("sign_in" if status == 401 else "refusal", None, title=title, detail=detail)
