"""The options of a fit. Each is a keyword of the library, a field of a job and a flag."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, get_args, get_origin

Method = Literal["alternating", "polynomial", "auto"]
Side = Literal["both", "below", "above"]
FormName = Literal["single", "factored", "any"]
LossName = Literal["max", "squared", "robust"]
Effort = Literal["quick", "thorough"]
Measure = Literal["terms", "regions", "binaries", "bytes"]

AUTO, ALTERNATING = ("auto",), ("alternating",)
GIVEN_SLOPES = ("alternating", "polynomial")


class Option(NamedTuple):
    name: str
    kind: Any  # bool, int, float or a Literal. Any, if the library, API and command each parse it.
    default: Any
    help: str
    methods: tuple[str, ...] = get_args(Method)
    least: int | None = None
    in_jobs: Mapping[str, float] | None = {}  # Its limits in the service, or None if not offered.

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()


def _option(default: Any, help: str, **facts: Any) -> Any:
    return field(default=default, metadata={"help": help, **facts})


@dataclass(frozen=True)
class Options:
    method: Method = _option(
        "auto",
        "Default: `auto`, or `alternating` if `degree` or `exponents` is given. `polynomial` gives"
        " a convex model in one step.",
    )
    form: FormName = _option(
        "any",
        "`single` has W, p and q, and `factored` is a network of tables and curves, which is far"
        " more accurate on smooth data. Default: `any`, which is the better of the two.",
    )
    targets: Any = _option(None, "Several outputs, for one model.", methods=AUTO)
    log: Any = _option(
        None,
        "Features or targets that vary by ratios. With no `max_error`, such a target's errors are"
        " `relative`. Default: logarithms are tried where they may help.",
        methods=AUTO,
    )
    max_error: Any = _option(
        None,
        "Find the smallest model that is this close to every row, or to a formula everywhere. It"
        " may be a formula of the features and of y, the true value. With `targets`, one for all or"
        " one for each.",
        methods=AUTO,
        least=0,
    )
    max_terms: int | None = _option(
        None,
        "The most terms in all. A table counts its grid points. Default: 3,000, or 20,000 with a"
        " `max_error`.",
        methods=AUTO,
        least=2,
        in_jobs={"lt": 2**31},
    )
    relative: bool = _option(False, "Errors are fractions of |y|.", methods=AUTO)
    loss: LossName = _option(
        "max",
        "`squared` suits noisy data, and `robust` also sets outliers aside. Default: `max`.",
        methods=AUTO,
    )
    weights: Any = _option(
        None,
        "A column of row weights. Under `max_error`, a row must be within that over its weight.",
        methods=AUTO,
    )
    categories: Any = _option(
        None, "Columns of text, or of numbers, whose values are only labels.", methods=AUTO
    )
    between: Literal["rows", "linear"] | None = _option(
        None,
        "`linear` proves the error between the rows too, against the lines that join them or a"
        " full grid's interpolation. Default: `linear` with a `max_error` on such rows, and"
        " otherwise `rows`.",
    )
    inside: Any = _option(
        None,
        "Linear inequalities of the features, which cut the domain. A formula needs values only"
        " there, and rows that are not there are left out.",
    )
    minimise: Measure | None = _option(
        None,
        "What is to be smallest under `max_error`. `binaries` suits optimisers, and `bytes`"
        " firmware. Default: `terms`.",
        methods=AUTO,
    )
    parameters: Any = _option(
        None,
        "With `minimise` as `binaries`: features that the optimiser is given as numbers, such as"
        " the weather. The others then need fewer knots.",
        methods=AUTO,
    )
    curvature: Literal["convex", "concave"] | None = _option(
        None, "The model has this shape everywhere, as a linear program needs.", methods=AUTO
    )
    monotone: Any = _option(
        None, "For some features, `increasing` or `decreasing`. It holds everywhere.", methods=AUTO
    )
    min_slope: float | None = _option(
        None,
        "With `monotone`: the least steepness, so that no stretch is flat and it has an inverse.",
        methods=AUTO,
        least=0,
    )
    through: Any = _option(None, "Points that the model passes through.", methods=AUTO)
    bounds: Any = _option(None, "A low and a high that the model never passes.", methods=AUTO)
    resolution: Any = _option(
        None,
        "The value of one count, for each feature and target. `max_error` then holds for the"
        " integer code of the `fixed` export.",
        methods=AUTO,
    )
    side: Side = _option("both", "`below` is never over y, and `above` never under.")
    effort: Effort = _option(
        "quick",
        "`quick` (default) stops when more time would gain little. `thorough` goes on looking for a"
        " smaller model, for up to minutes.",
        methods=AUTO,
    )
    degree: Any = _option(
        None,
        "Use the paper's algorithm, with every exponent from 0 up to this: one integer, or one for"
        " each feature.",
        methods=GIVEN_SLOPES,
    )
    exponents: Any = _option(None, "The rows of W, instead of `degree`.", methods=GIVEN_SLOPES)
    scale: Any = _option(
        None,
        "With `degree`: c, the step between slopes, or `auto` to search for it. Default: 1.",
        methods=GIVEN_SLOPES,
    )
    max_iter: int = _option(
        1000, "With `degree`. Default: 1000.", methods=ALTERNATING, least=1, in_jobs={"le": 10**6}
    )
    tol: float = _option(
        1e-12,
        "With `degree`: stop when no coefficient moves this much. Default: 1e-12.",
        methods=ALTERNATING,
        least=0,
    )
    gap_tol: float | None = _option(
        None,
        "With `degree`: accelerate, and stop when error − lower_bound ≤ gap_tol · error.",
        methods=ALTERNATING,
        least=0,
    )
    init: Any = _option(
        "mean",
        "`mean` (default), `random`, or a model to continue from. One that `auto` made is fitted"
        " again with its own options.",
        methods=ALTERNATING,
    )
    validation: Any = _option(None, "Rows to measure on but not fit, such as a fraction of them.")
    seed: int = _option(
        0, "For held-out rows and random starts. Default: 0.", least=0, in_jobs={"lt": 2**63}
    )
    time_limit: float | None = _option(
        None,
        "Seconds, after which the best model so far is kept. Default in a job: 600.",
        least=0,
        in_jobs={"gt": 0},
    )
    threads: int | None = _option(
        None, "Default: all cores. The result does not depend on it.", least=1, in_jobs=None
    )

    @property
    def shaped_by(self) -> str | None:
        """The first option that holds the model's numbers to linear rules, if any does."""
        names = "monotone", "through", "bounds", "resolution"
        return next((name for name in names if getattr(self, name) is not None), None)

    @property
    def searches_scale(self) -> bool:
        return isinstance(self.scale, str) and self.scale == "auto"


def _without_none(kind: Any) -> Any:
    optional = isinstance(kind, UnionType) or NoneType in get_args(kind)
    return get_args(kind)[0] if optional else kind


OPTIONS = {
    one.name: Option(one.name, _without_none(one.type), one.default, **one.metadata)
    for one in fields(Options)
}
JOB_OPTIONS = {name: option for name, option in OPTIONS.items() if option.in_jobs is not None}


def asks_for_auto(given: Mapping[str, Any]) -> bool:
    """Whether these options, but for `init`, leave the method to be `auto`."""
    named = [OPTIONS[name] for name in given if name in OPTIONS and given[name] is not None]
    others = any("auto" not in option.methods and option.name != "init" for option in named)
    return not others and given.get("method") in (None, "auto")
