# Any Debian with `python` 3.11 or newer, and pip.
ARG BASE=python:3.12-slim

FROM $BASE AS build
ENV UV_PROJECT_ENVIRONMENT=/opt/troprat UV_PYTHON_DOWNLOADS=never UV_LINK_MODE=copy
WORKDIR /build
RUN python -m pip install --no-cache-dir uv==0.13.15
COPY pyproject.toml uv.lock README.md ./
RUN uv sync --locked --no-dev --no-install-project
COPY alembic alembic
COPY solver solver
COPY app app
RUN uv sync --locked --no-dev --no-editable

FROM $BASE
# libgomp1 gives the kernels a quicker thread pool than numba's own.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 troprat \
    && install -d -o troprat /data /var/cache/troprat
COPY --from=build /opt/troprat /opt/troprat
ENV PATH=/opt/troprat/bin:$PATH NUMBA_CACHE_DIR=/var/cache/troprat MPLCONFIGDIR=/var/cache/troprat
USER 10001
WORKDIR /data
# On another kind of processor the kernels are compiled again at the first start.
RUN python -c "import troprat_solver; troprat_solver.warm_up()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=5); c.request('GET', '/ready'); assert c.getresponse().status == 200"]
# On this address it starts only with TROPRAT_API_KEYS, or with TROPRAT_ALLOW_NO_KEY.
CMD ["troprat", "serve", "--host", "0.0.0.0"]
