"""The ASGI application."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version

from anyio import CapacityLimiter
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from troprat.api import html, openapi, problems
from troprat.api.access import DOCS_ASSETS, Guard
from troprat.api.body import BodyReader
from troprat.api.metrics import Metrics
from troprat.api.observe import Observe
from troprat.api.routes import (
    aliases,
    datasets,
    exports,
    file_forms,
    forms,
    health,
    inference,
    jobs,
    models,
    pages,
    plots,
    predict,
    sweeps,
)
from troprat.api.serving import Shortcut
from troprat.db.engine import UNAVAILABLE
from troprat.services import prediction
from troprat.services.context import Context
from troprat.services.models import evict_stale
from troprat.settings import Settings
from troprat.web.rendering import ASSETS

DESCRIPTION = """Piecewise-linear models with the smallest worst-case error.

Post a dataset, post a job with its id, wait for the job, then predict with the model's id.
In the examples, replace `DATASET_ID` and `MODEL_ID` with the ids that you were given.
"""
RENDERERS = 2  # Exports and plots at a time. The others wait, holding no thread and no memory.
CACHE_INTERVAL = 0.5  # Seconds between looks for what other processes have deleted or moved.


def _keep_cache_fresh(context: Context, ended: threading.Event) -> None:
    while not ended.wait(CACHE_INTERVAL):
        with suppress(*UNAVAILABLE):  # In an outage, the models in memory go on serving.
            evict_stale(context)


def create_app(settings: Settings) -> FastAPI:
    context = Context(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        ended = threading.Event()
        threading.Thread(target=prediction.warm_up, args=(ended,)).start()
        threading.Thread(target=_keep_cache_fresh, args=(context, ended), daemon=True).start()
        yield
        ended.set()
        context.readers.close()
        context.db.close()

    app = FastAPIOffline(  # Serves the scripts of /docs itself.
        static_url=DOCS_ASSETS,
        title="troprat",
        version=version("troprat"),
        description=DESCRIPTION,
        lifespan=lifespan,
        responses=openapi.PROBLEMS,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context, app.state.stopping = context, False
    app.state.bodies, app.state.metrics = BodyReader(settings), Metrics(context)
    app.state.renderers = CapacityLimiter(RENDERERS)
    for resource in (
        datasets,
        jobs,
        sweeps,
        models,
        exports,
        plots,
        aliases,
        predict,
        inference,
        health,
    ):
        app.include_router(resource.router)
    app.include_router(inference.direct)
    app.mount(html.ASSETS, html.Assets(directory=ASSETS))
    app.include_router(pages.router)
    app.include_router(forms.router)
    app.include_router(file_forms.router)

    problems.install(app)
    openapi.complete(app, settings.keyed)
    # Around FastAPI's own layers, so that a prediction passes through none of them.
    quick = Shortcut(
        app.build_middleware_stack(), [*predict.router.routes, *inference.direct.routes]
    )
    app.middleware_stack = Observe(Guard(quick, settings), app.state.metrics)
    return app
