"""A model of every kind on one real service, with what `/predict` says of each."""

from functools import cache

import numpy as np
import pytest

from tests.support.exports import FITS, IMPORTS, KINDS, Case


@pytest.fixture(scope="session")
def cases(service):
    @cache
    def made(kind):
        if kind in IMPORTS:
            return Case(service, service.ok("POST", "/models", json=IMPORTS[kind]))
        features, function, options = FITS[kind]
        x = np.random.default_rng(0).uniform(-1, 3, (200, features))
        return Case(service, service.fit(service.upload(x, function(*x.T)), **options))

    return made


@pytest.fixture(params=KINDS)
def case(request, cases):
    return cases(request.param)
