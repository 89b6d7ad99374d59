import numpy as np
import pytest

from troprat_solver import InvalidInput, Limits, Model, TooLarge, check, fit

X, Y = np.arange(8.0).reshape(4, 2), np.arange(4.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": None, "scale": 2}, "`scale` does not apply to the `auto`"),
        ({"degree": None, "max_error": 0}, "`max_error` must be above 0"),
        ({"degree": None, "max_terms": 1}, "`max_terms` must be an integer, at least 2"),
        ({"degree": None, "loss": "absolute"}, "`loss` must be one of"),
        ({"degree": None, "relative": True}, "y is 0.* in 1 of the rows, first in row 0"),
        ({"degree": None, "method": "polynomial"}, "`method` needs `degree`"),
        ({"method": "auto"}, "`auto` method"),
        ({"max_error": 0.1}, "`max_error` belongs to the `auto`"),
        ({"scale": "best"}, "scale must hold only numbers"),
        ({"degre": 2}, "`degre` is not an option"),
        ({"exponents": [[0, 0]]}, "not both"),
        ({"degree": -1}, "`degree`"),
        ({"degree": 1.5}, "`degree`"),
        ({"degree": True}, "degree must hold only numbers"),
        ({"degree": [1, 2, 3]}, r"degree has 3 entries.*\(2\)"),
        ({"degree": None, "exponents": [[1], [2]]}, "exponents must be a list of rows of 2"),
        ({"degree": None, "exponents": []}, "at least one row"),
        ({"scale": 0}, "`scale`"),
        ({"scale": np.inf}, "scale is inf"),
        ({"scale": 1e300}, "overflow"),
        ({"max_iter": 0}, "`max_iter`"),
        ({"max_iter": 2.0}, "`max_iter`"),
        ({"tol": np.nan}, "`tol`"),
        ({"gap_tol": -1}, "`gap_tol`"),
        ({"side": "left"}, "`side`"),
        ({"init": "zero"}, "`init`"),
        ({"init": Model([1], [0], [0])}, "`init` model has 1 features"),
        ({"method": "polynomial", "tol": 1}, "`tol` does not apply"),
        ({"validation": 1.0}, "`validation`"),
        ({"validation": 0.99}, "leaves none"),
        ({"validation": (X[:, :1], Y)}, "validation x must be"),
    ],
)
@pytest.mark.parametrize("call", [fit, check])
def test_bad_options_are_named(call, options, message):
    with pytest.raises(InvalidInput, match=message):
        call(X, Y, **{"degree": 1, **options})


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([], [], "no rows"),
        ([1, 2], [1], "each of the 2 rows"),
        ([1, 2], [1, np.inf], r"y\[1\] is inf"),
        (["1", "2"], [1, 2], "only numbers"),
        ([1j, 2], [1, 2], "only numbers"),
        ([1, None], [1, 2], r"x\[1\] is nan"),
    ],
)
def test_bad_data_is_named(x, y, message):
    with pytest.raises(InvalidInput, match=message):
        fit(x, y, degree=1)


def test_any_array_layout_gives_the_same_fit():
    frozen = X.copy()
    frozen.flags.writeable = False
    expected = fit(X, Y**2, degree=2).history
    for x in (X.tolist(), np.asfortranarray(X), X.astype(np.float32), X.astype(int), frozen):
        assert fit(x, (Y**2)[:, None], degree=np.int64(2)).history == expected


def test_a_fit_that_is_too_big_is_refused_with_its_size_and_a_degree_that_fits():
    x, limits = np.zeros((100, 10)), Limits(terms=100_000)
    with pytest.raises(TooLarge, match=r"25,937,424,601 terms on 100 rows.*degree 2 or less"):
        fit(x, x[:, 0], degree=10, limits=limits)
    check(x, x[:, 0], degree=2, limits=limits)
    with pytest.raises(TooLarge, match=r"about 10\^3000 terms"):
        fit(x, x[:, 0], degree=1e300)
    with pytest.raises(TooLarge, match="at most 2 exponents"):
        fit(x, x[:, 0], exponents=np.eye(10), limits=Limits(pairs=299))


def test_a_wide_table_may_have_fewer_terms_so_that_the_exponents_fit_in_memory():
    x, degree = np.zeros((2, 1000)), [1] * 17 + [0] * 983
    with pytest.raises(TooLarge, match=r"131,072 terms .* limits are 25,000 terms"):
        fit(x, [0, 1], degree=degree, limits=Limits(terms=250_000))
