import numpy as np

from troprat_solver import Domain, Exportable, Model
from troprat_solver.export.precision import in_dtype


def test_many_features_are_probed_at_fewer_points():
    model = Model(np.random.default_rng(0).normal(size=(1, 999)), [0], [1])
    subject, cells = Exportable(model, domain=Domain(np.zeros(999), np.ones(999))), []

    def evaluator(x):
        cells.append(x.size)
        return model.predict(x)

    in_dtype(subject, lambda *_: evaluator, "float32", 1.0)
    assert 10**6 < sum(cells) < 2 * 10**7
