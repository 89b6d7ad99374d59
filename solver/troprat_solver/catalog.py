"""The types that the solver offers under its own name, of those in `troprat_catalog`."""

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

__all__ = [
    "Against",
    "Checked",
    "Evaluation",
    "Guarantee",
    "GuaranteeKind",
    "IntegerReport",
    "Report",
    "ShapeReport",
]
