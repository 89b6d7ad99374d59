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
from troprat.client.results import (
    Dataset,
    Download,
    Evaluation,
    Job,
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
    "StillRunning",
    "Unreachable",
]
