import numpy as np
import pytest
import xarray as xr
from hdcp.mean.sieve import OneChange

import hdcp
from hdcp.engine import layout

DATA = hdcp.simulate.panel(60, 300).compute()


@pytest.fixture
def tallies(monkeypatch):
    """The blocks that were resampled, of several."""
    calls, tally = [], OneChange.tally
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)
    monkeypatch.setattr(OneChange, "tally", lambda *arguments: calls.append(1) or tally(*arguments))
    return calls


def run(folder, data=DATA, **options):
    with hdcp.checkpoint(folder):
        return hdcp.mean_change(data, **options)


def test_a_second_run_does_only_what_is_missing_or_damaged(tmp_path, tallies):
    expected = run(tmp_path)
    saved = sorted(tmp_path.glob("stage-1/*.npz"))
    assert len(saved) == len(tallies) == 5
    saved[0].unlink()
    saved[1].write_bytes(saved[1].read_bytes()[:100])
    xr.testing.assert_identical(run(tmp_path), expected)
    assert len(tallies) == 7
    xr.testing.assert_identical(hdcp.mean_change(DATA), expected)


@pytest.mark.parametrize(
    "options", [{"seed": 1}, {"alpha": 0.1}, {"trend": True}, {"method": "gumbel"}, {"data": DATA[1:]}]
)
def test_other_settings_are_refused(tmp_path, options):
    run(tmp_path)
    with pytest.raises(hdcp.InputError, match="other settings"):
        run(tmp_path, **options)


def test_other_values_are_refused(tmp_path):
    run(tmp_path)
    with pytest.raises(hdcp.InputError, match="other data"):
        run(tmp_path, DATA.where(np.arange(300) != 7, DATA + DATA.time / 100))
