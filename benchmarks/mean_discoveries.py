"""False discovery rates, and the coverage of the intervals for date and shift.

python -m benchmarks.mean_discoveries [--runs 100]
"""

import argparse
import warnings

import numpy as np

import hdcp
from hdcp import simulate

LENGTH = 200
NOISES = {
    "white": simulate.AR(),
    "AR(1), 0.3": simulate.AR(0.3),
    "AR(1), 0.6": simulate.AR(0.6),
    "GARCH": simulate.GARCH(),
    "common factor": simulate.Factor(0.5, simulate.AR(0.3)),
}


def discoveries(noise: str, runs: int, cells: int = 2000) -> np.ndarray:
    """With a tenth of the cells shifted by 0.9: the false discovery rate, and the power under FDR and under FWER."""
    rows = []
    for seed in range(runs):
        changes = [simulate.Step(at=LENGTH // 2, size=0.9, share=0.1)]
        data = simulate.panel(LENGTH, cells, noise=NOISES[noise], changes=changes, seed=seed).compute()
        result, planted = hdcp.mean_change(data, control="fdr", n_resamples=199, seed=seed), data.planted.values
        changed = result.changed.values
        familywise = hdcp.mean_change(data, n_resamples=199, seed=seed).changed.values
        rows.append(
            [changed[~planted].sum() / max(changed.sum(), 1), changed[planted].mean(), familywise[planted].mean()]
        )
    return np.mean(rows, axis=0)


def coverage(noise: str, size: float, place: float, cells: int = 4000) -> tuple[float, float, float] | None:
    """Among the changes found: the share of 95% intervals that hold the date, and the shift; the median width."""
    at = int(place * LENGTH)
    data = simulate.panel(LENGTH, cells, noise=NOISES[noise], changes=[simulate.Step(at, size)]).compute()
    result = hdcp.mean_change(data, control="fdr", n_resamples=99)
    if not result.changed.any():
        return None
    found = result.isel(cell=result.changed)
    dates = (found.change_time_low <= at) & (at <= found.change_time_high)
    shifts = abs(found["shift"] - size) <= 1.96 * found.shift_error
    return (
        float(dates.mean()),
        float(shifts.mean()),
        float((found.change_time_high - found.change_time_low + 1).median()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| noise | false discovery rate | power, FDR | power, FWER |\n|---|---|---|---|")
    for noise in NOISES:
        print("| {} | {:.1%} | {:.2f} | {:.2f} |".format(noise, *discoveries(noise, runs)), flush=True)
    print("\n| noise | shift | place | date covered | shift covered | width in steps |\n" + "|---" * 6 + "|")
    for noise in list(NOISES)[:4]:
        for size, place in ((1.5, 0.5), (3, 0.15)):
            figures = coverage(noise, size, place)
            text = "{:.1%} | {:.1%} | {:.0f}".format(*figures) if figures else "none is found | |"
            print(f"| {noise} | {size} | {place} | {text} |")


if __name__ == "__main__":
    main()
