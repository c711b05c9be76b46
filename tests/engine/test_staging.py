import dask.array as da
import numpy as np
import pytest

from hdcp.engine.running import compute
from hdcp.engine.staging import Staging


@pytest.mark.parametrize("dtypes", [["f8"] * 3, ["f4"] * 3, ["i2", "f8", "f4"], [">f8", "f8", "f8"]])
def test_chunks_need_not_have_the_declared_dtype(dtypes):
    values = np.random.default_rng(0).integers(-99, 99, (6, 4))
    array = da.from_array(values, chunks=(2, 4)).map_blocks(
        lambda chunk, block_id: chunk.astype(dtypes[block_id[0]]), meta=np.empty((0, 0), "f4")
    )
    (staged,) = compute(Staging(array, ((3, 1),)).read(None).reduce(np.hstack))
    np.testing.assert_array_equal(staged, values)
