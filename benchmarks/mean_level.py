"""False alarms and power of the default test on data with the faults of real fields.

python -m benchmarks.mean_level [--runs 400] [--cells 500] [--analysis change|segments|variance] [--only NAME ...]

Power is the share found of the 5% of cells that change in the middle of the record.
"""

import argparse
import warnings
from functools import partial

import numpy as np

import hdcp
from benchmarks.scenarios import MONTHS, SCENARIOS, monthly

ANALYSES = {
    "change": hdcp.mean_change,
    "segments": hdcp.mean_segments,
    "variance": partial(hdcp.mean_change, quantity="variance"),
}


def study(name: str, analysis: str, runs: int, cells: int, n_resamples: int = 199) -> tuple[float, float]:
    """The share of unchanged panels with any alarm, and the power."""
    scenario, rng = SCENARIOS[name], np.random.default_rng(2027)
    test = partial(ANALYSES[analysis], n_resamples=n_resamples, **scenario.options)
    alarms, found = 0, []
    for seed in range(runs):
        result = test(monthly(scenario.make(rng, (MONTHS, cells))), seed=seed)
        alarms += bool(result.changed.any())
    for seed in range(max(runs // 40, 1)):
        values = scenario.make(rng, (MONTHS, cells))
        noise = rng.standard_normal(values.shape)[MONTHS // 2 :, ::20]
        values[MONTHS // 2 :, ::20] += np.sqrt(3) * noise if analysis == "variance" else scenario.step
        found.append(float(test(monthly(values), seed=seed).changed[::20].mean()))
    return alarms / runs, float(np.mean(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--cells", type=int, default=500)
    parser.add_argument("--analysis", choices=ANALYSES, default="change")
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| data | false alarms | change | power |\n|---|---|---|---|")
    for name in options.only:
        level, power = study(name, options.analysis, options.runs, options.cells)
        size = "variance x 4" if options.analysis == "variance" else f"{SCENARIOS[name].step:g} sd"
        print(f"| {name} | {level:.1%} | {size} | {power:.2f} |", flush=True)


if __name__ == "__main__":
    main()
