"""A trained network on a box. It is one more formula, which comes from a file and not from text."""

from os import PathLike
from pathlib import Path

from troprat_solver.formulas import onnx_graph
from troprat_solver.kernels import tape
from troprat_solver.problem.formula import Formula, Ranges, named_box


class _Output(Formula):
    against = "network"

    def __init__(self, text: str, source: tape.Source, domain: Ranges) -> None:
        self.text, (self.names, self.domain) = text, named_box(domain)
        self._take(source)


def network_outputs(file: bytes | str | PathLike[str], domain: Ranges) -> list[Formula]:
    """Return a formula for each output of an ONNX file of dense layers.

    Args:
        file: Its bytes or its path.
        domain: The range of each input, in the network's order.
    """
    data = file if isinstance(file, bytes) else Path(file).read_bytes()
    sources, widths = onnx_graph.layers(data, len(named_box(domain)[0]))
    text = f"network({', '.join(map(str, widths))})"
    return [_Output(text, source, domain) for source in sources]
