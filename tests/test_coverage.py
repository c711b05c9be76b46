"""A short version of the study of every interval."""

import pytest

from benchmarks import coverage

pytestmark = pytest.mark.filterwarnings("ignore::hdcp.HdcpWarning")


@pytest.mark.parametrize(
    ("name", "record"),
    [
        *(("variance", record) for record in ("gaps", "zeros", "daily")),
        ("mean", "zeros"),
        ("segments", "seasons"),
        ("cycle", "gaps"),
        ("slope", "zeros"),
        ("bend with a jump", "gaps"),
        ("coefficient", "seasons"),
        ("regions", "gaps"),
    ],
)
def test_intervals_hold_the_truth(name, record):
    """Of 128 intervals at 95%, fewer than 87% cover in one study of 5,000."""
    shares = coverage.study(name, record, cells=128)
    assert shares and all(share >= 0.87 for share in shares.values()), shares
