"""A fit's options, checked without looking at the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model

_AUTO_ONLY = ("max_error", "max_terms", "relative", "loss")
_ALTERNATING_ONLY = ("max_iter", "tol", "gap_tol", "init")
_NO_AUTO = "is not available yet: give `degree` (for example 3) or `exponents`"


@dataclass(frozen=True)
class Options:
    method: Literal["alternating", "polynomial"] = "alternating"
    degree: ArrayLike | None = None
    exponents: ArrayLike | None = None
    scale: ArrayLike | None = None
    max_iter: int = 1000
    tol: float = 1e-12
    gap_tol: float | None = None
    init: Literal["mean", "random"] | Model = "mean"
    side: Literal["both", "below", "above"] = "both"
    validation: float | Mapping[str, float] | tuple[ArrayLike, ArrayLike] | None = None
    seed: int = 0
    time_limit: float | None = None
    threads: int | None = None

    @classmethod
    def parse(cls, keywords: Mapping[str, Any]) -> Self:
        """Options from keywords, where None means the default."""
        given = {name: value for name, value in keywords.items() if value is not None}
        known = [field.name for field in fields(cls)]
        for name in given:
            if name in _AUTO_ONLY:
                raise InvalidInput(f"`{name}` belongs to the `auto` method, which {_NO_AUTO}")
            if name not in known:
                raise InvalidInput(f"`{name}` is not an option; they are {', '.join(known)}")
        options = cls(**given)
        options._check(given)
        for name in _ALTERNATING_ONLY:
            if name in given and options.method == "polynomial":
                raise InvalidInput(f"`{name}` does not apply to `polynomial`, which takes one step")
        return options

    def _check(self, given: Mapping[str, Any]) -> None:
        sized = "degree" in given or "exponents" in given or isinstance(self.init, Model)
        if _is(given.get("method", self.method if sized else "auto"), "auto"):
            raise InvalidInput(f"The `auto` method, which chooses the model's size, {_NO_AUTO}")
        if not sized:
            raise InvalidInput("This `method` needs `degree` (for example 3) or `exponents`")
        if self.degree is not None and self.exponents is not None:
            raise InvalidInput("Give `degree` or `exponents`, not both")
        if _is(self.scale, "auto"):
            raise InvalidInput(
                '`scale: "auto"` is not available yet: give one number, or one per feature'
            )
        _choice("method", self.method, "alternating", "polynomial")
        _choice("side", self.side, "both", "below", "above")
        if not isinstance(self.init, Model) and not _is(self.init, "mean", "random"):
            raise InvalidInput("`init` must be 'mean', 'random', or a Model such as `result.model`")
        _number("max_iter", self.max_iter, Integral, 1)
        _number("seed", self.seed, Integral, 0)
        _number("threads", self.threads, Integral, 1)
        for name in ("tol", "gap_tol", "time_limit"):
            _number(name, getattr(self, name), Real, 0)


def defaults(**options: Any) -> dict[str, Any]:
    """The values that a fit with these options would use for those that they leave open."""
    parsed = Options.parse(options)
    names = ["method", "side", "seed"]
    if parsed.method == "alternating":
        names += ["max_iter", "tol", "init"]
    used = {name: getattr(parsed, name) for name in names}
    if not isinstance(parsed.init, Model):
        used["scale"] = 1.0
    return {name: value for name, value in used.items() if options.get(name) is None}


def _is(value: object, *words: str) -> bool:
    return isinstance(value, str) and value in words


def _choice(name: str, value: object, *words: str) -> None:
    if not _is(value, *words):
        raise InvalidInput(f"`{name}` must be one of {', '.join(map(repr, words))}")


def _number(name: str, value: Any, kind: type, least: int) -> None:
    typed = isinstance(value, kind) and not isinstance(value, bool)
    if value is not None and not (typed and least <= value < math.inf):
        noun = "an integer" if kind is Integral else "a finite number"
        raise InvalidInput(f"`{name}` must be {noun}, at least {least}")
