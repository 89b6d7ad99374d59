"""The function that a fit returns: a network of table and rational nodes, and its file."""

from troprat_solver.model.domain import Domain
from troprat_solver.model.model import Form, Model
from troprat_solver.model.node import Node, NodeFunction
from troprat_solver.model.points import Points
from troprat_solver.model.rational import Rational
from troprat_solver.model.table import Table

__all__ = ["Domain", "Form", "Model", "Node", "NodeFunction", "Points", "Rational", "Table"]
