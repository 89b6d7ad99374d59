"""The options of a fit, the entries of its report and the formats of an export.

Each is declared once, and the solver, the API, the client, the command and the page all read them
here. This package needs only the standard library, so that the client loads no solver.
"""
