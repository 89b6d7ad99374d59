"""The options of a job as flags, made from their one declaration."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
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


def _by_name(kind: Callable[[str], Any], example: str, text: str) -> dict[str, Any]:
    pairs = [part.rpartition("=") for part in common.split(text) or ()]
    with suppress(ValueError):
        if pairs and all(name for name, _, _ in pairs):
            return {name.strip(): kind(value.strip()) for name, _, value in pairs}
    raise typer.BadParameter(f"must be {example}")


def _tolerance(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _tolerances(text: str) -> float | str | dict[str, float | str]:
    """Read one, or NAME=… for each target. The commas within a formula's brackets are its own."""
    if ";" in text or not re.search(r"(?<![<>=!])=(?!=)", text):
        return _tolerance(text)
    with suppress(typer.BadParameter):
        return dict(_by_name(float, "", text))
    parts, depth = [""], 0
    for mark in text:
        depth += (mark == "(") - (mark == ")")
        parts[-1:] = [parts[-1], ""] if mark == "," and not depth else [parts[-1] + mark]
    pairs = [re.fullmatch(r"([^=]+)=(.+)", part) for part in parts]
    if not all(pairs):
        raise typer.BadParameter("must be a number or a formula, or like flow=0.5,power=2")
    return {pair[1].strip(): _tolerance(pair[2]) for pair in pairs if pair}


def _ends(text: str) -> list[float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return [low, high]


def _bounds(text: str) -> Any:
    with suppress(ValueError):
        return _ends(text)
    return _by_name(_ends, "like 0:100, or 0: for no high, or like flow=0:5,power=0:", text)


def _points(texts: list[str]) -> list[dict[str, list[float]]]:
    try:
        sides = (zip("xy", text.split("="), strict=True) for text in texts)
        return [{n: list(map(float, side.split(","))) for n, side in one} for one in sides]
    except ValueError:
        raise typer.BadParameter("must be like 160=125.1, or with two features 1,2=5") from None


# For each option that is no plain number or word: the flag's type what reads it and its look.
_FORMS: dict[str, tuple[Any, Callable[[Any], Any], str] | None] = {
    "targets": (str, common.split, "NAME,…"),
    "log": (str, lambda text: common.split(text) or [], "NAME,…"),
    "parameters": (str, common.split, "NAME,…"),
    "categories": (str, lambda text: common.split(text) or [], "NAME,…"),
    "weights": (str, str, "NAME"),
    "max_error": (str, _tolerances, "ERROR"),
    "inside": (list[str], list, "INEQUALITY"),
    "monotone": (str, partial(_by_name, str, "like adc=decreasing"), "NAME=WAY,…"),
    "through": (list[str], _points, "X,…=Y"),
    "bounds": (str, _bounds, "LOW:HIGH"),
    "resolution": (str, partial(_by_name, float, "like adc=1,celsius=0.01"), "NAME=STEP,…"),
    "degree": (str, partial(_numbers, int), "DEGREE"),
    "scale": (str, lambda text: text if text == "auto" else _numbers(float, text), "SCALE"),
    "validation": (float, float, "FRACTION"),
    "exponents": None,
    "init": None,
}


def _parameter(option: Option) -> inspect.Parameter | None:
    form = _FORMS[option.name] if option.kind is Any else (option.kind, lambda x: x, None)
    if not form:
        return None
    kind, read, example = form
    is_switch, spelling = kind is bool, f"--{option.name.replace('_', '-')}"
    flag = typer.Option(
        spelling,
        help=option.help.replace("`degree`", "--degree").replace("`", ""),
        metavar=example,
        callback=lambda value: None if value is None or value is False else read(value),
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if is_switch else None,
        annotation=Annotated[kind if is_switch else kind | None, flag],
    )


def with_job_options(command: F) -> F:
    """Give a command a flag for each option of a job, ahead of its keyword-only parameters."""
    *own, _ = inspect.signature(command).parameters.values()
    flags = filter(None, map(_parameter, JOB_OPTIONS.values()))
    first = sum(parameter.kind != parameter.KEYWORD_ONLY for parameter in own)
    command.__signature__ = inspect.Signature([*own[:first], *flags, *own[first:]])  # type: ignore[attr-defined]
    return command
