"""How often the default test takes a lasting shock for a change: AR(1) noise with heavy-tailed innovations.

python -m benchmarks.mean_shocks [--cells 3000]
"""

import argparse

import numpy as np
from scipy import signal

import hdcp

LENGTHS, COEFFICIENTS, BURN_IN = (60, 360), (0.5, 0.8, 0.9), 100
SHOCKS = {
    "Gaussian": lambda rng, shape: rng.standard_normal(shape),
    "Student's t(5)": lambda rng, shape: rng.standard_t(5, shape),
    "Student's t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "log-normal": lambda rng, shape: rng.lognormal(0, 1, shape),
    "in 15% of steps": lambda rng, shape: (rng.random(shape) < 0.15) * rng.exponential(1, shape),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=3000)
    cells, rng = parser.parse_args().cells, np.random.default_rng(0)
    cases = [(length, phi) for length in LENGTHS for phi in COEFFICIENTS]
    print("| shocks |" + "".join(f" n = {length}, {phi} |" for length, phi in cases))
    print("|---" * (len(cases) + 1) + "|")
    for name, draw in SHOCKS.items():
        row = f"| {name} |"
        for length, phi in cases:
            values = signal.lfilter([1], [1, -phi], draw(rng, (length + BURN_IN, cells)), axis=0)[BURN_IN:]
            pvalues = hdcp.mean_change(values, n_resamples=19).pvalue.values
            row += f" {np.mean(pvalues < 0.05):.1%} ({np.mean(pvalues < 0.001):.1%}) |"
        print(row, flush=True)


if __name__ == "__main__":
    main()
