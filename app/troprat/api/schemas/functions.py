"""A network, as versions 3 and 2 of the model file hold it. The solver checks the sizes."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from troprat.api.schemas.common import Request, expecting

MOST_NODES = 1000

Numbers = Annotated[list[float], Field(fail_fast=True)]
Matrix = Annotated[list[Numbers], Field(fail_fast=True)]
PerFeature = Annotated[float | Numbers, expecting("a finite number, or one for each feature")]


Levels = Annotated[list[Numbers | None], Field(fail_fast=True)]


class _Rational(Request):
    kind: Literal["rational"]
    p: Matrix = Field(description="A row for each term: its slopes in z, then its offset.")
    q: Matrix | None = Field(None, description="Default: the constant 0.")


class TableFactor(Request):
    """A table of values on a grid, interpolated on the union jack's simplices and flat outside."""

    kind: Literal["table"]
    axes: Matrix = Field(description="One to four rows: the combinations of z that it measures.")
    knots: Matrix = Field(description="For each axis, rising strictly.")
    values: Annotated[
        Numbers | Matrix,
        expecting("a finite number for each grid point, or a row of one for each output"),
    ] = Field(description="For each grid point, with the last axis varying fastest.")


class _Node(Request):
    reads: list[int] | None = Field(
        None, fail_fast=True, description="Positions in v. Default: the first ones."
    )
    center: PerFeature | None = Field(None, description="Default: 0.")
    scale: PerFeature | None = Field(None, description="Default: 1.")


class RationalNode(_Node, _Rational):
    """The largest term of p less the largest of q, at z = scale ⊙ (v[reads] − center)."""


class TableNode(_Node, TableFactor):
    """A table's values at z = scale ⊙ (v[reads] − center)."""


class Network(Request):
    """A network of nodes.

    v starts as x, each node appends its outputs to v, and y = weights · v + offsets.
    """

    inputs: int = Field(ge=1)
    levels: Levels | None = Field(None, description="For each input, a category's levels or null.")
    nodes: list[Annotated[RationalNode | TableNode, Field(discriminator="kind")]] = Field(
        max_length=MOST_NODES, fail_fast=True
    )
    weights: Matrix | None = Field(
        None, description="A row for each target. Default: y is the last node's outputs."
    )
    offsets: Numbers | None = Field(None, description="Default: 0.")


class Curve(Request):
    """A curve that is straight between its knots, flat outside them, and never falling."""

    knots: Numbers
    values: Numbers


class LevelValues(Request):
    """A category's warp: a value for the number of each level."""

    levels: Numbers
    values: Numbers


class RationalFactor(_Rational):
    """A rational factor, which is weights × (the largest term of p − the largest of q)."""

    weights: Numbers | None = Field(None, description="One for each target. Default: [1].")


Curves = Annotated[list[Curve | None], Field(fail_fast=True)]
_Warp = Annotated[
    Curve | LevelValues, expecting("{knots, values}, or for a category {levels, values}")
]
Warps = Annotated[list[_Warp | None], Field(fail_fast=True)]


class SumOfFactors(Request):
    """The function of a version 2 file: y = link(Σ factor(z)), with z = c ⊙ (warp(x) − center)."""

    warps: Warps | None = Field(None, description="A curve or null for each feature.")
    center: PerFeature | None = Field(None, description="Default: 0.")
    c: PerFeature | None = Field(None, description="Default: 1.")
    factors: list[Annotated[RationalFactor | TableFactor, Field(discriminator="kind")]] = Field(
        min_length=1, max_length=MOST_NODES, fail_fast=True
    )
    links: Curves | None = Field(None, description="A curve or null for each target.")


def _version(function: Any) -> str:
    has_nodes = "nodes" in function if isinstance(function, dict) else hasattr(function, "nodes")
    return "v3" if has_nodes else "v2"


Function = Annotated[
    Annotated[Network, Tag("v3")] | Annotated[SumOfFactors, Tag("v2")],
    Discriminator(_version),
]
