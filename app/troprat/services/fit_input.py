"""From a job's options to the solver's arguments. Submission and the worker both go this way."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from msgspec import ValidationError, convert
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from troprat.db.tables import Dataset, StoredModel
from troprat.errors import Invalid, listed, quoted
from troprat.ingest import levels
from troprat.ingest.levels import Levels
from troprat.services import datasets, formulas, lookup, models
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.lookup import named_in
from troprat_catalog.options import JOB_OPTIONS, OPTIONS, asks_for_auto
from troprat_solver import Labels, defaults

A_CELL = 50  # Bytes, to check, evaluate or plot a sample.
# The options that the service reads itself. The solver checks the others.
_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("features", "targets", "log", "parameters", "categories"), list[str]),
    **dict.fromkeys(("target", "weights"), str),
    "drop_missing": bool,
}


@dataclass(frozen=True)
class FitInput:
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    keywords: dict[str, Any]  # For `troprat_solver.fit`.
    options: dict[str, Any]  # The job's, with the defaults filled in.
    warnings: list[str]
    levels: Levels
    dates: list[str]


class Rows(NamedTuple):
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    labels: Labels
    levels: Levels
    weights: NDArray[np.float64] | None


def referenced_id(options: dict[str, Any], option: str, key: str) -> str | None:
    """Return the id in an option such as `"init": {"model_id": ...}`, if it takes that form."""
    value = options.get(option)
    return value.get(key) if isinstance(value, dict) else None


class Loader:
    """A reader of datasets that loads each column once, however many fits use it."""

    def __init__(self, context: Context, session: Session) -> None:
        self._context, self._session = context, session
        self._column = cache(partial(datasets.column, session))
        self._cells = 0  # Of the samples that are in use.

    def load(self, dataset_id: str, given: dict[str, Any]) -> FitInput:
        self._cells = 0
        with named_in("dataset_id"):
            dataset = lookup.find(self._session, Dataset, dataset_id)
        start, origin, loaded = None, dict[str, Any](), dict[str, Any]()
        if (model_id := referenced_id(given, "init", "model_id")) is not None:
            with named_in("init.model_id"):
                start, loaded["init"] = models.load(self._session, model_id)
            origin["init"] = {"model_id": start.id}  # An alias may move before the job runs.
            if start.report and asks_for_auto(given):
                given = _with_options_of(start, given)
                start, loaded["init"] = None, None
        options: dict[str, Any] = {
            "drop_missing": False,
            "time_limit": self._context.settings.time_limit,
        }
        options |= given | _choose_columns(dataset, given, start) | origin
        warnings: list[str] = []
        x, y, labels, known, weights = self.sample(dataset, options, "dataset", warnings)
        warnings += _on_unused_text(dataset, given)
        if (held_id := referenced_id(given, "validation", "dataset_id")) is not None:
            with named_in("validation.dataset_id"):
                held = lookup.find(self._session, Dataset, held_id)
            plain = {key: value for key, value in options.items() if key != "weights"}
            held_x, held_y, numbered, *_ = self.sample(
                held, plain, "validation dataset", warnings, known
            )
            loaded["validation"] = held_x, held_y
            labels = replace(labels, validation_rows=numbered.rows)
            if held_id == dataset_id:
                warnings.append(
                    "The validation dataset is the training dataset, so its errors say nothing of"
                    " other rows."
                )
        keywords = {key: value for key, value in options.items() if key in OPTIONS}
        keywords |= loaded | _as_positions(options) | {"weights": weights}
        options |= defaults(**keywords)
        keywords |= {"limits": self._context.limits, "labels": labels}
        columns = _targets(options), options["features"]
        keywords["formula"] = formulas.of_job(self._context, dataset, *columns)
        dates = [n for n in (*options["features"], *_targets(options)) if n in dataset.dates]
        return FitInput(x, y, keywords, options, warnings, known, dates)

    def sample(
        self,
        dataset: Dataset,
        options: dict[str, Any],
        what: str,
        warnings: list[str],
        known: Levels | None = None,
    ) -> Rows:
        """Load the columns that the options name, in the rows that have them all.

        A category's levels are those `known` to a model, or else those of these rows.
        """
        features, targets = options["features"], _targets(options)
        weights = [options["weights"]] if "weights" in options else []
        used, texts = [*features, *targets, *weights], levels.by_name(dataset.categories)
        names, categories = [*dataset.names, *texts], known or options.get("categories", ())
        _check_columns(dataset, options, used, categories, what)
        self._cells += dataset.rows * (len(used) + 1)
        claim(A_CELL * self._cells)
        columns = [self._column(dataset.id, names.index(name)) for name in used]
        missing = np.isnan(columns)
        incomplete = missing.any(axis=0)
        if weights:  # A row of weight 0 may lack anything.
            incomplete &= columns[-1] != 0
        if count := int(incomplete.sum()):
            row, column = np.argwhere((missing & incomplete).T)[0]
            if count == dataset.rows:
                raise Invalid(
                    f"Every row of the {what} lacks a value in a used column, such as"
                    f" {quoted(used[missing.sum(axis=1).argmax()])}. Choose other `features`."
                )
            if not options["drop_missing"]:
                raise Invalid(
                    f"The {what} lacks a value in {count:,} of its rows, first in row"
                    f" {row} (counting from 0), column {quoted(used[column])}. Turn on"
                    " `drop_missing` to fit the other rows."
                )
            warnings.append(
                f"Left out {count:,} of the {what}'s {dataset.rows:,} rows for missing values."
            )
        kept = ~incomplete & (columns[-1] != 0) if weights and columns[-1].any() else ~incomplete
        columns = columns if kept.all() else [values[kept] for values in columns]
        labels, found = Labels(features, np.flatnonzero(kept), targets=targets), {}
        for name in categories:
            at, own = features.index(name), (known or {}).get(name)
            columns[at], found[name] = _coded(columns[at], texts.get(name), own, name, labels, what)
        x, each = columns[: len(features)], columns[len(features) :][: len(targets)]
        y = np.column_stack(each) if len(targets) > 1 else each[0]
        return Rows(np.column_stack(x), y, labels, found, columns[-1] if weights else None)


def _with_options_of(model: StoredModel, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options of the `auto` fit that made a model, under those that are given."""
    own = {"features": model.features, "target": model.target} | (model.options or {})
    own = {n: v for n, v in own.items() if v is not None and (n in JOB_OPTIONS or n in _COLUMNS)}
    dropped = {"init"}
    if referenced_id(own, "validation", "dataset_id") is not None:
        dropped.add("validation")  # Those rows may be gone, or be the ones to fit now.
    if given.keys() & {"target", "targets"}:
        dropped |= {"target", "targets"}
    for name, kind in _COLUMNS.items():  # An imported model's options may be anything.
        try:
            convert(own.get(name), kind | None)
        except ValidationError as error:
            raise Invalid(f"init: the model's `{name}` cannot be used again: {error}") from None
    return {name: value for name, value in own.items() if name not in dropped} | given


def _check_columns(
    dataset: Dataset, options: dict[str, Any], used: list[str], categories: Iterable[str], what: str
) -> None:
    texts = levels.by_name(dataset.categories)
    for name in used:
        field = "target" + "s" * ("targets" in options) if name in _targets(options) else "features"
        field = "weights" if name == options.get("weights") else field
        field = "categories" if name in categories else field
        if name in texts and field != "categories":
            advice = " It can be one of the `categories`." * (field == "features")
            raise Invalid(f"{field}: the {what}'s column {quoted(name)} holds text.{advice}")
        if name not in dataset.names and name not in texts:
            if name in (dataset.reading or {}).get("left_out", ()) and field == "categories":
                raise Invalid(
                    f"categories: {quoted(name)} was left out when the {what} was read. A category"
                    " has at most 200 levels."
                )
            among = [*texts, *dataset.names] if field == "categories" else dataset.names
            raise Invalid(
                f"{field}: the {what} has no column {quoted(name)}. It has {listed(among)}."
                f" Set `{field}` to choose among them."
            )


def _coded(
    column: NDArray[np.float64],
    texts: Sequence[str] | None,
    known: Sequence[Any] | None,
    name: str,
    labels: Labels,
    what: str,
) -> tuple[NDArray[np.float64], Sequence[Any]]:
    """Return a category as a model takes it, and its levels."""
    values, first, places = np.unique(column, return_index=True, return_inverse=True)
    own = [texts[int(code)] for code in values] if texts else values.tolist()
    if not known:
        return levels.numbers(own)[places], own
    codes = []
    for level, row in zip(own, np.asarray(labels.rows)[first], strict=True):
        code = levels.position(level, known) if texts else level if level in known else None
        if code is None:
            raise levels.unknown(f"Row {row} of the {what} (counting from 0)", name, level, known)
        codes.append(code)
    return np.array(codes, float)[places], known


def _on_unused_text(dataset: Dataset, given: dict[str, Any]) -> list[str]:
    used = given.get("categories")
    names = listed(name for name in levels.by_name(dataset.categories) if name not in (used or ()))
    if not names or used == []:
        return []
    return [f"The fit leaves out the columns of text: {names}. They can be `categories`."]


def _targets(options: dict[str, Any]) -> list[str]:
    return options.get("targets") or [options["target"]]


def _as_positions(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that name columns, as the solver takes them."""
    found, features = dict[str, Any](), options["features"]
    used = [*features, *_targets(options)]
    if "targets" in options:
        found["targets"] = list(range(len(options["targets"])))
    for field, among in (("log", used), ("parameters", features), ("categories", features)):
        if foreign := [name for name in options.get(field, ()) if name not in among]:
            raise Invalid(f"{field}: {quoted(foreign[0])} is not among {listed(among)}")
        if field in options:
            found[field] = sorted({among.index(name) for name in options[field]})
    return found


def _choose_columns(
    dataset: Dataset, given: dict[str, Any], start: StoredModel | None
) -> dict[str, Any]:
    categories, weights = given.get("categories", []), given.get("weights")
    names = [name for name in dataset.names if name not in (weights, *categories)] or dataset.names
    target = given.get("target", start.target if start and start.target in names else names[-1])
    targets = given.get("targets", [target])
    if "target" in given and target != targets[0]:
        raise Invalid("target: must be the first of `targets`, or be left out")
    others = [name for name in dataset.domain or names if name not in targets]
    features = given.get("features", start.features if start else others)
    if not start:
        features = [
            *features,
            *(name for name in dict.fromkeys(categories) if name not in features),
        ]
    if weights in (*features, *targets):
        raise Invalid(f"weights: {quoted(weights)} cannot be a feature or a target too")
    if start and features != start.features:
        raise Invalid(f"features: the `init` model takes {listed(start.features)}, in that order")
    if not features:
        raise Invalid("targets: these leave no column to be a feature")
    if both := [name for name in targets if name in features]:
        raise Invalid(f"features: {quoted(both[0])} is the target, so it cannot be a feature too")
    for field, chosen in (("features", features), ("targets", targets)):
        name, count = Counter(chosen).most_common(1)[0]
        if count > 1:
            raise Invalid(f"{field}: {quoted(name)} is listed more than once")
    return {"target": targets[0], "features": features}
