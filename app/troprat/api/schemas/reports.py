"""An evaluation. The entries of a report are declared in `troprat_catalog.report`."""

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from troprat.api.schemas.common import Reply, Request
from troprat_catalog import report
from troprat_catalog.options import LossName, Side

_AS_FITTED = "Default: as the model was fitted."


class EvaluationRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"dataset_id": "DATASET_ID"}]})

    dataset_id: str
    target: str | None = Field(
        None, description="The column to compare with. Default: the model's."
    )
    output: str | None = Field(
        None, description="Which of several targets. Default: `target`, or else each one."
    )
    features: list[str] | None = Field(
        None,
        fail_fast=True,
        description="The columns for the model's features, if named otherwise.",
    )
    drop_missing: bool | None = Field(
        None, description="Leave out rows with an empty cell. By default they are refused."
    )
    relative: bool | None = Field(None, description=_AS_FITTED)
    loss: LossName | None = Field(None, description=f"For the linear fit. {_AS_FITTED}")
    side: Side | None = Field(None, description=f"For the linear fit and the floor. {_AS_FITTED}")


@dataclass(frozen=True, config=Reply.model_config)
class TargetEvaluation(report.Evaluation):
    model_id: str
    dataset_id: str
    extrapolated_rows: int
    """How many are outside the model's `domain`."""


@dataclass(frozen=True, config=Reply.model_config)
class Evaluation(TargetEvaluation):
    by_target: dict[str, TargetEvaluation] | None
    """Of several targets, each that the dataset has. The rest is the first's."""
