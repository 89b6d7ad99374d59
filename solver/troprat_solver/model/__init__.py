"""The function that a fit returns: its factors, their composition and their serialisation."""

from troprat_solver.model.domain import Domain
from troprat_solver.model.factor import Factor, Points
from troprat_solver.model.factored import FactoredModel, PiecewiseLinear
from troprat_solver.model.rational import Rational
from troprat_solver.model.single import Model
from troprat_solver.model.table import Levels, Table

__all__ = [
    "Domain",
    "Factor",
    "FactoredModel",
    "Levels",
    "Model",
    "PiecewiseLinear",
    "Points",
    "Rational",
    "Table",
]
