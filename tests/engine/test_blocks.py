import contextlib
import itertools
import math
import pickle
import threading
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hdcp.engine import blocks as engine
from hdcp.engine import layout, rereading
from hdcp.engine.blocks import Blocks
from hdcp.engine.merging import added
from hdcp.engine.running import compute

VALUES = np.random.default_rng(0).standard_normal((24, 20, 30))


@pytest.fixture
def small_limits(monkeypatch):
    """Make a small array take the paths of a large one."""
    for module, name in ((rereading, "KEEP_BYTES"), (layout, "LARGEST_COLUMN"), (layout, "SMALLEST_BLOCK")):
        monkeypatch.setattr(module, name, 1000)
    monkeypatch.setattr(layout, "LARGEST_BLOCK", 30_000)
    monkeypatch.setattr(engine, "PARKED_COMPONENTS", 100)


def weighted(block, sample):
    return {"sum": np.arange(len(block)) @ block + sample.sum()}


def starts_positive(series):
    return series[0] > 0


def two_passes(array):
    blocks = Blocks(array)
    sample = blocks.sample(10, starts_positive)
    return compute(sample, blocks.after(sample).map(weighted, sample).field("sum", float))


def check(array):
    sample, sums = two_passes(array)
    np.testing.assert_array_equal(sample, two_passes(VALUES)[0])
    assert sample.shape == (24, 10) and (sample[0] > 0).all()
    np.testing.assert_allclose(sums, np.tensordot(np.arange(24), VALUES, 1) + sample.sum())


SOURCES = {
    "maps": lambda: da.from_array(VALUES, (1, -1, -1)),
    "series": lambda: da.from_array(VALUES, (-1, 3, 7)),
    "tiles with a rim": lambda: da.from_array(VALUES, (1, 19, 29)),
    "both": lambda: da.from_array(VALUES, (5, 11, 7)),
    "derived": lambda: da.concatenate([da.from_array(half.T, 7).T for half in np.split(VALUES, 2)]).rechunk((24, 4, 9)),
    "persisted maps": lambda: (da.from_array(VALUES, (1, -1, -1)) + 0).persist(),
    "persisted": lambda: (da.from_array(VALUES, (-1, 5, 30)) + 0).persist(),
}


@pytest.mark.parametrize("source", SOURCES)
def test_large_arrays_in_any_chunking_on_threads(small_limits, source, tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        check(SOURCES[source]())
    assert not list(tmp_path.glob("*/job-*"))


@pytest.mark.parametrize("source", [*SOURCES, "shuffled"])
def test_large_arrays_in_any_chunking_on_a_cluster(small_limits, source, cluster):
    with Client(cluster):
        check(SOURCES["maps"]().rechunk((-1, 4, 30), method="p2p") if source == "shuffled" else SOURCES[source]())


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 24), st.integers(1, 20), st.integers(1, 30), st.integers(4, 100))
def test_any_tiles_give_the_same_sums(small_limits, monkeypatch, steps, rows, columns, room):
    monkeypatch.setattr(layout, "LARGEST_BLOCK", room * 24 * 8)
    array = da.from_array(VALUES, (steps, max(rows, 3), max(columns, 5)))
    sums = Blocks(array).map(weighted, np.zeros(1)).field("sum", float)
    np.testing.assert_allclose(sums, np.tensordot(np.arange(24), VALUES, 1))


@pytest.mark.parametrize(("on_cluster", "times"), [(False, 1), (True, 2)])
def test_maps_are_staged_once_and_shuffled_for_each_pass(small_limits, cluster, tmp_path, on_cluster, times):
    """One shuffle for both passes would leave all blocks in the workers' memory between them."""

    def read(chunk):
        with (tmp_path / "reads").open("a") as file:
            file.write("x" * len(chunk))
        return chunk

    with Client(cluster) if on_cluster else contextlib.nullcontext():
        check(SOURCES["maps"]().map_blocks(read, meta=VALUES))
    assert len((tmp_path / "reads").read_text()) == times * len(VALUES)


@pytest.mark.parametrize("fuses", [None, False])
def test_tasks_in_the_old_style_are_read_again_too(small_limits, fuses):
    """Dask has no public call that converts them, but does so whenever it optimises an array."""
    reads = []

    def read(row):
        reads.append(row)
        return VALUES[:, row : row + 1]

    graph = {("old", 0, row, 0): (read, row) for row in range(20)}
    with dask.config.set({"optimization.fuse.active": fuses}):
        check(da.Array(graph, "old", ((24,), (1,) * 20, (30,)), meta=VALUES))
    assert len(reads) == 2 * 20


def test_a_graph_built_before_the_client_runs_on_it(small_limits, cluster):
    sums = Blocks(SOURCES["maps"]()).map(weighted, np.zeros(1)).field("sum", float)
    with Client(cluster):
        np.testing.assert_allclose(sums.compute(), np.tensordot(np.arange(24), VALUES, 1))


@pytest.mark.parametrize("chunks", [(1, 3000), (60, 50), (20, 100)])
def test_two_passes_never_hold_the_whole_array(small_limits, chunks):
    alive, peak, lock = weakref.WeakValueDictionary(), [0], threading.Lock()
    numbers = itertools.count()

    def read(chunk):
        with lock:
            alive[next(numbers)] = values = np.ones(chunk.shape)
            peak[0] = max(peak[0], len(alive))
        return values

    array = da.zeros((60, 3000), chunks=chunks).map_blocks(read, dtype=float)
    with dask.config.set(num_workers=2):
        assert (two_passes(array)[1] == 60 * 59 / 2 + 600).all()
    assert peak[0] <= array.npartitions / 3


@given(st.lists(st.integers(1, 3000), max_size=3), st.integers(12, 50_000), st.integers(1, 3000))
def test_blocks_cover_the_panel_and_are_bounded(sizes, length, chunk):
    source = da.core.normalize_chunks(chunk, tuple(sizes)) if sizes else ()
    chunks = layout.block_chunks((length, *sizes), 4, source)
    assert [sum(axis) for axis in chunks] == sizes
    assert math.prod(map(max, chunks)) * length * 4 <= layout.LARGEST_BLOCK


def test_a_small_panel_with_many_replicates_gives_many_tasks():
    batches = layout.replicate_batches(99_999, 500, 500, 1)
    assert len(batches) > 100
    assert list(itertools.chain(*batches)) == list(range(99_999))
    assert all(batch.start % 32 == 0 for batch in batches)


@pytest.mark.parametrize("shape", [(24, 600), (24, 20, 30), (24, 2, 3, 100), (24, 3, 50, 4)])
@pytest.mark.parametrize("chunk", [None, 2, 7, 17])
def test_gathering_keeps_each_component_in_its_place(small_limits, monkeypatch, shape, chunk):
    monkeypatch.setattr(layout, "GATHERED_COMPONENTS", 130)
    values = VALUES.reshape(shape)
    blocks = Blocks(values if chunk is None else da.from_array(values, (-1, *[chunk] * (len(shape) - 1))))
    cells, _ = blocks.map_and_resample((lambda block: {"head": block[:3]},), None, 0, added)
    assert len(cells.keys) < blocks.layout.blocks
    assert len(cells.keys) == 1 if chunk is None else math.prod(map(max, cells.chunks)) <= 130
    np.testing.assert_array_equal(cells.field("head", float, (3,)), values[:3])


@pytest.mark.parametrize("wanted", ["cells", "tallies"])
def test_a_large_block_is_mapped_and_resampled_in_one_visit(small_limits, monkeypatch, wanted):
    """Each result needs the other's work on its block, so no order of the tasks can keep all blocks for a later one."""
    monkeypatch.setattr(layout, "_LARGEST_DRAW", 24 * 32)
    blocks, calls = Blocks(SOURCES["series"]()), []

    def describe(block):
        calls.append("describe")
        return {"sum": block.sum(axis=0)}

    def tally(block, replicates):
        calls.append("tally")
        return {"count": np.array(block.shape[1] * len(replicates))}

    cells, tallies = blocks.map_and_resample((describe,), (tally,), 96, added)
    if wanted == "cells":
        np.testing.assert_allclose(cells.field("sum", float), VALUES.sum(axis=0))
    else:
        assert compute(tallies)[0]["count"] == 600 * 96
    assert (calls.count("describe"), calls.count("tally")) == (blocks.layout.blocks, 3 * blocks.layout.blocks)


def test_a_repeated_array_enters_the_graph_once():
    blocks = Blocks(da.zeros((24, 1000, 1000), chunks=(-1, 100, -1)))
    rows = blocks.alongside(np.broadcast_to(np.arange(1000.0)[:, None], (1, 1000, 1000)))
    assert len(pickle.dumps(dict(rows.graph))) < 100_000
    assert compute(rows.map(np.sum).reduce(sum))[0] == 1000 * np.arange(1000).sum()
