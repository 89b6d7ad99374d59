"""A model of one feature as a table to interpolate."""

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.export.subject import Export, Exportable
from troprat_solver.export.text import csv_table
from troprat_solver.model.segments import knots


def breakpoints(subject: Exportable) -> tuple[Floats, Floats]:
    """Return x and y at both ends of the domain and at each knot between."""
    if subject.width != 1:
        raise InvalidInput(
            f"`breakpoints` is for a model of one feature, and this one has {subject.width}."
            " The other formats take any number."
        )
    x = knots(subject.model, subject.box("for the ends of its table"))
    return x, subject.model.interpolate(x)


def to_breakpoints(subject: Exportable) -> Export:
    return csv_table(subject, *breakpoints(subject))
