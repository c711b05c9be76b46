import json
import pickle

import numpy as np
import pytest
import xarray as xr

import hdcp
from hdcp import simulate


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
    assert (figures["changed"], figures["untested"], figures["settings"]["method"]) == (5, 2, "sieve")
    assert pickle.loads(pickle.dumps(summary)).to_dict() == summary.to_dict()


def test_labels_stay_text_in_html(data):
    page = hdcp.mean_change(data).hdcp.summary()._repr_html_()
    assert "&lt;b&gt;sst" in page and "<b>sst" not in page and "<table>" in page


def test_one_series_gets_its_date_and_interval(data):
    assert "from 1980 (95% interval 1980 to 1980)" in hdcp.mean_change(data[:, 0]).hdcp.summary()


def test_a_published_method_says_when_it_is_out_of_its_depth(data):
    assert "out of its depth" in " ".join(hdcp.mean_change(data, method="gumbel").hdcp.summary().notes)
    assert not hdcp.mean_change(data[:, 10], method="kolmogorov").hdcp.summary().notes


def test_other_datasets_and_newer_results_are_refused(data):
    with pytest.raises(hdcp.InputError, match="not a result"):
        xr.Dataset().hdcp.summary()
    with pytest.raises(hdcp.InputError, match="newer hdcp"):
        hdcp.mean_change(data).assign_attrs(format_version=99).hdcp.summary()
