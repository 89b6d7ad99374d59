"""The options of a job as flags, made from their one declaration."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

import typer

from troprat.cli import common
from troprat_catalog.options import JOB_OPTIONS, Option

F = TypeVar("F", bound=Callable[..., None])


def _numbers(kind: Callable[[str], float], text: str) -> Any:
    try:
        numbers = [kind(part) for part in text.split(",")]
    except ValueError:
        noun = "an integer" if kind is int else "a number"
        raise typer.BadParameter(f"must be {noun}, or one per input") from None
    return numbers if len(numbers) > 1 else numbers[0]


def _tolerances(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        pairs = (part.rpartition("=") for part in text.split(","))
        return {name.strip(): float(number) for name, _, number in pairs}
    except ValueError:
        raise typer.BadParameter("must be a number, or like flow=0.5,power=2") from None


# For each option that is no plain number or word: the flag's type and what reads it, or no flag.
_FORMS: dict[str, tuple[type, Callable[[Any], Any]] | None] = {
    "targets": (str, common.split),
    "log": (str, lambda text: common.split(text) or []),
    "parameters": (str, common.split),
    "max_error": (str, _tolerances),
    "degree": (str, partial(_numbers, int)),
    "scale": (str, lambda text: text if text == "auto" else _numbers(float, text)),
    "validation": (float, float),
    "exponents": None,
    "init": None,
}


def _parameter(option: Option) -> inspect.Parameter | None:
    if not (form := _FORMS[option.name] if option.kind is Any else (option.kind, lambda x: x)):
        return None
    kind, read = form
    is_switch, spelling = kind is bool, f"--{option.name.replace('_', '-')}"
    flag = typer.Option(
        spelling,
        help=option.help.replace("`degree`", "--degree").replace("`", ""),
        callback=lambda value: None if value is None or value is False else read(value),
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if is_switch else None,
        annotation=Annotated[kind if is_switch else kind | None, flag],
    )


def with_job_options(command: F) -> F:
    """Its `**options` become a flag each, ahead of its keyword-only parameters."""
    *own, _ = inspect.signature(command).parameters.values()
    flags = filter(None, map(_parameter, JOB_OPTIONS.values()))
    first = sum(parameter.kind != parameter.KEYWORD_ONLY for parameter in own)
    command.__signature__ = inspect.Signature([*own[:first], *flags, *own[first:]])  # type: ignore[attr-defined]
    return command
