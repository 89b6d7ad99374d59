"""Tropical rational regression: piecewise-linear models with the smallest worst-case error."""

from typing import TYPE_CHECKING, Any

from troprat_solver.checkpoint import Checkpoint, Resumable
from troprat_solver.errors import Cancelled, InvalidInput, SolverError, TooLarge
from troprat_solver.evaluation import evaluate
from troprat_solver.export.breakpoints import breakpoints
from troprat_solver.export.c import to_c
from troprat_solver.export.layers import to_dense, to_sparse
from troprat_solver.export.lp import to_lp
from troprat_solver.export.onnx import to_bounds, to_onnx
from troprat_solver.export.python import to_python
from troprat_solver.export.relu import Layer, Network, relu_network, relu_widths
from troprat_solver.export.safetensors import to_safetensors
from troprat_solver.export.subject import Dtype, Export, Exportable
from troprat_solver.fitting import check, fit, warm_up
from troprat_solver.model import Domain, Model
from troprat_solver.options import defaults
from troprat_solver.regions import creases
from troprat_solver.report import Evaluation, Kind, Report
from troprat_solver.result import Callback, Metrics, Progress, Result, Step, StopReason
from troprat_solver.samples import Labels
from troprat_solver.terms import Limits

if TYPE_CHECKING:
    from troprat_solver.estimator import TropicalRegressor as TropicalRegressor

__all__ = [
    "Callback",
    "Cancelled",
    "Checkpoint",
    "Domain",
    "Dtype",
    "Evaluation",
    "Export",
    "Exportable",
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
    "breakpoints",
    "check",
    "creases",
    "defaults",
    "evaluate",
    "fit",
    "relu_network",
    "relu_widths",
    "to_bounds",
    "to_c",
    "to_dense",
    "to_lp",
    "to_onnx",
    "to_python",
    "to_safetensors",
    "to_sparse",
    "warm_up",
]


def __getattr__(name: str) -> Any:
    # On first use, and not in `__all__`, since scikit-learn is optional.
    if name == "TropicalRegressor":
        from troprat_solver.estimator import TropicalRegressor

        return TropicalRegressor
    raise AttributeError(f"module 'troprat_solver' has no attribute {name!r}")
