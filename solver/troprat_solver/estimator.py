"""`fit` as a scikit-learn estimator. It needs the extra `sklearn`."""

import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver.arrays import Floats
from troprat_solver.fitting import fit
from troprat_solver.options import Loss, Side

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        'TropicalRegressor needs scikit-learn 1.6 or newer. In a clone: pip install ".[sklearn]"'
    ) from error


class TropicalRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A piecewise-linear regressor with a small worst error.

    The parameters are the options of `troprat_solver.fit`, and None takes the default there.
    `random_state` is its `seed`, and `validation` is a fraction of the rows.

    Attributes:
        model_: The fitted `Model`.
        result_: The whole `Result`, with its metrics, domain, report and warnings.
        n_iter_: The length of its history.
    """

    def __init__(
        self,
        *,
        max_error: float | None = None,
        max_terms: int | None = None,
        relative: bool = False,
        loss: Loss = "max",
        side: Side = "both",
        method: str | None = None,
        degree: ArrayLike | None = None,
        exponents: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        max_iter: int | None = None,
        tol: float | None = None,
        gap_tol: float | None = None,
        init: Any = None,
        validation: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.max_error = max_error
        self.max_terms = max_terms
        self.relative = relative
        self.loss = loss
        self.side = side
        self.method = method
        self.degree = degree
        self.exponents = exponents
        self.scale = scale
        self.max_iter = max_iter
        self.tol = tol
        self.gap_tol = gap_tol
        self.init = init
        self.validation = validation
        self.time_limit = time_limit
        self.threads = threads
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Warns if `max_error` is not reached."""
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        options = self.get_params(deep=False)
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
