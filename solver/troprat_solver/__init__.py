"""Tropical rational regression: piecewise-linear models with the smallest worst-case error."""

from typing import TYPE_CHECKING, Any

from troprat_catalog.report import (
    Against,
    Checked,
    Evaluation,
    Guarantee,
    GuaranteeKind,
    IntegerReport,
    Report,
    ShapeReport,
)
from troprat_solver.assess.findings import evaluate
from troprat_solver.errors import Cancelled, InvalidInput, SolverError, TooLarge
from troprat_solver.export.breakpoints import breakpoints
from troprat_solver.export.code.c import to_c
from troprat_solver.export.code.fixed import to_fixed
from troprat_solver.export.code.python import to_python
from troprat_solver.export.milp.lp import to_lp
from troprat_solver.export.milp.mps import to_mps
from troprat_solver.export.networks.layers import to_dense, to_sparse
from troprat_solver.export.networks.network import Layer, Network
from troprat_solver.export.networks.onnx import to_bounds, to_onnx
from troprat_solver.export.networks.relu import relu_network
from troprat_solver.export.networks.safetensors import to_safetensors
from troprat_solver.export.networks.widths import relu_widths
from troprat_solver.export.subject import Accuracy, Dtype, Export, Exportable, without_rows
from troprat_solver.fitting import approximate, check, fit, warm_up, warm_up_proofs
from troprat_solver.formulas.onnx_graph import is_onnx
from troprat_solver.milp.formulation import Formulation, formulate
from troprat_solver.milp.operation import Operation
from troprat_solver.milp.program import Program
from troprat_solver.model import (
    Domain,
    Form,
    Model,
    Node,
    Rational,
    Table,
)
from troprat_solver.model.creases import creases
from troprat_solver.model.extent import Range, natural_domain, output_range
from troprat_solver.model.inverse import inverse, inverse_error
from troprat_solver.model.serialisation import (
    checksum,
    from_bytes,
    from_document,
    to_bytes,
    to_document,
)
from troprat_solver.model.version2 import FactoredModel
from troprat_solver.paper.checkpoint import Checkpoint
from troprat_solver.problem.formula import Formula
from troprat_solver.problem.network import network_outputs
from troprat_solver.problem.options import defaults
from troprat_solver.problem.samples import Labels
from troprat_solver.problem.terms import Limits
from troprat_solver.problem.unit import Unit
from troprat_solver.result import Callback, Metrics, Result, Resumable, Step, StopReason
from troprat_solver.size import ModelSize, model_size
from troprat_solver.support import Support

if TYPE_CHECKING:
    from troprat_solver.estimator import TropicalRegressor as TropicalRegressor

PiecewiseLinear, Progress = Model, Step

__all__ = [
    "Accuracy",
    "Against",
    "Callback",
    "Cancelled",
    "Checked",
    "Checkpoint",
    "Domain",
    "Dtype",
    "Evaluation",
    "Export",
    "Exportable",
    "FactoredModel",
    "Form",
    "Formula",
    "Formulation",
    "Guarantee",
    "GuaranteeKind",
    "IntegerReport",
    "InvalidInput",
    "Labels",
    "Layer",
    "Limits",
    "Metrics",
    "Model",
    "ModelSize",
    "Network",
    "Node",
    "Operation",
    "PiecewiseLinear",
    "Program",
    "Progress",
    "Range",
    "Rational",
    "Report",
    "Result",
    "Resumable",
    "ShapeReport",
    "SolverError",
    "Step",
    "StopReason",
    "Support",
    "Table",
    "TooLarge",
    "Unit",
    "approximate",
    "breakpoints",
    "check",
    "checksum",
    "creases",
    "defaults",
    "evaluate",
    "fit",
    "formulate",
    "from_bytes",
    "from_document",
    "inverse",
    "inverse_error",
    "is_onnx",
    "model_size",
    "natural_domain",
    "network_outputs",
    "output_range",
    "relu_network",
    "relu_widths",
    "to_bounds",
    "to_bytes",
    "to_c",
    "to_dense",
    "to_document",
    "to_fixed",
    "to_lp",
    "to_mps",
    "to_onnx",
    "to_python",
    "to_safetensors",
    "to_sparse",
    "warm_up",
    "warm_up_proofs",
    "without_rows",
]


def __getattr__(name: str) -> Any:
    # On first use, and not in `__all__`, since scikit-learn is optional.
    if name == "TropicalRegressor":
        from troprat_solver.estimator import TropicalRegressor

        return TropicalRegressor
    raise AttributeError(f"module 'troprat_solver' has no attribute {name!r}")
