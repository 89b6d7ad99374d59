"""A trained network on a box. It is one more formula, which comes from a file and not from text."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from troprat_solver.formulas import onnx_graph
from troprat_solver.kernels import tape
from troprat_solver.problem.formula import Formula, Ranges, named_box, named_domain


class _Output(Formula):
    against = "network"

    def __init__(
        self, text: str, source: tape.Source, domain: Ranges, inside: Sequence[str] | None
    ) -> None:
        self.text, (self.names, self.domain) = text, named_domain(domain, inside)
        self._take(source)


def network_outputs(
    file: bytes | str | PathLike[str], domain: Ranges, inside: Sequence[str] | None = None
) -> list[Formula]:
    """Return a formula for each output of an ONNX file of dense layers.

    Args:
        file: Its bytes or its path.
        domain: The range of each input, in the network's order.
        inside: Linear inequalities that cut those ranges.
    """
    data = file if isinstance(file, bytes) else Path(file).read_bytes()
    sources, widths = onnx_graph.layers(data, len(named_box(domain)[0]))
    text = f"network({', '.join(map(str, widths))})"
    return [_Output(text, source, domain, inside) for source in sources]
