"""Settings, read from TROPRAT_* variables. docs/operations.md describes each."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from troprat.errors import Misconfigured

_URL_FORMS = "must be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE"


def _split_keys(value: object) -> object:
    if not isinstance(value, str):
        return value
    keys = [key.strip() for key in value.split(",") if key.strip()]
    if value and not keys:
        raise ValueError("holds no key; unset it to run without keys")
    return keys


Keys = Annotated[list[str], NoDecode, BeforeValidator(_split_keys), Field(repr=False)]
Level = Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(str.upper)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TROPRAT_", env_ignore_empty=True, frozen=True)

    database_url: str = Field(default="sqlite:///troprat.db", repr=False)
    api_keys: Keys = Field(default_factory=list)
    predict_keys: Keys = Field(default_factory=list)
    log_level: Level = "INFO"
    threads: PositiveInt | None = None
    time_limit: float = Field(default=600, gt=0, allow_inf_nan=False)
    worker_timeout: float = Field(default=15, ge=1, allow_inf_nan=False)
    max_body_bytes: PositiveInt = 512 * 2**20
    max_fit_terms: PositiveInt = 250_000
    max_fit_pairs: PositiveInt = 20_000_000_000
    max_export_weights: PositiveInt = 10_000_000
    max_sweep_jobs: PositiveInt = 256

    @field_validator("database_url")
    @classmethod
    def _one_spelling(cls, text: str) -> str:
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise ValueError(_URL_FORMS) from None
        if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
            return url.set(drivername="postgresql+psycopg").render_as_string(hide_password=False)
        if url.drivername != "sqlite" or url.host:
            raise ValueError(_URL_FORMS)
        if not url.database or url.database == ":memory:":
            raise ValueError("must name a file, since the API and the workers share it")
        return url.set(database=str(Path(url.database).absolute())).render_as_string()

    @classmethod
    def load(cls) -> Self:
        try:
            return cls()
        except ValidationError as error:
            # Pydantic's own message repeats the value, which may hold a password.
            fault = error.errors()[0]
            name, message = str(fault["loc"][0]), fault["msg"].removeprefix("Value error, ")
            raise Misconfigured(f"TROPRAT_{name.upper()}: {message}") from None
