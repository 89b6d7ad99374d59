"""A `max_error` that is a formula, against NumPy."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from tests.solver.proof.test_structure import BOX, PUMP, points
from tests.support.formulas import by_numpy
from tests.support.oracles import errors
from troprat_solver import Exportable, Formula, InvalidInput, Labels, Unit, approximate, fit, to_c
from troprat_solver.kernels.constants import CENTRE, ROUNDING, SLOPES

SIGNS = {"both": 0, "below": -1, "above": 1}
MIXED = "0.01 + 0.02*abs(y)", lambda x, y: 0.01 + 0.02 * np.abs(y)
STEPPED = "where(a < 1, 0.02, 0.2)", lambda x, y: np.where(x[:, 0] < 1, 0.02, 0.2)


def shares(result, x, y, allowed, side="both"):
    found = errors(result.model, x, y) / allowed(x, y)
    assert result.stop_reason == "target_reached"
    assert np.abs(found).max() <= result.guarantee.max_error * (1 + 1e-12) <= 1 + 1e-12
    assert (SIGNS[side] * found >= 0).all()
    return np.abs(found)


@pytest.mark.parametrize("side", SIGNS)
@pytest.mark.parametrize(("tolerance", "allowed"), [MIXED, STEPPED], ids=["mixed", "stepped"])
@pytest.mark.parametrize("text", ["exp(2*a) - 3", "a^2*b - 1"])
def test_it_is_proved_for_a_formula_and_is_used_up(text, tolerance, allowed, side):
    box = {"a": [0, 2], "b": [0.5, 1]} if "b" in text else {"a": [0, 2]}
    result, x = approximate(text, box, max_error=tolerance, side=side), points(box)
    x[:200, 0] = np.nextafter(1, 0)
    used = shares(result, x, y := by_numpy(text, box, x), allowed, side)
    assert (result.guarantee.kind, result.report.tolerance) == ("proved", tolerance)
    loose = allowed(x, y) > 2 * allowed(x, y).min()
    assert used[loose].max() > 0.5
    assert result.metrics.max_error == pytest.approx(np.abs(errors(result.model, x, y)).max(), 0.1)


@pytest.mark.parametrize("side", SIGNS)
@pytest.mark.parametrize("shift", ["", " - 9000"])
def test_a_structure_is_smaller_than_for_the_least_tolerance_everywhere(side, shift):
    result = approximate(PUMP + shift, BOX, max_error="30 + 0.01*abs(y)", side=side)
    y = by_numpy(PUMP + shift, BOX, x := points(BOX))
    shares(result, x, y, lambda _, y: 30 + 0.01 * np.abs(y), side)
    assert (result.guarantee.kind, result.report.kind) == ("proved", "structure")
    assert result.model.terms < approximate(PUMP + shift, BOX, max_error=30, side=side).model.terms


def test_it_is_proved_between_the_rows_of_a_map():
    levels = np.linspace(0, 2, 9), np.linspace(0, 1, 6)
    rows = np.stack(np.meshgrid(*levels, indexing="ij"), -1)
    table = np.exp(rows[..., 0]) * (1 + rows[..., 1]) - 3
    result = fit(rows.reshape(-1, 2), table.ravel(), max_error=MIXED[0] + " + 0.1*x0")
    x = points({"a": [0, 2], "b": [0, 1]})
    y = RegularGridInterpolator(levels, table)(x)
    shares(result, x, y, lambda x, y: MIXED[1](x, y) + 0.1 * x[:, 0])
    assert (result.guarantee.kind, result.guarantee.against) == ("proved", "linear")


def test_on_rows_it_is_the_same_as_weights_and_composes_with_relative():
    x = np.random.default_rng(0).uniform(0, 2, (150, 2))
    y, labels = np.exp(x[:, 0]) + x[:, 1] ** 2, Labels(["a", "b"])
    result = fit(x, y, max_error=STEPPED[0], relative=True, labels=labels)
    shares(result, x, y, lambda x, y: STEPPED[1](x, y) * y)
    weighted = fit(x, y, max_error=1, relative=True, weights=1 / STEPPED[1](x, y))
    assert result.guarantee.kind == "rows"
    assert result.model.terms == weighted.model.terms


def test_each_target_has_its_own_and_a_function_takes_one():
    texts, box = {"up": "exp(a)", "down": "1/a"}, {"a": [0.2, 3]}
    result, x = approximate(texts, box, max_error={"up": "0.01*up", "down": 0.01}), points(box)
    assert (np.abs(result.model.predict(x)[:, 0] / np.exp(x[:, 0]) - 1) <= 0.01).all()
    assert [one.report.tolerance for one in result.by_target] == ["0.01*up", None]
    sampled = approximate(lambda x: np.exp(x[:, 0]), box, max_error=MIXED[0])
    shares(sampled, x, np.exp(x[:, 0]), MIXED[1])


def test_a_miss_and_an_export_name_the_tolerance():
    result = approximate("exp(3*a)", {"a": [0, 2]}, max_error=MIXED[0], max_terms=4)
    assert (result.stop_reason, result.guarantee.max_error > 1) == ("target_not_reached", True)
    assert "times `max_error`" in result.warnings[0]
    header = " ".join(to_c(Exportable.of(result)).data.decode().replace("\n *", " ").split())
    assert f'times the tolerance "{MIXED[0]}"' in header


@pytest.mark.parametrize(
    ("tolerance", "box", "message"),
    [
        ("0.01*abs(y)", "ab", "above 0 everywhere, but reaches 0"),
        ("0.1*(a - 0.5)", "ab", "above 0 everywhere, but is"),
        ("0.1*c", "ab", "unknown name 'c'. It may have y, a, b"),
        ("0.1*(", "ab", "must be a number or a formula"),
        ("0.1", "ab", "must be a number, or a formula of the features"),
        ("0.1 + 0.1*y", "ay", "Write f for the true value, or x1 for that input"),
    ],
)
def test_one_that_has_no_meaning_is_refused(tolerance, box, message):
    with pytest.raises(InvalidInput, match=message):
        approximate(f"sin(7*a) + {box[1]}/3", dict.fromkeys(box, (0.1, 1)), max_error=tolerance)


@pytest.mark.parametrize("text", ["1 + y^2*a", "where(y < b, 1, 2 + a)", "exp(-abs(y))"])
def test_its_enclosure_holds_its_values(text):
    formula, random = (
        Formula("sin(3*a)*b + a", {"a": [0, 2], "b": [-1, 1]}),
        np.random.default_rng(0),
    )
    unit, middle = Unit(False, text, ["a", "b"]), random.uniform([0.3, -0.7], [1.7, 0.7], (2000, 2))
    reach = 0.3 * 10 ** random.uniform(-4, 0, middle.shape)
    boxes = middle - reach, middle + reach
    forms = unit.enclose(*boxes, formula.enclose(*boxes), 1)
    slopes, remainders = np.hsplit(forms[:, SLOPES:], 2)
    for delta in random.uniform(-1.5, 1.5, (30, *middle.shape)).clip(-1, 1):
        x = middle + reach * delta
        gaps = unit(x, formula(x)) - forms[:, CENTRE] - (slopes * delta).sum(axis=1)
        assert (np.abs(gaps) <= remainders.sum(axis=1) + forms[:, ROUNDING] + 1e-14).all()
