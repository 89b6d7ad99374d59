"""The pages, as HTML."""

import math
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, NamedTuple

from troprat import wording
from troprat.db.tables import ACTIVE, Dataset, Job, StoredModel, now
from troprat.errors import Invalid
from troprat.examples import EXAMPLES
from troprat.ingest import levels
from troprat.services import aliases, datasets, exports, health, jobs, lookup, models, plotting
from troprat.services.context import Context
from troprat.web import facts, fit_form, plots, snippets, sources, spans
from troprat.web.entries import Entries
from troprat.web.fit_form import GOAL
from troprat.web.rendering import render
from troprat_catalog.formats import FORMATS

RECENT, PAGE, MOST_COMPARED = 5, 50, 12
END_ROWS, MOST_COLUMNS = 3, 40  # That a dataset's page shows.


class _List(NamedTuple):
    items: Sequence[Any]
    next_cursor: str | None
    aliases: dict[str, list[str]]
    sources: dict[str, str]  # The titles of datasets, and of models that have inverses, by id.


def _page(template: str, context: Context, **values: Any) -> str:
    return render(template, signed_in=context.settings.keyed, **values)


def home(context: Context) -> str:
    recent = {kind: _list(context, kind, RECENT, None) for kind in ("models", "jobs", "datasets")}
    return _page("home", context, recent=recent, examples=EXAMPLES, entries=Entries())


def listing(context: Context, kind: str, cursor: str | None) -> str:
    return _page("list", context, kind=kind, page=_list(context, kind, PAGE, cursor))


def _list(context: Context, kind: str, limit: int, cursor: str | None) -> _List:
    if kind == "models":
        return _described(context, *models.page(context, limit, cursor))
    if kind == "jobs":
        return _described(context, *jobs.page(context, limit, cursor, None))
    return _List(*datasets.page(context, limit, cursor), {}, {})


def _described(context: Context, items: Sequence[Job | StoredModel], cursor: str | None) -> _List:
    names = aliases.of_models(context, [one.id for one in items])
    titles = datasets.titles(context, [one.dataset_id for one in items])
    for id in {str(own) for one in items if (own := (one.options or {}).get("inverse_of"))}:
        if source := lookup.surviving(context, StoredModel, id):
            titles[id] = wording.title(facts.fields(source))
    return _List(items, cursor, names, titles)


def comparison(context: Context, ids: list[str]) -> str:
    if not 2 <= len(ids := list(dict.fromkeys(ids))) <= MOST_COMPARED:
        raise Invalid(f"Tick 2 to {MOST_COMPARED} models in the list to compare them.")
    page = _described(context, [models.get(context, id) for id in ids], None)
    figures = [facts.measurements(one) for one in page.items]
    asked = [dict(facts.asked(one, spans.of_model(one))) for one in page.items]
    return _page("compare", context, page=page, figures=_rows(figures), asked=_rows(asked))


def _rows(columns: Sequence[Mapping[str, str]]) -> dict[str, list[str]]:
    labels = dict.fromkeys(label for column in columns for label in column)
    return {label: [column.get(label, "") for column in columns] for label in labels}


def dataset(context: Context, id: str, query: Entries) -> str:
    """Render a dataset's page.

    The query is its form, or has a goal and a job, model or example to be `like`.
    """
    found, like = datasets.get(context, id), query.text("like")
    earlier = lookup.surviving(context, Job, like) or lookup.surviving(context, StoredModel, like)
    options = earlier.options or {} if earlier and earlier.dataset_id == id else {}
    if like in EXAMPLES and EXAMPLES[like].names == set(found.all_names):
        options = EXAMPLES[like].options
    filled = query.ticked("targets", found.names)
    start = query if filled else fit_form.entries(context, found, options) | query.only(GOAL)
    return _page(
        "dataset",
        context,
        dataset=found,
        spans=spans.of_dataset(found),
        ends=_ends(context, found),
        entries=Entries(start),
        left_out=fit_form.left_out(options),
        reading=sources.as_read(found),
        time_limit=spans.ANY.exact(context.settings.time_limit),
    )


def _ends(context: Context, dataset: Dataset) -> dict[int, list[str]]:
    """Return the first and last rows as text, by number."""
    numbers = sorted({*range(dataset.rows)[:END_ROWS], *range(dataset.rows)[-END_ROWS:]})
    ways = [span.exact for span in spans.of_dataset(dataset).values()]
    columns = datasets.columns(context, dataset, range(len(ways))[:MOST_COLUMNS])
    texts = [
        ["" if math.isnan(value) else shown(value) for value in values[numbers].tolist()]
        for values, shown in zip(columns, ways, strict=False)
    ]
    return {number: [column[at] for column in texts] for at, number in enumerate(numbers)}


def job(context: Context, id: str) -> str:
    found = jobs.get(context, id)
    return _page(
        "job",
        context,
        job=found,
        seconds=int((now() - (found.started_at or found.created_at)).total_seconds()),
        ahead=jobs.ahead_of(context, found) if found.status == "queued" else (None, 0),
        active=found.status in ACTIVE,
        no_worker=found.status == "queued" and not health.ready_workers(context),
        dataset=datasets.titles(context, [found.dataset_id]).get(found.dataset_id),
        has_model=lookup.surviving(context, StoredModel, found.model_id) is not None,
    )


def model(context: Context, id: str, url: str) -> str:
    scene = plotting.scene(context, id, with_rows=False)
    stored = models.get(context, scene.stored.id)
    page = _described(context, [stored], None)
    names, origin = page.aliases[stored.id], (stored.options or {}).get("inverse_of")
    return _page(
        "model",
        context,
        model=stored,
        dataset=(dataset := page.sources.get(stored.dataset_id or "")),
        inverse_of=lookup.surviving(context, StoredModel, str(origin)),
        aliases=names,
        spans=spans.of_model(stored),
        levels=levels.by_name(stored.categories),
        plots=plots.worth_showing(scene, bool(dataset)),
        formats=FORMATS,
        obstacles=exports.obstacles(context, stored, models.function(stored)),
        snippets=snippets.for_model(stored, names, url, context.settings.keyed),
        entries=Entries(),
    )


def refusal(context: Context, status: int, detail: str) -> str:
    signed_in = context.settings.keyed and status not in (401, 403)
    template = "sign_in" if status == 401 else "refusal"
    return render(template, signed_in=signed_in, title=HTTPStatus(status).phrase, detail=detail)
