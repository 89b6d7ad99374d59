"""A factored model's function, as version 2 of the model file holds it. The solver checks sizes."""

from typing import Annotated, Literal

from pydantic import Field

from troprat.api.schemas.common import Request, expecting

MOST_FACTORS = 1000

Numbers = Annotated[list[float], Field(fail_fast=True)]
Matrix = Annotated[list[Numbers], Field(fail_fast=True)]
PerFeature = Annotated[float | Numbers, expecting("a finite number, or one for each feature")]


class Curve(Request):
    """Straight between its knots, flat outside them, and never falling."""

    knots: Numbers
    values: Numbers


class Levels(Request):
    """A category's warp: a value for the number of each level."""

    levels: Numbers
    values: Numbers


class RationalFactor(Request):
    """weights × (the largest term of p − the largest of q)."""

    kind: Literal["rational"]
    p: Matrix = Field(description="A row for each term: its slopes in z, then its offset.")
    q: Matrix | None = Field(None, description="Default: the constant 0.")
    weights: Numbers | None = Field(None, description="One for each target. Default: [1].")


class TableFactor(Request):
    """Values on a grid, interpolated on the union jack's simplices and flat outside."""

    kind: Literal["table"]
    axes: Matrix = Field(description="One to four rows: the combinations of z that it measures.")
    knots: Matrix = Field(description="For each axis, rising strictly.")
    values: Annotated[
        Numbers | Matrix,
        expecting("a finite number for each node, or a row of one for each target"),
    ] = Field(description="For each node, with the last axis varying fastest.")


Curves = Annotated[list[Curve | None], Field(fail_fast=True)]
_Warp = Annotated[Curve | Levels, expecting("{knots, values}, or for a category {levels, values}")]
Warps = Annotated[list[_Warp | None], Field(fail_fast=True)]


class Function(Request):
    """y = link(Σ factor(z)), with z = c ⊙ (warp(x) − center)."""

    warps: Warps | None = Field(None, description="A curve or null for each feature.")
    center: PerFeature | None = Field(None, description="Default: 0.")
    c: PerFeature | None = Field(None, description="Default: 1.")
    factors: list[Annotated[RationalFactor | TableFactor, Field(discriminator="kind")]] = Field(
        min_length=1, max_length=MOST_FACTORS, fail_fast=True
    )
    links: Curves | None = Field(None, description="A curve or null for each target.")
