"""The ASGI application."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.responses import RedirectResponse

from troprat.api import openapi, problems
from troprat.api.guards import BodyLimit, RequireKey
from troprat.api.routes import datasets, health, jobs, models, predict, sweeps
from troprat.services import prediction
from troprat.services.context import Context
from troprat.settings import Settings

DESCRIPTION = """Piecewise-linear models with the smallest worst-case error.

Post a dataset, post a job with its id, wait for the job, then predict with the model's id.
In the examples, replace `DATASET_ID` and `MODEL_ID` with the ids that you were given.
"""


def create_app(settings: Settings) -> FastAPI:
    context = Context(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        threading.Thread(target=prediction.warm_up).start()
        yield
        context.db.close()

    app = FastAPI(
        title="troprat",
        version=version("troprat"),
        description=DESCRIPTION,
        lifespan=lifespan,
        responses=openapi.PROBLEMS,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context, app.state.stopping = context, False
    for resource in (datasets, jobs, sweeps, models, predict, health):
        app.include_router(resource.router)
    app.add_route("/", lambda _: RedirectResponse("/docs"), include_in_schema=False)

    keyed = bool(settings.api_keys or settings.predict_keys)
    problems.install(app)
    openapi.complete(app, keyed)
    app.add_middleware(BodyLimit, limit=settings.max_body_bytes)
    if keyed:
        app.add_middleware(RequireKey, full=settings.api_keys, predict=settings.predict_keys)
    return app
