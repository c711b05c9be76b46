import dask.array as da
import numpy as np
import pytest

from hdcp.engine import layout
from hdcp.engine.blocks import Blocks
from hdcp.engine.running import compute


@pytest.mark.parametrize("dtypes", [["f8"] * 3, ["f4"] * 3, ["i2", "f8", "f4"], [">f8", "f8", "f8"]])
def test_chunks_need_not_have_the_declared_dtype(dtypes, monkeypatch):
    monkeypatch.setattr(layout, "LARGEST_COLUMN", 1)
    monkeypatch.setattr(layout, "LARGEST_BLOCK", 48)
    values = np.random.default_rng(0).integers(-99, 99, (6, 4))
    array = da.from_array(values, chunks=(2, 4)).map_blocks(
        lambda chunk, block_id: chunk.astype(dtypes[block_id[0]]), meta=np.empty((0, 0), "f4")
    )
    blocks = Blocks(array)
    assert blocks.layout.is_all_to_all and blocks.layout.blocks == 2 and blocks.layout.slab_length < len(values)
    (staged,) = compute(blocks.parts.reduce(np.hstack))
    np.testing.assert_array_equal(staged, values)
