from .assess.findings import evaluate
from .catalog import (
    Against,
    Checked,
    Evaluation,
    Guarantee,
    GuaranteeKind,
    IntegerReport,
    Report,
    ShapeReport,
)
from .errors import Cancelled, InvalidInput, SolverError, TooLarge
from .estimator import TropicalRegressor as TropicalRegressor
from .export.breakpoints import breakpoints
from .export.code.c import to_c, to_header
from .export.code.fixed import to_fixed, to_fixed_header
from .export.code.python import to_python
from .export.milp.lp import to_lp
from .export.milp.mps import to_mps
from .export.model_file import SavedModel
from .export.networks.layers import to_dense, to_sparse
from .export.networks.network import Layer, Network
from .export.networks.onnx import to_bounds, to_onnx
from .export.networks.relu import relu_network
from .export.networks.safetensors import to_safetensors
from .export.networks.widths import relu_widths
from .export.subject import Accuracy, Dtype, Export, Exportable, without_rows
from .export.vectors import to_vectors
from .export.writing import export_model
from .fitting import approximate, check, fit
from .formulas.onnx_graph import is_onnx
from .milp.formulation import Formulation, formulate
from .milp.operation import Operation
from .milp.program import Program
from .model import (
    Domain,
    Form,
    Model,
    Node,
    Rational,
    Table,
)
from .model.creases import creases
from .model.extent import Range, natural_domain, output_range
from .model.inverse import inverse, inverse_error
from .model.model import PiecewiseLinear
from .model.serialisation import (
    checksum,
    from_bytes,
    from_document,
    to_bytes,
    to_document,
)
from .model.version2 import FactoredModel
from .paper.checkpoint import Checkpoint
from .problem.formula import Formula
from .problem.network import network_outputs
from .problem.options import defaults
from .problem.samples import Labels
from .problem.terms import Limits
from .problem.unit import Unit
from .result import Callback, Metrics, Progress, Result, Resumable, Step, StopReason
from .size import ModelSize, model_size
from .support import Support
from .warming import proofs_are_compiled, warm_up, warm_up_proofs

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
    "SavedModel",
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
    "export_model",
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
    "proofs_are_compiled",
    "relu_network",
    "relu_widths",
    "to_bounds",
    "to_bytes",
    "to_c",
    "to_dense",
    "to_document",
    "to_fixed",
    "to_fixed_header",
    "to_header",
    "to_lp",
    "to_mps",
    "to_onnx",
    "to_python",
    "to_safetensors",
    "to_sparse",
    "to_vectors",
    "warm_up",
    "warm_up_proofs",
    "without_rows",
]
