import numpy as np

from troprat.services.model_cache import ModelCache, Served
from troprat_solver import Model, to_bytes


def served(terms):
    model = Model(np.arange(terms), np.zeros(terms), np.zeros(terms))
    return Served("id", model, ["x"], None, [], len(to_bytes(model)))


def test_the_least_recently_used_goes_and_an_oversized_model_is_served_uncached():
    cache = ModelCache(2_500_000)
    for id in ("a", "b", "a", "c"):
        cache.get(id, lambda: served(10_000))
    assert cache.get("large", lambda: served(100_000)).model.terms == 200_000
    assert sorted(dict(cache.contents())) == ["a", "c"]


def test_a_model_that_is_deleted_while_it_loads_is_not_kept():
    cache = ModelCache(2**20)
    assert cache.get("a", lambda: cache.evict(["a"]) or served(2))
    assert cache.peek("a") is None
