"""Tropical rational regression: piecewise-linear models with the smallest worst-case error.

`__init__.pyi` lists the public names. Each is imported on first use, so that a program that only
exports a model does not wait for the whole solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("TropicalRegressor")  # scikit-learn is optional.
