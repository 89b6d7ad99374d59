"""`fit` as a scikit-learn estimator. It needs the extra `sklearn`."""

import warnings
from inspect import Parameter, Signature
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.options import AUTO, OPTIONS
from troprat_solver.arrays import Floats
from troprat_solver.fitting import fit

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        'TropicalRegressor needs scikit-learn 1.6 or newer. In a clone: pip install ".[sklearn]"'
    ) from error

# A default that the default method would refuse, or that depends on other options, is None here.
_DEFAULTS = {
    name: option.default if AUTO[0] in option.methods and name != "method" else None
    for name, option in OPTIONS.items()
    if name != "seed"
} | {"random_state": 0}
_SIGNATURE = Signature(  # scikit-learn reads the parameters from it.
    [Parameter("self", Parameter.POSITIONAL_OR_KEYWORD)]
    + [Parameter(name, Parameter.KEYWORD_ONLY, default=value) for name, value in _DEFAULTS.items()]
)


class TropicalRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A piecewise-linear regressor with a small worst error.

    The parameters are the options of `troprat_solver.fit`, and None takes the default there.
    `random_state` is its `seed`, and `validation` is a fraction of the rows. With `targets`, y
    may have several columns.

    Attributes:
        model_: The fitted model.
        result_: The whole `Result`, with its metrics, domain, report and warnings.
        n_iter_: The length of its history.
    """

    def __init__(self, *, random_state: Any = 0, **options: Any) -> None:
        given = _SIGNATURE.bind(self, random_state=random_state, **options)
        given.apply_defaults()
        self.__dict__.update(given.kwargs)

    __init__.__signature__ = _SIGNATURE  # type: ignore[attr-defined]

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Warns if `max_error` is not reached."""
        options = self.get_params(deep=False)
        several = options["targets"] is not None
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, multi_output=several)
        if not isinstance(seed := options.pop("random_state"), Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.result_ = fit(X, np.asarray(y, np.float64), seed=seed, **options)
        self.model_, self.n_iter_ = self.result_.model, len(self.result_.history)
        if self.result_.stop_reason == "target_not_reached":
            warnings.warn(self.result_.warnings[0], ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return self.model_.predict(validate_data(self, X, dtype=np.float64, reset=False))
