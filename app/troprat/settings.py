"""Settings, read from TROPRAT_* variables. docs/reference/operations.md describes each."""

import getpass
import os
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ByteSize, Field, PositiveInt, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from troprat.errors import Misconfigured

_URL_FORMS = "must be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE"
_SIZE_FORM = "must be a size, such as 1000000, 512MiB or 2GB"
_FORMS = {
    "byte_size": _SIZE_FORM,
    "byte_size_unit": _SIZE_FORM,
    "int_parsing": "must be a whole number, without separators",
    "float_parsing": "must be a number, without a unit",
}


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [part.strip() for part in value.split(",") if part.strip()]


def _split_keys(value: object) -> object:
    keys = _split(value)
    if value and not keys:
        raise ValueError("holds no key; unset it to run without keys")
    return keys


def _database_name(url: URL) -> str:
    """Return a URL's database or, if it names none, the one that Postgres's programs would take."""
    given = url.database or url.query.get("dbname") or os.environ.get("PGDATABASE")
    user = url.username or url.query.get("user") or os.environ.get("PGUSER")
    return str(given or user or getpass.getuser())


Keys = Annotated[list[str], NoDecode, BeforeValidator(_split_keys), Field(repr=False)]
Names = Annotated[list[str], NoDecode, BeforeValidator(_split)]
Level = Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(str.upper)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Bytes = Annotated[ByteSize, Field(gt=0)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TROPRAT_", env_ignore_empty=True, frozen=True)

    database_url: str = Field(default="sqlite:///troprat.db", repr=False)
    log_level: Level = "INFO"
    log_format: Literal["auto", "json", "text"] = "auto"
    model_cache_bytes: Bytes = ByteSize(256 * 2**20)
    idempotency_hours: float = Field(default=24, gt=0, le=100_000)

    api_keys: Keys = Field(default_factory=list)
    predict_keys: Keys = Field(default_factory=list)
    metrics_keys: Keys = Field(default_factory=list)
    allow_no_key: bool = False
    allowed_hosts: Names = Field(default_factory=list)

    threads: PositiveInt | None = None
    time_limit: Seconds = 600
    worker_timeout: float = Field(default=15, ge=1, allow_inf_nan=False)
    checkpoint_interval: Seconds = 10
    max_attempts: PositiveInt = 3

    max_body_bytes: Bytes = ByteSize(512 * 2**20)
    max_buffered_bytes: Bytes = ByteSize(2**30)
    max_request_memory: Bytes | None = None
    upload_timeout: Seconds = 30
    keep_alive: Seconds = 620
    max_rows: PositiveInt = 10_000_000
    max_columns: PositiveInt = 1000
    max_cells: PositiveInt = 50_000_000
    max_json_depth: int = Field(default=32, ge=5, le=200)
    max_fit_terms: PositiveInt = 250_000
    max_fit_pairs: PositiveInt = 20_000_000_000
    max_fit_memory: ByteSize = Field(default=ByteSize(8 * 2**30), ge=300 * 2**20)
    max_predict_work: PositiveInt = 100_000_000_000
    max_export_weights: PositiveInt = 10_000_000
    max_sweep_jobs: PositiveInt = 256
    max_queued_jobs: PositiveInt = 10_000

    @property
    def keyed(self) -> bool:
        return bool(self.api_keys or self.predict_keys or self.metrics_keys)

    @property
    def request_memory(self) -> int:
        """The memory for requests. Half is for bodies, and half for the work on them."""
        return self.max_request_memory or max(2 * self.max_buffered_bytes, 2**31)

    @field_validator("database_url")
    @classmethod
    def _one_spelling(cls, text: str) -> str:
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise ValueError(_URL_FORMS) from None
        if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
            url = url.set(drivername="postgresql+psycopg", database=_database_name(url))
            return url.render_as_string(hide_password=False)
        if url.drivername != "sqlite" or url.host:
            raise ValueError(_URL_FORMS)
        if not url.database or url.database == ":memory:":
            raise ValueError("must name a file, since the API and the workers share it")
        return url.set(database=str(Path(url.database).absolute())).render_as_string()

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        try:
            return cls(**overrides)
        except ValidationError as error:
            # Pydantic's own message repeats the value, which may hold a password.
            fault = error.errors()[0]
            name, message = str(fault["loc"][0]), fault["msg"].removeprefix("Value error, ")
            message = _FORMS.get(fault["type"], message)
            raise Misconfigured(f"TROPRAT_{name.upper()}: {message}") from None

    @classmethod
    def misspelt(cls) -> Iterator[tuple[str, str]]:
        """Yield the variables that are nearly a setting, each with that setting."""
        for variable in os.environ:
            prefix, _, name = variable.lower().partition("_")
            if prefix == "troprat" and name not in cls.model_fields:
                for meant in get_close_matches(name, cls.model_fields, 1):
                    yield variable, f"TROPRAT_{meant.upper()}"
