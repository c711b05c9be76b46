import dask.array as da
import pytest

import hdcp
from hdcp.engine import limits


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": "400000000", "job/step/memory.max": "max"}),
        ("3:cpu:/\n2:memory:/job/step", {"memory/job/memory.limit_in_bytes": "400000000"}),
    ],
)
def test_the_memory_check_knows_the_limit_of_an_enclosing_control_group(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    data = da.zeros((100, 100_000), chunks=-1)
    hdcp.mean_change(data)
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    with pytest.raises(hdcp.InputError, match=r"a worker has 381\.47 MiB"):
        hdcp.mean_change(data)
