"""The client itself."""

import io
import json
import re
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path, PurePath
from typing import Any, Generic, Literal, Self, TypeVar

import httpx
import numpy as np
from msgspec import Struct

from troprat.client import payloads
from troprat.client.connection import Connection
from troprat.client.errors import (
    BadInput,
    ClientError,
    JobFailed,
    ModelWarning,
    Refused,
    StillRunning,
)
from troprat.client.job import Job
from troprat.client.progress import bar
from troprat.client.results import (
    Dataset,
    Download,
    Evaluation,
    FilePath,
    Floats,
    Model,
    ModelSummary,
    Prediction,
)
from troprat.errors import listed, quoted
from troprat.naming import ALIAS, ID, READING
from troprat_catalog.formats import FORMATS, by_file_name, location

T = TypeVar("T")

Reading = Mapping[str, Any] | None  # The options for reading a file, such as `skip_rows`.
Progress = bool | Callable[[Job], object]
Extrapolation = Literal["allow", "clamp", "reject"]
Formulas = str | dict[str, str]
Ranges = Mapping[str, Sequence[float]]
ModelOrId = ModelSummary | str


class _Page(Struct, Generic[T]):
    items: list[T]
    next_cursor: str | None


class _Alias(Struct):
    name: str
    model_id: str


class _Readiness(Struct):
    workers: int


class Client:
    """A connection to one service. Threads may share it.

    Args:
        url: Default: TROPRAT_URL, or http://127.0.0.1:8000.
        key: Default: TROPRAT_KEY, or none.
        timeout: Seconds that the service may take over one request.
        retries: How often a request is repeated after a lost reply, a 429 or a 502 to 504.
        transport: An httpx transport to send requests through, in place of the network.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        timeout: float = 120,
        retries: int = 6,
        *,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._connection = Connection(url, key, timeout, retries, transport)
        self._longest_wait = min(timeout / 2, 20)
        self.url = self._connection.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections to the service."""
        self._connection.close()

    def fit(
        self,
        data: Any,
        y: Any = None,
        *,
        name: str | None = None,
        reading: Reading = None,
        progress: Progress = False,
        timeout: float | None = None,
        **options: Any,
    ) -> Model:
        """Upload, fit and wait. Ctrl-C cancels the job, and a missed `max_error` is a warning.

        Args:
            data: A `Dataset`, or what `upload` takes.
            y: The target, or a column for each of several, unless they are columns of `data`.
            progress: True for a bar on the terminal, or a function that gets each `Job` state.
            timeout: Seconds after which to raise `StillRunning`.
            options: Those of a job, such as `target`, `max_error` or `degree`.
        """
        if misplaced := [key for key in READING if key in options]:
            raise BadInput(f"Pass `{misplaced[0]}` as reading={{{misplaced[0]!r}: ...}}.")
        if not options.get("target") and (targets := payloads.target_names(y)):
            options["targets"] = options.get("targets") or targets
        names = {"features": options.get("features")}
        names["target"] = options.get("targets") or options.get("target")
        dataset = self._dataset(data, y, name=name, reading=reading, **names)
        try:
            job = self.submit(dataset, **options)
        except (BadInput, Refused):
            self._discard(dataset, data)
            raise
        try:
            model = self.wait(job, progress=progress, timeout=timeout)
        except KeyboardInterrupt:
            with suppress(ClientError):
                self.cancel(job)
            raise
        if model.stop_reason == "target_not_reached":
            warnings.warn(" ".join(model.warnings), ModelWarning, stacklevel=2)
        return model

    def approximate(
        self,
        formula: Formulas | bytes | Path,
        domain: Ranges,
        *,
        name: str | None = None,
        **options: Any,
    ) -> Model:
        """Fit a formula or an ONNX file on a box, with a proved error. The options are `fit`'s."""
        if callable(formula):
            raise BadInput(
                "A service takes only a formula. `troprat_solver.approximate` takes a function."
            )
        if isinstance(formula, bytes | Path) or str(formula).endswith(".onnx"):
            dataset = self.upload_network(formula, domain, inside=options.get("inside"), name=name)
        else:
            if isinstance(formula, str) and options.get("target"):
                formula = {options["target"]: formula}
            dataset = self.upload_formula(formula, domain, inside=options.get("inside"), name=name)
        targets = list(dataset.formula) if isinstance(dataset.formula, dict) else []
        if len(targets) > 1 and not options.get("target"):
            options["targets"] = options.get("targets") or targets
        try:
            return self.fit(dataset, **options)
        except (BadInput, Refused):
            self._discard(dataset, None)
            raise

    def upload_formula(
        self,
        formula: Formulas,
        domain: Ranges,
        *,
        inside: Sequence[str] | None = None,
        name: str | None = None,
        idempotency_key: str | None = None,
    ) -> Dataset:
        """Store a formula, or one for each target's name, and {input: [low, high]}."""
        body = payloads.options(
            {"formula": formula, "domain": domain, "inside": inside, "name": name}
        )
        return self._connection.create(Dataset, "/datasets", idempotency_key, content=body)

    def upload_network(
        self,
        file: Any,
        domain: Ranges,
        *,
        inside: Sequence[str] | None = None,
        name: str | None = None,
        idempotency_key: str | None = None,
    ) -> Dataset:
        """Store an ONNX file's path or bytes, and {input: [low, high]} in the network's order."""
        read = payloads.table(file, None, None, None)
        query = {"domain": payloads.options(domain).decode(), "name": name or read.name}
        query["inside"] = " and ".join(inside) if inside else None
        return self._connection.create(
            Dataset, "/datasets", idempotency_key, content=read.data, params=query
        )

    def upload(
        self,
        data: Any,
        y: Any = None,
        *,
        name: str | None = None,
        features: Sequence[str] | None = None,
        target: str | Sequence[str] | None = None,
        reading: Reading = None,
        idempotency_key: str | None = None,
    ) -> Dataset:
        """Store a path's file, bytes, a data frame, a mapping of columns, or arrays x and y.

        `features` and `target` name the columns of arrays x and y.
        """
        file = payloads.table(data, y, features, target)
        query = {**(reading or {}), "name": name or file.name}
        return self._connection.create(
            Dataset, "/datasets", idempotency_key, content=file.data, params=query
        )

    def submit(
        self, dataset: Dataset | str, *, idempotency_key: str | None = None, **options: Any
    ) -> Job:
        """Queue a fit. `validation` may be a fraction or a `Dataset`, and `init` a `Model`."""
        if isinstance(held := options.get("validation"), Dataset):
            options["validation"] = {"dataset_id": held.id}
        elif isinstance(held, float | np.floating):
            options["validation"] = {"fraction": held}
        if isinstance(start := options.get("init"), ModelSummary):
            options["init"] = {"model_id": start.id}
        body = payloads.options(options | {"dataset_id": _id(dataset)})
        return self._connection.create(Job, "/jobs", idempotency_key, content=body)

    def wait(
        self, job: Job | str, *, progress: Progress = False, timeout: float | None = None
    ) -> Model:
        """Wait for a job to end, and return its model."""
        deadline = time.monotonic() + (np.inf if timeout is None else timeout)
        with bar() if progress is True else nullcontext(progress) as show:
            while True:
                left = max(deadline - time.monotonic(), 0)
                job = self.job(job, wait=min(left, 0.2 if show else self._longest_wait))
                if show:
                    show(job)
                if job.ended:
                    break
                if not left:
                    raise StillRunning(f"Job {job.id} is still {job.status}.", job)
        if job.model_id is None:
            ending = "was cancelled." if job.status == "cancelled" else f"failed: {job.error}"
            raise JobFailed(f"Job {job.id} {ending}", job)
        return self.model(job.model_id)

    def predict(
        self,
        model: ModelOrId,
        x: Any,
        *,
        extrapolation: Extrapolation | None = None,
        reading: Reading = None,
    ) -> Floats:
        """Return y for each row of an array, a data frame, a mapping or a file.

        Named columns are matched to the features.

        Rows outside the range that was fitted earn a warning, unless `extrapolation` is given.
        """
        request = _prediction(model, x, {**(reading or {}), "extrapolation": extrapolation})
        reply = self._connection.fetch_file(**request, headers={"Accept": "application/x-npy"})
        if extrapolation is None and (outside := int(reply.headers.get("extrapolated-rows", 0))):
            message = f"Outside the range that was fitted, where the error is unknown: {outside:,}"
            warnings.warn(f"{message} of the rows.", ModelWarning, stacklevel=2)
        return np.load(io.BytesIO(reply.content), allow_pickle=False)  # type: ignore[no-any-return]

    def predict_in_detail(
        self,
        model: ModelOrId,
        x: Any,
        *,
        gradient: bool = False,
        extrapolation: Extrapolation = "allow",
        reading: Reading = None,
        interval: float | None = None,
    ) -> Prediction:
        """Predict, and also return the rows that are extrapolated or unsupported.

        If you ask, the result has a gradient or an interval too.
        """
        query = {**(reading or {}), "extrapolation": extrapolation, "gradient": gradient}
        query |= {} if interval is None else {"interval": interval}
        return self._connection.fetch(Prediction, **_prediction(model, x, query))

    def predict_table(
        self,
        model: ModelOrId,
        table: Any,
        path: FilePath | None = None,
        *,
        extrapolation: Extrapolation = "allow",
        reading: Reading = None,
        interval: float | None = None,
    ) -> Download:
        """Return a file or a frame as CSV, with each row's answer or a note of why it has none."""
        query = {**(reading or {}), "extrapolation": extrapolation, "interval": interval}
        reply = self._connection.fetch_file(
            **_prediction(model, table, query | {"with_rows": True})
        )
        doubts = json.loads(reply.headers["Warning-Texts"])
        if unanswered := int(reply.headers["Unanswered-Rows"]):
            doubts.append(f"No answer for {unanswered:,} of the rows. Their notes say why.")
        file = Download("predictions.csv", reply.content, None, doubts)
        if path is not None:
            file.save(path)
        return file

    def evaluate(
        self, model: ModelOrId, data: Any, y: Any = None, *, reading: Reading = None, **options: Any
    ) -> Evaluation:
        """Measure a model's errors on a `Dataset`, or on other data, which is stored meanwhile."""
        known = model if isinstance(model, ModelSummary) else self.model(model)
        names = {key: options.get(key, getattr(known, key)) for key in ("features", "target")}
        names["target"] = options.get("target") or options.get("output")
        names["target"] = names["target"] or (known.targets[1:] and known.targets) or known.target
        dataset = self._dataset(data, y, reading=reading, **names)
        try:
            body = payloads.options(options | {"dataset_id": dataset.id})
            path = f"/models/{known.id}/evaluate"
            return self._connection.fetch(Evaluation, "POST", path, content=body)
        finally:
            self._discard(dataset, data)

    def export(
        self,
        model: ModelOrId,
        format: str | None = None,
        path: FilePath | None = None,
        **options: Any,
    ) -> Download:
        """Return an export, and save it too if there is a `path`.

        A file's name alone gives both the path and the format.

        The options are `dtype`, `name`, `origin`, `max_deviation` and `relation`.
        """
        if path is None and by_file_name(str(format)):
            format, path = None, format
        format = format or by_file_name(str(path)) or "json"
        if format not in FORMATS:
            raise BadInput(f"There is no format {quoted(format)}. There are {listed(FORMATS)}.")
        if not isinstance(origin := options.get("origin"), str | None):
            options["origin"] = ",".join(map(str, np.ravel(origin)))
        route, options["format"] = location(format)
        return self._download(f"/models/{_id(model)}/{route}", options, path)

    def plot(
        self, model: ModelOrId, kind: str = "fit", path: FilePath | None = None, **options: Any
    ) -> Download:
        """Return a plot, which is an SVG unless `format` or the path's ending says PNG."""
        if path is None and PurePath(kind).suffix:
            kind, path = "fit", kind
        is_png = path is not None and PurePath(path).suffix.lower() == ".png"
        query = {"kind": kind, "format": "png" if is_png else "svg"} | options
        return self._download(f"/models/{_id(model)}/plot", query, path)

    def import_model(
        self, source: FilePath | bytes | Mapping[str, Any], *, idempotency_key: str | None = None
    ) -> Model:
        """Store a model file, or a mapping that has W, p and q or a `function`."""
        body = payloads.options(source) if isinstance(source, Mapping) else payloads.read(source)
        model = self._connection.create(Model, "/models", idempotency_key, content=body)
        return model.bound_to(self)

    def inverse(self, model: ModelOrId, *, idempotency_key: str | None = None) -> Model:
        """Store the exact inverse of a strictly monotone curve, and return it as a new model."""
        path = f"/models/{_id(model)}/inverse"
        return self._connection.create(Model, path, idempotency_key).bound_to(self)

    def set_alias(self, name: str, model: ModelOrId) -> None:
        """Point a name at a model, and move it if another model has it."""
        self._connection.send("PUT", f"/aliases/{_id(name)}", json={"model_id": _id(model)})

    def remove_alias(self, name: str) -> None:
        """Remove an alias. Its model stays."""
        self._connection.send("DELETE", f"/aliases/{_id(name)}")

    def workers(self) -> int:
        """Count the live workers. With none, jobs wait and predictions still work."""
        return self._connection.fetch(_Readiness, "GET", "/ready").workers

    def dataset(self, id: str) -> Dataset:
        """Fetch a dataset by its id."""
        return self._connection.fetch(Dataset, "GET", f"/datasets/{_id(id)}")

    def job(self, job: Job | str, *, wait: float = 0) -> Job:
        """Fetch a job as it is now, or after `wait` seconds unless it ends sooner."""
        return self._connection.fetch(Job, "GET", f"/jobs/{_id(job)}", params={"wait": wait})

    def model(self, model: ModelOrId) -> Model:
        """Fetch a model by its id or an alias."""
        return self._connection.fetch(Model, "GET", f"/models/{_id(model)}").bound_to(self)

    def datasets(self) -> Iterator[Dataset]:
        """Iterate over the datasets, from the newest."""
        return self._all(_Page[Dataset], "/datasets")

    def jobs(self, status: str | None = None) -> Iterator[Job]:
        """Iterate over the jobs from the newest, or over those with one status."""
        return self._all(_Page[Job], "/jobs", status=status)

    def models(self) -> Iterator[ModelSummary]:
        """Iterate over the models from the newest, without their arrays, history and report."""
        return (model.bound_to(self) for model in self._all(_Page[ModelSummary], "/models"))

    def aliases(self) -> dict[str, str]:
        """Map each alias to its model's id."""
        return {alias.name: alias.model_id for alias in self._all(_Page[_Alias], "/aliases")}

    def cancel(self, job: Job | str) -> Job:
        """Cancel a job, so that it keeps no model."""
        return self._connection.fetch(Job, "POST", f"/jobs/{_id(job)}/cancel")

    def stop(self, job: Job | str) -> Job:
        """Have a running job end early. `wait` then gives the best model that it had found."""
        return self._connection.fetch(Job, "POST", f"/jobs/{_id(job)}/stop")

    def delete(self, resource: Dataset | Job | ModelSummary | str) -> None:
        """Delete a dataset, a job or a model.

        A model that is named by an alias goes with that alias, unless it has another.
        """
        if found := re.fullmatch(ID, id := _id(resource)):
            if found[1] not in ("dataset", "job", "model"):
                raise BadInput(f"{quoted(id)} is not the id of a dataset, a job or a model.")
            self._connection.send("DELETE", f"/{found[1]}s/{id}")
        else:
            self._connection.send("DELETE", f"/models/{id}", params={"with_alias": True})

    def _dataset(self, data: Any, y: Any, **options: Any) -> Dataset:
        if isinstance(data, Dataset) and y is None:
            return data
        dataset = self.upload(data, y, **options)
        # The caller never sees this dataset. Its gaps get a message of their own, if they matter.
        for warning in dataset.warnings:
            if "`drop_missing`" not in warning:
                warnings.warn(warning, ModelWarning, stacklevel=3)
        return dataset

    def _discard(self, dataset: Dataset, data: Any) -> None:
        """Delete it, unless it was the caller's own."""
        if dataset is not data:
            with suppress(ClientError):
                self.delete(dataset)

    def _all(self, shape: type[_Page[T]], path: str, **query: Any) -> Iterator[T]:
        while True:
            page = self._connection.fetch(shape, "GET", path, params=query | {"limit": 100})
            yield from page.items
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def _download(self, route: str, query: dict[str, Any], path: FilePath | None) -> Download:
        file = _as_download(self._connection.fetch_file("GET", route, params=query))
        if path is not None:
            file.save(path)
        return file


def _id(resource: Dataset | Job | ModelSummary | str) -> str:
    """Return a resource's id, quoted for use in a path."""
    id = getattr(resource, "id", resource)
    if not isinstance(id, str) or not re.fullmatch(ALIAS, id):
        raise BadInput(f"{quoted(id)} cannot be an id or an alias: use letters, digits, . - and _")
    return id


def _prediction(model: ModelOrId, x: Any, query: dict[str, Any]) -> dict[str, Any]:
    rows = payloads.rows(x, model.features if isinstance(model, ModelSummary) else None)
    return {
        "method": "POST",
        "path": f"/models/{_id(model)}/predict",
        "content": rows,
        "params": query,
    }


def _as_download(reply: httpx.Response) -> Download:
    named = re.search(r'filename="(\w[\w.-]*)"', reply.headers.get("content-disposition", ""))
    deviation = reply.headers.get("float32-deviation")
    return Download(named[1] if named else "model", reply.content, deviation and float(deviation))
