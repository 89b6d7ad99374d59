"""Programs are written against these names, so one may be added but never taken away."""

from importlib import import_module

import pytest

NAMES = {
    "troprat": "Client ClientError",
    "troprat.client": """BadInput Client ClientError Dataset Download Evaluation Job JobFailed Model
        ModelSummary ModelWarning Prediction Refused StillRunning Unreachable""",
    "troprat_solver": """Callback Cancelled Checkpoint Domain Dtype Evaluation Export Exportable
        InvalidInput Kind Labels Layer Limits Metrics Model Network Progress Report Result Resumable
        SolverError Step StopReason TooLarge breakpoints check creases defaults evaluate fit
        relu_network relu_widths to_bounds to_c to_dense to_lp to_onnx to_python to_safetensors
        to_sparse warm_up""",
}


@pytest.mark.parametrize("package", NAMES)
def test_a_package_exports_its_released_names(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(NAMES[package].split())
    assert all(hasattr(module, name) for name in module.__all__)
