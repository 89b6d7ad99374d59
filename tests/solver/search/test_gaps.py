"""Proofs on tables that are no full grid: a curve for each level, and a map with empty corners."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

from troprat_solver import InvalidInput, SavedModel, export_model, fit, output_range
from troprat_solver.support import Cells

CASES = Path(__file__).with_name("cases")


def test_each_levels_curve_is_proved_on_its_own_rows_and_is_as_small_as_alone():
    table = pd.read_csv(CASES / "curve_for_each_type.csv")
    x, y = np.column_stack([table["type"].factorize()[0], table.flow]), table["head"].to_numpy()
    result, alone = fit(x, y, max_error=0.05, categories=[0]), 0
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    for level in (levels := np.unique(x[:, 0])):
        flow, head = x[x[:, 0] == level, 1], y[x[:, 0] == level]
        dense = np.column_stack([np.full(5000, level), np.linspace(flow[0], flow[-1], 5000)])
        errors = result.model.predict(dense) - np.interp(dense[:, 1], flow, head)
        assert np.abs(errors).max() <= result.guarantee.max_error + 1e-12 <= 0.05
        assert not result.support.unsupported(dense).any()
        assert result.support.unsupported([[level, flow[-1] + 0.01]]) == (flow[-1] < x[:, 1].max())
        alone += fit(flow, head, max_error=0.05).model.terms
    assert result.model.terms <= alone + 2 * len(levels) + 1  # The rest chooses among them.
    assert output_range(result.model, result.domain) == pytest.approx((y.min(), y.max()), abs=0.051)


def test_a_tolerance_that_holds_on_the_rows_alone_says_why():
    x = np.stack(np.meshgrid(*[np.arange(4.0)] * 2), -1).reshape(-1, 2)
    jittered = x + np.random.default_rng(0).normal(0, 1e-3, x.shape)

    def reason(x, **options):
        return fit(x, x @ [1, 2], max_error=0.1, **options).report.rows_only_because

    assert "only 16 rows" in reason(jittered)
    assert "1 of its 16 rows are missing" in reason(np.delete(x, 5, axis=0))
    assert "`weights` does not apply" in reason(x, weights=np.ones(16))
    assert (reason(x), reason(jittered, between="rows")) == (None, None)


@pytest.mark.parametrize("options", [{"max_error": 1}, {"max_error": 0.01, "relative": True}])
def test_a_map_under_a_limit_is_proved_where_it_has_values_and_flags_the_rest(options):
    table = pd.read_csv(CASES / "map_under_a_limit.csv")
    result = fit(table[["rpm", "torque"]], table.efficiency, **options)
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    grid = table.pivot(index="rpm", columns="torque", values="efficiency")
    x = np.random.default_rng(0).uniform(*result.domain, (20_000, 2))
    truth = RegularGridInterpolator((grid.index, grid.columns), grid.to_numpy())(x)
    errors = (result.model.predict(x) - truth) / (truth if "relative" in options else 1)
    assert np.nanmax(np.abs(errors)) <= result.guarantee.max_error <= options["max_error"]

    saved = SavedModel.read(export_model(result).data)
    for support in (result.support, result.support.from_document(saved.fields["support"], 2, 1)):
        assert (support.unsupported(x) == np.isnan(truth)).all()
        assert not support.unsupported(table[["rpm", "torque"]]).any()
    assert b"proved where it has them" in b" ".join(
        export_model(result, "c").data.replace(b"*", b"").split()
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_gaps_of_a_grid_are_just_what_it_lacks(seed):
    random = np.random.default_rng(seed)
    knots = [np.sort(random.normal(0, 9, size)) for size in random.integers(2, 6, 2 + seed % 2)]
    cells = Cells(knots, random.random(list(map(len, knots))) < 0.7)
    on_knots = np.transpose([random.choice(own, 3000) for own in knots])
    between = np.transpose([random.uniform(own[0], own[-1], 3000) for own in knots])
    x = np.where(random.random(between.shape) < 0.3, on_knots, between)
    low, high = cells.gaps().transpose(1, 0, 2)[:, :, None]
    assert (((low < x) & (x < high)).all(axis=2).any(axis=0) == cells.lacks(x)).all()


def test_levels_that_differ_by_rounding_are_one_and_a_hole_is_no_corner():
    x = np.array([[a, b] for a in (0.1, 0.2, 0.3, 0.4) for b in (1.0, 2, 3)])
    x[7, 0] = 0.1 + 0.2
    assert fit(x, x.prod(axis=1), max_error=0.02).guarantee.kind == "proved"
    holed = np.delete(x, 4, axis=0)
    with pytest.raises(InvalidInput, match="lacks only corners"):
        fit(holed, holed.prod(axis=1), max_error=0.02, between="linear")


def test_a_weighted_fit_is_not_advised_to_use_an_option_that_it_would_be_refused():
    x = np.arange(12.0)
    result = fit(x, np.where(x < 6, 0, 9) + x**2 / 9, max_error=0.5, weights=np.ones(12))
    assert "between:" not in " ".join(result.warnings)


def test_an_export_says_why_there_is_no_proof_and_quotes_no_row():
    x = np.arange(20.0)
    y, x[7] = x**2, 17.654321
    result = fit(x, y, max_error=200)
    assert "17.654321" in result.report.rows_only_because
    file = export_model(result).data
    assert (b"would join rows that are apart" in file, b"17.654321" in file) == (True, False)
