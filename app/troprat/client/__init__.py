"""A Python client. It loads no server code, and does not need the solver."""

from troprat.client.client import Client
from troprat.client.errors import (
    BadInput,
    ClientError,
    JobFailed,
    ModelWarning,
    Refused,
    StillRunning,
    Unreachable,
)
from troprat.client.job import Job
from troprat.client.report import Report
from troprat.client.results import (
    Dataset,
    Download,
    Evaluation,
    Model,
    ModelSummary,
    Prediction,
)

__all__ = [
    "BadInput",
    "Client",
    "ClientError",
    "Dataset",
    "Download",
    "Evaluation",
    "Job",
    "JobFailed",
    "Model",
    "ModelSummary",
    "ModelWarning",
    "Prediction",
    "Refused",
    "Report",
    "StillRunning",
    "Unreachable",
]
