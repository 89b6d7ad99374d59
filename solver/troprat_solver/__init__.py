"""Tropical rational regression: piecewise-linear models with the smallest worst-case error."""

from troprat_solver.checkpoint import Checkpoint, Resumable
from troprat_solver.errors import Cancelled, InvalidInput, SolverError, TooLarge
from troprat_solver.evaluation import evaluate
from troprat_solver.export.relu import Layer, Network, relu_network, relu_widths
from troprat_solver.fitting import check, fit, warm_up
from troprat_solver.model import Domain, Model
from troprat_solver.options import defaults
from troprat_solver.report import Evaluation, Kind, Report
from troprat_solver.result import Callback, Metrics, Progress, Result, Step, StopReason
from troprat_solver.samples import Labels
from troprat_solver.terms import Limits

__all__ = [
    "Callback",
    "Cancelled",
    "Checkpoint",
    "Domain",
    "Evaluation",
    "InvalidInput",
    "Kind",
    "Labels",
    "Layer",
    "Limits",
    "Metrics",
    "Model",
    "Network",
    "Progress",
    "Report",
    "Result",
    "Resumable",
    "SolverError",
    "Step",
    "StopReason",
    "TooLarge",
    "check",
    "defaults",
    "evaluate",
    "fit",
    "relu_network",
    "relu_widths",
    "warm_up",
]
