from datetime import datetime
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from troprat.api.schemas.common import Bulk, Cell, Inequalities, Reply, Request, expecting
from troprat.api.schemas.files import FileOptions, Reading

Formulas = Annotated[
    str | Annotated[dict[str, str], Field(min_length=1, max_length=32, fail_fast=True)],
    expecting("text, or an object with the text for each of up to 32 targets"),
]
Interval = Annotated[
    list[float], Field(min_length=2, max_length=2, fail_fast=True), expecting("[low, high]")
]


class DatasetRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "name": "pump",
                    "features": ["flow"],
                    "target": "head",
                    "x": [0, 1, 2, 3, 4, 5, 6, 7],
                    "y": [9.0, 9.4, 9.3, 8.7, 7.6, 6.0, 3.9, 1.3],
                }
            ]
        }
    )

    x: Bulk[list[list[Cell | None]] | list[Cell | None]] | None = Field(
        None, description="A list of rows, or a flat list for one input. `null` is a missing value."
    )
    y: Bulk[list[Cell | None]] | None = None
    formula: Formulas | None = Field(
        None, description="In place of x and y: such as `x*sin(y)`, or one for each target's name."
    )
    domain: dict[str, Interval] | None = Field(
        None, max_length=50, fail_fast=True, description="For a formula: each input's [low, high]."
    )
    inside: Inequalities | None = Field(
        None, description="For a formula: linear inequalities, outside which it needs no values."
    )
    name: str | None = None
    features: list[str] | None = Field(None, fail_fast=True, description="Default: x0, x1, …")
    target: str | None = Field(None, description="Default: y.")

    @model_validator(mode="after")
    def _rows_or_formula(self) -> Self:
        given = {name for name, value in self if value is not None} - {"name"}
        needed = {"formula", "domain"} if given & {"formula", "domain"} else {"x", "y"}
        if missing := sorted(needed - given):
            raise ValueError("; ".join(f"{name}: is required" for name in missing))
        if "formula" in needed and (extra := sorted(given - needed - {"inside"})):
            raise ValueError(f"{extra[0]}: does not go with `formula`, whose `domain` names it all")
        if "inside" in given and "formula" not in needed:
            raise ValueError("inside: goes with a `formula`. For rows, give it to the job")
        return self


class Upload(FileOptions):
    name: str | None = Field(None, description="Default: the name in the body, or the file's.")
    domain: str | None = Field(
        None,
        max_length=10_000,
        description='For an ONNX file: its inputs\' ranges in order, as JSON like {"t": [0, 1]}.',
    )
    inside: str | None = Field(
        None, max_length=2000, description="For an ONNX file: linear inequalities, joined by `and`."
    )


class NetworkRequest(Request):
    domain: dict[str, Interval] = Field(max_length=50, fail_fast=True)
    inside: Inequalities | None = None


class Column(Reply):
    name: str
    min: float | None
    max: float | None
    missing: int


class Category(Reply):
    name: str
    levels: list[str]


class Dataset(Reply):
    id: str
    name: str | None
    rows: int
    columns: list[Column]
    categories: list[Category] = Field(description="Its columns of text that have few levels.")
    reading: Reading | None = Field(description="How its file was read. Null for JSON `x` and `y`.")
    formula: str | dict[str, str] | None = Field(
        description="If the rows are a sample of one. Of a network, the widths of its layers."
    )
    domain: dict[str, list[float]] | None
    inside: list[str] | None
    warnings: list[str]
    created_at: datetime
