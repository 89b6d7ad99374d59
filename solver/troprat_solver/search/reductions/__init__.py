"""The rewrites that a problem goes through, in order, on its way to the search."""

from troprat_solver.search.reductions.categories import Embedding, Indicators
from troprat_solver.search.reductions.clashes import Clashes, Jumps
from troprat_solver.search.reductions.exact_table import ExactTable
from troprat_solver.search.reductions.forms import NetworkForm, SingleForm
from troprat_solver.search.reductions.level_by_level import LevelByLevel
from troprat_solver.search.reductions.order import RowOrder
from troprat_solver.search.reductions.outliers import Outliers
from troprat_solver.search.reductions.quantisation import Quantisation
from troprat_solver.search.reductions.reduction import Reduction
from troprat_solver.search.reductions.sampling import Sampling
from troprat_solver.search.reductions.structure import FollowStructure
from troprat_solver.search.reductions.targets import Targets

__all__ = ["REDUCTIONS", "Reduction"]

REDUCTIONS: list[type[Reduction]] = [
    NetworkForm,
    RowOrder,
    Outliers,
    LevelByLevel,
    Indicators,
    Embedding,
    Jumps,
    Clashes,
    Sampling,
    FollowStructure,
    Quantisation,
    SingleForm,
    Targets,
    ExactTable,
]
