import ast
import gc
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from hdcp.storage.archives import read_arrays, write_arrays

DTYPES = st.sampled_from(["f4", ">f8", "i1", "i8", "u4", "?", "U5", "M8[ns]"])


@given(arrays(DTYPES, array_shapes(min_dims=0, max_dims=3, min_side=0)))
def test_arrays_come_back_as_numpy_reads_them(values):
    with tempfile.TemporaryDirectory() as folder:
        write_arrays(path := Path(folder) / "a.npz", {"plain": values, "transposed": values.T})
        found = read_arrays(path)
        assert list(found) == ["plain", "transposed"] and list(read_arrays(path, ["transposed"])) == ["transposed"]
        with np.load(path) as expected:
            for name, array in found.items():
                np.testing.assert_array_equal(array, expected[name], strict=True)
                assert array.flags.writeable and array.flags.c_contiguous == expected[name].flags.c_contiguous


def test_a_read_survives_being_interrupted_by_a_parser(tmp_path):
    """A collection can hand over to another thread at any allocation. `np.load` fails this in CPython 3.11.7."""
    np.savez(tmp_path / "a.npz", ones=np.ones(3))
    thresholds = gc.get_threshold()
    gc.set_threshold(1, 10**6, 10**6)
    gc.callbacks.append(lambda *_: ast.parse("0"))
    try:
        found = read_arrays(tmp_path / "a.npz")["ones"]
    finally:
        gc.callbacks.pop()
        gc.set_threshold(*thresholds)
    assert found.tolist() == [1, 1, 1]
