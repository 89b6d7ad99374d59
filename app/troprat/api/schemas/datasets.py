from datetime import datetime

from pydantic import ConfigDict, Field

from troprat.api.schemas.common import Bulk, Cell, Reply, Request
from troprat.api.schemas.files import FileOptions, Reading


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

    x: Bulk[list[list[Cell | None]] | list[Cell | None]] = Field(
        description="A list of rows, or a flat list for one input. `null` is a missing value."
    )
    y: Bulk[list[Cell | None]]
    name: str | None = None
    features: list[str] | None = Field(None, fail_fast=True, description="Default: x0, x1, …")
    target: str | None = Field(None, description="Default: y.")


class Upload(FileOptions):
    name: str | None = Field(None, description="Default: the name in the body, or the file's.")


class Column(Reply):
    name: str
    min: float | None
    max: float | None
    missing: int


class Dataset(Reply):
    id: str
    name: str | None
    rows: int
    columns: list[Column]
    reading: Reading | None = Field(description="How its file was read. Null for JSON `x` and `y`.")
    warnings: list[str]
    created_at: datetime
