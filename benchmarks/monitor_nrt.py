"""nrt's side of `monitor_speed`, which runs it in nrt's own environment: monitor_nrt.py CUBE.npz HISTORY."""

import json
import sys
import time

import numpy as np
import xarray as xr


def measure(monitor: type, cube: xr.DataArray, history: int) -> dict[str, float]:
    """With nrt's defaults, whose level for CuSum and MoSum is 0.05 a cell, but without a trend."""
    fitted = monitor(trend=False, harmonic_order=2)
    start = time.perf_counter()
    fitted.fit(dataarray=cube[:history], method="OLS", screen_outliers=None)
    fitting, updates = time.perf_counter() - start, []
    for values, date in zip(cube.values[history:], cube.time.values[history:].astype("M8[s]").tolist(), strict=True):
        start = time.perf_counter()
        fitted.monitor(array=values, date=date)
        updates.append(time.perf_counter() - start)
    return {"fit": fitting, "update": float(np.median(updates)), "alarms": float(np.mean(fitted.mask == 3))}


def main() -> None:
    from nrt.monitor.cusum import CuSum
    from nrt.monitor.ewma import EWMA
    from nrt.monitor.mosum import MoSum

    stored, history, rows = np.load(sys.argv[1]), int(sys.argv[2]), {}
    values = stored["values"]
    coords = {"time": stored["time"], "y": np.arange(values.shape[1]), "x": np.arange(values.shape[2])}
    cube = xr.DataArray(values, coords, ("time", "y", "x"))
    for monitor in (CuSum, MoSum, EWMA):
        measure(monitor, cube[:, :4].copy(), history)  # Compiles its kernels.
        rows[f"nrt {monitor.__name__}"] = measure(monitor, cube, history)
    print(json.dumps(rows))


if __name__ == "__main__":
    main()
