"""The ways of making models, in the order in which they are tried."""

from troprat_solver.search.families.anchored import Anchored
from troprat_solver.search.families.annealed import Annealed
from troprat_solver.search.families.curve import Curve
from troprat_solver.search.families.distilled import Distilled
from troprat_solver.search.families.family import Family
from troprat_solver.search.families.learned import Learned
from troprat_solver.search.families.linear import Linear
from troprat_solver.search.families.ridges import RidgeSum
from troprat_solver.search.families.tables import OneTable, TableSum

__all__ = ["FAMILIES", "Family"]

FAMILIES: list[Family] = [
    Linear(),
    Curve(),
    OneTable(),
    TableSum(),
    RidgeSum(),
    Learned(),
    Distilled(),
    Annealed(),
    Anchored(),
]
