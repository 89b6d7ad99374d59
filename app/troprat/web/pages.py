"""The pages, as HTML. What they change, their script changes through the JSON API."""

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

from troprat import wording
from troprat.db.tables import ACTIVE
from troprat.formats import FORMATS, location
from troprat.services import datasets, exports, health, jobs, models, plotting
from troprat.services.context import Context
from troprat.web import plots

if TYPE_CHECKING:
    from jinja2 import Environment

ASSETS = Path(__file__).with_name("assets")
RECENT, PAGE = 5, 50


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
    environment.globals |= {"wording": wording, "fields": vars, "location": location}
    environment.filters |= {"number": wording.number, "prose": _prose}
    return environment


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
    recent = {
        "models": models.page(context, RECENT, None),
        "jobs": jobs.page(context, RECENT, None, None),
        "datasets": datasets.page(context, RECENT, None),
    }
    return _render("home", context, recent=recent)


def listing(context: Context, kind: str, cursor: str | None) -> str:
    if kind == "jobs":
        return _render("list", context, kind=kind, page=jobs.page(context, PAGE, cursor, None))
    page = (models.page if kind == "models" else datasets.page)(context, PAGE, cursor)
    return _render("list", context, kind=kind, page=page)


def dataset(context: Context, id: str) -> str:
    found = datasets.get(context, id)
    return _render("dataset", context, dataset=found, first=datasets.first_rows(context, found))


def job(context: Context, id: str) -> str:
    found = jobs.get(context, id)
    return _render(
        "job",
        context,
        job=found,
        active=found.status in ACTIVE,
        no_worker=found.status == "queued" and not health.ready_workers(context),
        dataset=datasets.find(context, found.dataset_id),
    )


def model(context: Context, id: str) -> str:
    scene = plotting.scene(context, id, with_rows=False)
    source = datasets.find(context, scene.stored.dataset_id)
    offered = exports.available(context, scene.stored, scene.model)
    return _render(
        "model",
        context,
        model=scene.stored,
        dataset=source,
        plots=plots.telling(scene, source is not None),
        formats={name: FORMATS[name] for name in offered},
    )


def refusal(status: int, title: str, detail: str) -> str:
    return _render("sign_in" if status == 401 else "refusal", None, title=title, detail=detail)
