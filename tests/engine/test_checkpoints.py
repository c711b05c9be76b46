import numpy as np
import pytest
import xarray as xr

import hdcp
from hdcp.engine import layout
from hdcp.engine.blocks import Blocks
from hdcp.engine.fingerprints import fingerprint
from hdcp.engine.graph import lazy
from hdcp.engine.running import compute
from hdcp.noise import dependence

DATA = hdcp.simulate.panel(60, 300).compute()


@pytest.fixture
def tallies(monkeypatch):
    """The blocks that were resampled, of several."""
    calls, tally = [], dependence.replicate
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)
    monkeypatch.setattr(dependence, "replicate", lambda *arguments: calls.append(1) or tally(*arguments))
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


def test_the_key_is_the_same_wherever_it_is_made():
    """No version of Python or Dask, and no package that is installed beside them, may change it."""
    settings = {"seed": 3, "names": {"a", "b"}, "lags": np.arange(3, dtype=">i4"), "alpha": 0.05, "gap": -np.nan}
    assert fingerprint(settings).digest.startswith("3ad20ed4521afc6e")


@pytest.mark.parametrize(("estimate", "used"), [(0.300003, 0.3), (0.33, 0.33)])
def test_rounding_in_an_earlier_pass_does_not_hinder_resuming(tmp_path, tallies, estimate, used):
    """Another processor rounds otherwise. An estimate that really differs has its blocks done again."""

    def resume(estimate):
        with hdcp.checkpoint(tmp_path):
            parts = Blocks(DATA.values).map(lambda block, given: {"used": np.array(given)}, lazy(float, estimate))
        return compute(parts.reduce(list))[0]

    resume(0.3)
    assert [part["used"] for part in resume(estimate)] == [used] * 5


def test_data_that_differ_by_rounding_are_done_again_and_not_refused(tmp_path, tallies):
    run(tmp_path)
    nudged = DATA.copy()
    nudged[5, 7] = np.nextafter(nudged.values[5, 7], np.inf)
    run(tmp_path, nudged)
    assert len(tallies) == 6
