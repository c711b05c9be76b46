"""Falls with regrowth, and falls at the very end of a record."""

import numpy as np
import pytest

import hdcp


def forest(years, falls, seed=0):
    """Each fall has its year, its depth, its time of recovery and the share that recovers."""
    values = 0.75 + 0.02 * np.random.default_rng(seed).standard_normal(years)
    for start, depth, recovery, share in falls:
        values[start:] -= depth * (1 - share + share * np.exp(-np.arange(years - start) / recovery))
    return values


@pytest.mark.parametrize(
    ("years", "falls"),
    [
        (38, [(10, 0.45, 4, 1), (25, 0.45, 4, 1)]),
        (38, [(15, 0.45, 4, 1)]),
        (38, [(8, -0.3, 2, 1), (20, 4.5, 7, 1)]),
        (38, [(10, 0.45, 4, 0.6), (25, 0.3, 3, 1)]),
        (40, [(6, 0.45, 3, 1), (18, 0.45, 3, 1), (30, 0.45, 3, 1)]),
        (120, [(30, 0.45, 12, 1), (80, 0.45, 12, 1)]),
    ],
)
def test_each_fall_with_regrowth_has_its_date_and_depth(years, falls):
    result = hdcp.mean_segments(forest(years, falls), n_resamples=19).dropna("change", subset=["shift"])
    starts, depths, *_ = np.transpose(falls)
    assert result.misfit and list(result.change_index) == list(starts) and (result.change_pvalue < 1e-3).all()
    assert (abs(result["shift"] + depths) < 3 * result.shift_error).all() and (
        result.shift_error < abs(depths) / 8
    ).all()


def test_falls_with_regrowth_beside_a_trend_and_gaps_leave_the_slope_alone():
    values = forest(60, [(15, 0.45, 4, 1), (40, 0.45, 4, 1)]) + 0.01 * np.arange(60)
    values[[3, 17, 18, 30, 43]] = np.nan
    result = hdcp.mean_segments(values, trend=True, per="step", max_changes=2, n_resamples=19)
    assert list(result.change_index) == [15, 40]
    assert result.slope == pytest.approx(0.01, abs=0.002)


def test_more_falls_than_max_changes_give_the_deepest():
    result = hdcp.mean_segments(forest(38, [(10, 0.3, 4, 1), (25, 0.6, 4, 1)]), max_changes=1, n_resamples=19)
    assert list(result.change_index) == [25] and result.misfit


@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
@pytest.mark.parametrize(("years", "trend"), [(21, False), (14, False), (21, True), (120, False)])
def test_a_plain_move_of_two_values_at_either_end_leaves_a_trace(function, years, trend):
    values = np.column_stack([forest(years, [], seed) for seed in range(40)]) + trend * 0.05 * np.arange(years)[:, None]
    values[-2:, :2] += [-0.4, 0.4]
    values[:2, 2] -= 0.4
    result = function(values, trend=trend, n_resamples=39)
    assert list(result.changed | result.misfit) == [True] * 3 + [False] * 37
