"""A fit's options, checked without looking at the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model

Side = Literal["both", "below", "above"]
Loss = Literal["max", "squared"]

_SLOPES = ("degree", "exponents", "scale")
_ITERATION = ("max_iter", "tol", "gap_tol", "init")
_GOALS = ("max_error", "max_terms", "relative", "loss")


@dataclass(frozen=True)
class Options:
    method: Literal["alternating", "polynomial", "auto"] = "auto"
    degree: ArrayLike | None = None
    exponents: ArrayLike | None = None
    scale: ArrayLike | None = None
    max_iter: int = 1000
    tol: float = 1e-12
    gap_tol: float | None = None
    init: Literal["mean", "random"] | Model = "mean"
    max_error: float | None = None
    max_terms: int | None = None
    relative: bool = False
    loss: Loss = "max"
    side: Side = "both"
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
            if name not in known:
                raise InvalidInput(f"`{name}` is not an option; they are {', '.join(known)}")
        sized = "degree" in given or "exponents" in given or isinstance(given.get("init"), Model)
        options = cls(**{"method": "alternating" if sized else "auto"} | given)  # type: ignore[arg-type]
        options._check_values()
        options._check_together(given, sized)
        return options

    @property
    def searches_scale(self) -> bool:
        return _is(self.scale, "auto")

    def _check_values(self) -> None:
        _choice("method", self.method, "alternating", "polynomial", "auto")
        _choice("side", self.side, "both", "below", "above")
        _choice("loss", self.loss, "max", "squared")
        if not isinstance(self.init, Model) and not _is(self.init, "mean", "random"):
            raise InvalidInput("`init` must be 'mean', 'random', or a Model such as `result.model`")
        if not isinstance(self.relative, bool | np.bool_):
            raise InvalidInput("`relative` must be true or false")
        _number("max_iter", self.max_iter, Integral, 1)
        _number("max_terms", self.max_terms, Integral, 2)
        _number("seed", self.seed, Integral, 0)
        _number("threads", self.threads, Integral, 1)
        for name in ("tol", "gap_tol", "time_limit", "max_error"):
            _number(name, getattr(self, name), Real, 0)
        if self.max_error == 0:
            raise InvalidInput("`max_error` must be above 0, since rounding leaves some error")

    def _check_together(self, given: Mapping[str, Any], sized: bool) -> None:
        if self.method == "auto":
            for name in (*_SLOPES, *_ITERATION):
                if name in given and not (name == "scale" and self.searches_scale):
                    raise InvalidInput(
                        f"`{name}` does not apply to the `auto` method, which chooses its own"
                        " slopes. Leave it out, or use `alternating` with a `degree`"
                    )
            return
        for name in _GOALS:
            if getattr(self, name) != getattr(Options, name):
                raise InvalidInput(
                    f"`{name}` belongs to the `auto` method. Leave out `method`, `degree`,"
                    " `exponents` and `init` to use it"
                )
        if not sized:
            raise InvalidInput("This `method` needs `degree` (for example 3) or `exponents`")
        if self.degree is not None and self.exponents is not None:
            raise InvalidInput("Give `degree` or `exponents`, not both")
        for name in _ITERATION:
            if name in given and self.method == "polynomial":
                raise InvalidInput(f"`{name}` does not apply to `polynomial`, which takes one step")


def defaults(**options: Any) -> dict[str, Any]:
    """The values that a fit with these options would use for those that they leave open."""
    parsed = Options.parse(options)
    own = {"alternating": ["max_iter", "tol", "init"], "auto": ["relative", "loss"]}
    names = ["method", "side", "seed", *own.get(parsed.method, [])]
    used = {name: getattr(parsed, name) for name in names}
    if parsed.method != "auto" and not isinstance(parsed.init, Model):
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
