"""Tables of a smooth guide: one of all the inputs, or one for each group that interacts."""

from abc import abstractmethod
from collections.abc import Iterator

from troprat_solver.model.table import MOST_AXES
from troprat_solver.search import effort
from troprat_solver.search.candidates import Ladder, Trial
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families import tabulating
from troprat_solver.search.families.family import Family
from troprat_solver.search.tables.groups import Groups


class _Tables(Family):
    makes_tables, takes_shapes, share = True, True, effort.TABLES_SHARE

    @abstractmethod
    def groupings(self, search: Search) -> list[Groups]:
        """Return the ways to share the inputs out among tables that are worth trying."""

    def applies(self, search: Search) -> bool:
        if isinstance(search, Smallest) and not (search.room and search.rows.features > 1):
            return False
        return search.has_guides

    def ladders(self, search: BestHeldOut) -> Iterator[Ladder]:
        for groups in self.groupings(search):
            yield from tabulating.ladders(search, self.name, search.guides(groups))

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        for groups in self.groupings(search):
            # A table with more terms may still have fewer binaries.
            most = search.goal.most_terms if search.goal.minimise == "binaries" else search.room
            tabulation = tabulating.Tabulation([search], self.name, [search.guides(groups)])
            yield from (trial for (trial,) in tabulation.trials(most))


class OneTable(_Tables):
    name = "table"

    def groupings(self, search: Search) -> list[Groups]:
        if search.rows.features > MOST_AXES:
            return []
        if search.problem.one_table or not search.problem.on_the_domain:
            return [search.all_inputs]
        # The reference itself shows whether a sum will do, which is then always smaller.
        return [
            groups for groups in [tabulating.groups_of([search])] if groups == search.all_inputs
        ]


class TableSum(_Tables):
    name = "table_sum"

    def groupings(self, search: Search) -> list[Groups]:
        if search.rows.features == 1 or search.problem.one_table:
            return []
        found = [groups := tabulating.groups_of([search])]
        overlap = any(set(groups[0]) & set(other) for other in groups[1:])
        if overlap and not search.problem.on_the_domain:
            found.append(groups[:1])  # The strongest alone may do, and with more knots.
        return [one for one in found if len(one[0]) < search.rows.features]
