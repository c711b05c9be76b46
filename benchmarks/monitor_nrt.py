"""nrt's side of `monitor_speed`, which runs it in nrt's own environment: monitor_nrt.py IN.npz OUT.npz."""

import sys
import time

import numpy as np
import xarray as xr


def measure(monitor: type, cube: xr.DataArray, history: int) -> dict[str, np.ndarray]:
    """With nrt's defaults, but without a trend. No cell stops at its alarm, so that any boundary can be tried later."""
    fitted = monitor(trend=False, harmonic_order=2)
    start = time.process_time()
    fitted.fit(dataarray=cube[:history], method="OLS", screen_outliers=None)
    fitting, updates, ratios = time.process_time() - start, [], []
    for values, date in zip(cube.values[history:], cube.time.values[history:].astype("M8[s]").tolist(), strict=True):
        start = time.process_time()
        fitted.monitor(array=values, date=date)
        updates.append(time.process_time() - start)
        ratios.append(np.where(np.isfinite(values), np.abs(fitted.process) / fitted.boundary, 0))
        fitted.mask[fitted.mask == 3] = 1
    return {"times": np.array([fitting, np.median(updates)]), "ratios": np.array(ratios)}


def main() -> None:
    from nrt.monitor.cusum import CuSum
    from nrt.monitor.ewma import EWMA
    from nrt.monitor.mosum import MoSum

    stored, found = np.load(sys.argv[1]), {}
    values, history = stored["values"], int(stored["history"])
    coords = {"time": stored["time"], "y": np.arange(values.shape[1]), "x": np.arange(values.shape[2])}
    cube = xr.DataArray(values, coords, ("time", "y", "x"))
    for monitor in (CuSum, MoSum, EWMA):
        measure(monitor, cube[:, :4].copy(), history)  # Compiles its kernels.
        found |= {f"{monitor.__name__} {name}": each for name, each in measure(monitor, cube, history).items()}
    np.savez(sys.argv[2], **found)


if __name__ == "__main__":
    main()
