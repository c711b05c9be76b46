"""The inverse covariance of the stations that are present at each time."""

import numpy as np

from hdcp.kernels.compiler import kernel


@kernel
def fill_precisions(inverse: np.ndarray, seen: np.ndarray, out: np.ndarray) -> None:
    """From the `inverse` for all stations. `out` is (time, station, station), with zeros for those that are absent.

    Leaving a station out is a Schur complement, which costs far less than a new inverse.
    """
    steps, stations = seen.shape
    for t in range(steps):
        for i in range(stations):
            for j in range(stations):
                out[t, i, j] = inverse[i, j]
        for gone in range(stations):
            if seen[t, gone]:
                continue
            for i in range(stations):
                if i > gone or seen[t, i]:
                    share = out[t, i, gone] / out[t, gone, gone]
                    for j in range(stations):
                        out[t, i, j] -= share * out[t, gone, j]
                    out[t, i, gone] = 0.0
            for j in range(stations):
                out[t, gone, j] = 0.0
