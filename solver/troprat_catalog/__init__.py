"""The options of a fit and the formats of an export, each declared once.

The solver, the API, the client, the command and the page all read them here. This package needs
only the standard library, so that the client and `troprat --help` load no solver.
"""
