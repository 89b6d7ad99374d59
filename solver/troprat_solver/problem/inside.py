"""`inside`: from the text of linear inequalities to their rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.formulas.graph import steps_of
from troprat_solver.formulas.parsing import UnknownNameError, differences, positions
from troprat_solver.kernels import tape

MOST_INEQUALITIES = 50


def inequalities(texts: Any, features: Sequence[str]) -> Floats:
    """Return them as `Domain.inside` has them. `texts` is a list, one text, or None."""
    texts = [texts] if isinstance(texts, str) else [] if texts is None else texts
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InvalidInput('`inside` must be a list of inequalities, such as ["q <= 0.8*p"]')
    rows = []
    for text in texts[: MOST_INEQUALITIES + 1]:
        try:
            rows += [_row(one, len(features)) for one in differences(text, positions(features))]
        except UnknownNameError as error:
            raise InvalidInput(f"`inside` {error.among(*features)}") from None
        except InvalidInput as error:
            raise InvalidInput(f"`inside` has {text[:60]!r}, but {error}") from None
    if len(rows) > MOST_INEQUALITIES:
        raise InvalidInput(f"`inside` may have at most {MOST_INEQUALITIES} inequalities")
    return np.reshape(rows, (-1, len(features) + 1))


def _row(difference: tape.Source, features: int) -> Floats:
    """Work out each step as a weight for each feature, and then a constant."""
    planes: list[Floats] = []
    constant = np.eye(1, features + 1, features)[0]
    for at, step in enumerate(steps_of(difference)):
        varying = [one for one in step.operands if planes[one][:-1].any()]
        if step.operation == tape.INPUT:
            planes.append(np.eye(1, features + 1, step.a)[0])
        elif not varying:
            so_far = difference._replace(code=difference.code[: at + 1])
            planes.append(constant * tape.values(so_far, np.zeros((1, features)))[0])
        elif step.operation in (tape.ADD, tape.SUBTRACT):
            planes.append(
                planes[step.a] + planes[step.b] * (1 if step.operation == tape.ADD else -1)
            )
        elif step.operation == tape.NEGATE:
            planes.append(-planes[step.a])
        elif step.operation == tape.MULTIPLY and len(varying) == 1:
            planes.append(planes[varying[0]] * planes[step.a + step.b - varying[0]][-1])
        else:
            raise InvalidInput("it is not linear in the features")
    if not (planes[-1][:-1].any() and (np.abs(planes[-1]) < 1e100).all()):
        raise InvalidInput("it has no feature, or a number with no value")
    return np.append(planes[-1][:-1], -planes[-1][-1]) + 0.0
