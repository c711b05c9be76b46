"""The default test on 100,000 cells: one unchanged panel, and the same with a change in 5% of its cells.

python -m benchmarks.mean_large
"""

import numpy as np

import hdcp
from benchmarks.scenarios import MONTHS, gaps, monthly

CELLS = 100_000


def main() -> None:
    rng = np.random.default_rng(0)
    data = monthly(np.hstack([gaps(rng, (MONTHS, CELLS // 10)).astype(np.float32) for _ in range(10)]))
    result = hdcp.mean_change(data, n_resamples=199)
    print(f"unchanged: {int(result.changed.sum())} cells flagged, global p-value {float(result.global_pvalue):.2f}")
    data[MONTHS // 2 :, ::20] += 1
    changed = hdcp.mean_change(data, n_resamples=199).changed.values
    print(f"changed: power {changed[::20].mean():.2f}, {changed.sum() - changed[::20].sum()} other cells flagged")


if __name__ == "__main__":
    main()
