"""nrt's and pyxccd's side of `scene_real` and `scene_speed`, which run it in an environment that has those.

scene_rivals.py real IN.npz OUT.npz
scene_rivals.py speed IN.npz
"""

import copy
import sys
import time
import warnings
from typing import Any

import numpy as np
import xarray as xr

SENSITIVITIES = {"CCDC": (2, 3, 4, 5, 6), "IQR": (1.5, 2, 2.5, 3, 4)}
CONFIRMATIONS = (2, 3, 4)


def _cube(stored: Any, name: str) -> xr.DataArray:
    values = stored[name]
    coords = {"time": stored["time"], "y": np.arange(values.shape[1]), "x": np.arange(values.shape[2])}
    return xr.DataArray(values, coords, ("time", "y", "x"))


def _watch(monitor: Any, cube: xr.DataArray, history: int) -> np.ndarray:
    for values, date in zip(cube.values[history:], cube.time.values[history:].astype("M8[s]").tolist(), strict=True):
        monitor.monitor(array=values, date=date)
    return monitor.mask == 3


def _fitted(name: str, stored: Any, cube: xr.DataArray, history: int, trend: bool = True) -> Any:
    """With nrt's defaults. CCDC screens for clouds only if it has the green and the shortwave infrared band."""
    from nrt.monitor.ccdc import CCDC
    from nrt.monitor.iqr import IQR

    monitor, options = {"CCDC": CCDC, "IQR": IQR}[name](trend=trend), {}
    if name == "CCDC" and "B3" in stored:
        options = {
            "green": _cube(stored, "B3")[:history],
            "swir": _cube(stored, "B11")[:history],
            "scaling_factor": 1e4,
        }
    elif name == "CCDC":
        options = {"screen_outliers": None}
    monitor.fit(dataarray=cube[:history].copy(), **options)
    return monitor


def nrt_alarms(stored: Any) -> dict[str, np.ndarray]:
    cube, history, found = _cube(stored, "ndvi"), int(stored["history"]), {}
    for name, sensitivities in SENSITIVITIES.items():
        found[f"nrt {name}|default"] = _watch(_fitted(name, stored, cube, history), cube, history)
        # A trend from so few years raises false alarms. But CCDC's fit needs one.
        fitted, prefix = _fitted(name, stored, cube, history, trend=name == "CCDC"), "no trend, " * (name == "IQR")
        for sensitivity in sensitivities:
            for boundary in CONFIRMATIONS:
                monitor = copy.deepcopy(fitted)
                monitor.sensitivity, monitor.boundary = sensitivity, boundary
                found[f"nrt {name}|{prefix}sensitivity {sensitivity}, boundary {boundary}"] = _watch(
                    monitor, cube, history
                )
    return found


def sccd_alarms(stored: Any) -> dict[str, np.ndarray]:
    """S-CCD on four bands. It sees the whole record, and a break counts if it is dated after the history."""
    from pyxccd import sccd_detect_flex

    dates = stored["time"].astype("M8[D]").astype(np.int64) + 719_163
    bands = np.stack([stored[name] for name in ("B3", "B4", "B8A", "B11")], axis=-1)
    settings = {"default": {}} | {
        f"p_cg {chance}, conse {count}": {"p_cg": chance, "conse": count}
        for chance, count in ((0.9, 6), (0.99, 4), (0.999, 3))
    }
    found = {f"pyxccd S-CCD|{name}": np.zeros(bands.shape[1:3], bool) for name in settings}
    for y, x in np.ndindex(bands.shape[1:3]):
        is_clear = np.isfinite(bands[:, y, x]).all(axis=1)
        own = dates[is_clear], bands[is_clear, y, x].astype(np.int64), np.zeros(is_clear.sum(), np.int64)
        for alarms, options in zip(found.values(), settings.values(), strict=True):
            breaks = sccd_detect_flex(*own, lam=20, tmask_b1_index=1, tmask_b2_index=4, **options).rec_cg
            alarms[y, x] = len(breaks) and breaks["t_break"].max() >= dates[int(stored["history"])]
    return found


def main() -> None:
    warnings.simplefilter("ignore")
    stored = dict(np.load(sys.argv[2]))
    if sys.argv[1] == "real":
        np.savez(sys.argv[3], **nrt_alarms(stored), **(sccd_alarms(stored) if "B3" in stored else {}))
        return
    cube, history = _cube(stored, "ndvi"), int(stored["history"])
    for part in (cube[:, :8].copy(), cube):  # The first compiles the kernels.
        start = time.process_time()
        _watch(_fitted("CCDC", stored, part, history), part, history)
    print(time.process_time() - start)


if __name__ == "__main__":
    main()
