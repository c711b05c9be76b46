"""Kill `hdcp monitor update` at random moments, and see what state it leaves.

python -m benchmarks.monitor_kill [--kills 50]

Each update is a fork of this process, which has made all imports, so the kills fall on the work itself.
"""

import argparse
import contextlib
import io
import json
import multiprocessing
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import hdcp
from hdcp.cli.main import main as command

HISTORY = 60


def _update(folder: Path, last: int) -> None:
    warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
    with contextlib.redirect_stdout(io.StringIO()):
        arguments = ["update", f"{folder}/data.zarr", "--state", f"{folder}/state.zarr", "--until", str(last)]
        raise SystemExit(command(["monitor", *arguments]))


def _in_child(folder: Path, last: int) -> None:
    import dask

    dask.config.set(scheduler="synchronous")  # A pool of threads does not survive the fork.
    _update(folder, last)


def study(folder: Path, kills: int, cells: int = 2000) -> Counter[str]:
    """How often a kill left the old state, the new one, or another; and how often it fell within the save."""
    data = hdcp.simulate.panel(HISTORY + 4 * kills + 2, cells).compute()
    data.to_dataset(name="data").to_zarr(folder / "data.zarr", consolidated=False)
    monitor = hdcp.RegressionMonitor.fit(data[:HISTORY].rename("data"), horizon=4 * kills + 2, lags=1, n_resamples=19)
    monitor.save(folder / "state.zarr")
    with contextlib.suppress(SystemExit):
        _update(folder, HISTORY)
    monitor.update(data[HISTORY])
    rng, outcomes, duration = np.random.default_rng(0), Counter[str](), None
    while outcomes["old"] + outcomes["new"] + outcomes["other"] < kills:
        old, before = monitor.result, set((folder / "state.zarr").iterdir())
        last, start = HISTORY + int(old.steps_seen), time.perf_counter()
        child = multiprocessing.get_context("fork").Process(target=_in_child, args=(folder, last))
        child.start()
        child.join(None if duration is None else rng.uniform(0, duration))
        child.kill()
        child.join()
        if child.exitcode > 0:
            raise RuntimeError(f"an update failed with the exit code {child.exitcode}")
        found = hdcp.load_monitor(folder / "state.zarr").result
        outcome = "old" if found.identical(old) else "new" if found.identical(monitor.update(data[last])) else "other"
        if child.exitcode == 0:  # It was faster than the kill.
            duration = time.perf_counter() - start
            outcomes["other"] += outcome != "new"
        else:
            outcomes[outcome] += 1
            outcomes["within the save"] += bool(set((folder / "state.zarr").iterdir()) - before)
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(study(Path(folder), parser.parse_args().kills)))


if __name__ == "__main__":
    main()
