import json
import pickle

import numpy as np
import pytest
import xarray as xr

import hdcp
from hdcp import simulate
from hdcp.report.summary import Summary
from hdcp.report.wording import member_notes


@pytest.fixture(scope="module")
def data():
    data = simulate.panel(np.arange(1950, 2010), 20, changes=[simulate.Step(at=30, size=5, share=0.25)]).compute()
    data[:, -2], data[:, -1] = np.nan, 1
    return data.rename("<b>sst</b>")


def test_the_summary_states_hypothesis_verdict_and_counts(data):
    summary = hdcp.mean_change(data).hdcp.summary()
    assert "Each component has a constant mean" in summary and "found in 5 of 18" in summary
    assert "5 changed, 13 unchanged, 2 untested (1 empty, 1 constant)" in summary and summary.rows["When"] == "1980"
    figures = json.loads(json.dumps(summary.to_dict(), allow_nan=False))
    assert (figures["changed"], figures["untested"], figures["settings"]["method"]) == (5, 2, "mixture")
    assert pickle.loads(pickle.dumps(summary)).to_dict() == summary.to_dict()


def test_the_verdict_comes_first_and_dollars_make_no_formula():
    summary = Summary("US$ and CA$", {"Hypothesis": "none", "Verdict": "<i>yes</i>"}, [], {})
    page = summary._repr_html_()
    assert summary.splitlines()[2].startswith("Verdict") and page.index("&lt;i&gt;yes") < page.index("<table>")
    assert page.startswith('<div class="tex2jax_ignore mathjax_ignore"')


def test_stations_are_counted():
    stations = np.random.default_rng(0).normal(size=(60, 2, 3))
    stations[:, :, 1] += np.arange(60)[:, None]
    places = {"lat": ("site", [49.0, 68, 48]), "lon": ("site", [-123.0, -115, -78])}
    result = hdcp.mean_trend(xr.DataArray(stations, places, ("time", "variable", "site")), n_resamples=99)
    assert "a rise in 33% of the tested components" in result.hdcp.summary()


@pytest.mark.parametrize(
    ("dim", "labels", "is_hinted"),
    [("realization", [1, 2], True), ("id", ["r1i1p1f1", "r2i1p1f1"], True), ("level", [1, 2], False)],
)
def test_a_dimension_that_looks_like_members_is_pointed_out(dim, labels, is_hinted):
    notes = member_notes(xr.Dataset({"status": xr.DataArray([0, 0], {dim: labels})}))
    assert (f"members={dim!r}" in " ".join(notes)) == is_hinted


def test_members_are_pointed_to_where_the_analysis_takes_them(data):
    members = data[:, :3].rename(cell="member")
    band = hdcp.gradual_change(members, threshold=1, benchmark="initial", n_resamples=99)
    assert "members='member'" in band.hdcp.summary().notes[0]
    assert "members=" not in hdcp.common_change(members, n_resamples=99).hdcp.summary()


def test_joined_results_get_a_summary_with_a_warning(data):
    groups = data.assign_coords(half=("cell", np.arange(20) // 10)).groupby("half")
    summary = groups.map(hdcp.mean_change, n_resamples=99).hdcp.summary()
    assert "found in 5 of 18" in summary and "separate analyses, joined along 'cell'" in summary.notes[0]
    regions = xr.concat([hdcp.region_change(data, n_resamples=99)] * 2, "model")
    with pytest.raises(hdcp.InputError, match=r"isel\(model=0\)"):
        regions.hdcp.summary()


def test_results_that_were_joined_in_time_point_to_by(data):
    monthly = data[:, 0].assign_coords(time=xr.date_range("1990", periods=60, freq="MS"))
    joined = monthly.groupby("time.season").map(hdcp.mean_trend, n_resamples=99)
    for report in (joined.hdcp.summary, joined.hdcp.plot):
        with pytest.raises(hdcp.InputError, match=r"by='time\.season'"):
            report()


def test_labels_stay_text_in_html(data):
    page = hdcp.mean_change(data).hdcp.summary()._repr_html_()
    assert "&lt;b&gt;sst" in page and "<b>sst" not in page and "<table>" in page


def test_one_series_gets_its_date_and_interval(data):
    assert "from 1980 (95% interval 1980 to 1980)" in hdcp.mean_change(data[:, 0]).hdcp.summary()


def test_a_drift_gets_no_date(data):
    drifting = (data[:, 10:12] + data.time / 2).drop_vars("planted")
    one, both = (hdcp.mean_change(each).hdcp.summary() for each in (drifting[:, 0], drifting))
    assert one.rows["Pattern"] == "The mean has risen, more like a drift than a step."
    assert both.rows["Pattern"] == "a drift in 2" and not {"Change", "When"} & {*one.rows, *both.rows}
    assert hdcp.mean_change(drifting[:, 0]).hdcp.plot().axes[0].get_title().startswith("A drift")


def test_the_verdict_on_a_part_has_the_pvalue_of_that_part(data):
    result = hdcp.mean_change(data.assign_coords(lat=("cell", np.arange(20.0))))
    smallest = f"smallest adjusted p-value {float(result.pvalue_adjusted[5:].min()):.3g}"
    for part in (
        result.isel(cell=slice(5, None)),
        result.where(result.lat > 4, drop=True),
        result.where(result.lat > 4),
    ):
        verdict = part.hdcp.summary().rows["Verdict"]
        assert verdict.startswith("No change was found") and smallest in verdict
        assert part.hdcp.to_table().changed.sum() == 0 and part.hdcp.plot().axes


def test_the_summary_says_when_fdr_would_find_much_more():
    data = simulate.panel(100, 300, changes=[simulate.Step(at=50, size=1.5)]).compute()
    count = int(hdcp.mean_change(data, control="fdr").changed.sum())
    assert f"With control='fdr', {count} of these" in hdcp.mean_change(data).hdcp.summary().notes[0]


def test_a_dimension_of_the_input_may_be_called_change(data):
    result = hdcp.mean_change(data.rename(cell="change"))
    assert list(result.hdcp.to_table().pattern_meaning[4:6]) == ["step", "none"] and result.hdcp.plot().axes


def test_a_published_method_says_when_it_is_out_of_its_depth(data):
    assert "out of its depth" in " ".join(hdcp.mean_change(data, method="gumbel").hdcp.summary().notes)
    assert not hdcp.mean_change(data[:, 10], method="kolmogorov").hdcp.summary().notes


def test_other_datasets_and_newer_results_are_refused(data):
    with pytest.raises(hdcp.InputError, match="not a result"):
        xr.Dataset().hdcp.summary()
    with pytest.raises(hdcp.InputError, match="newer hdcp"):
        hdcp.mean_change(data).assign_attrs(format_version=99).hdcp.summary()
