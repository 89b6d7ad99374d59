"""Models in Pyomo: `add` places one, and `linearise` replaces all that is nonlinear."""

from troprat.optimisers.pyomo.adding import add
from troprat.optimisers.pyomo.linearising import linearise
from troprat.optimisers.pyomo.report import Replacement, Report

__all__ = ["Replacement", "Report", "add", "linearise"]
