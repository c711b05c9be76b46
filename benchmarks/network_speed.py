"""CPU time and peak memory of `homogenise` on networks of 1,200 months, each in a process of its own.

python -m benchmarks.network_speed [--stations 21 100 1000]
"""

import argparse
import resource
import time

import hdcp
from benchmarks.network_models import temperatures
from benchmarks.space_speed import apart


def measure(stations: int) -> tuple[float, float, float, int]:
    """The seconds of a process's first call on 21 stations, which makes tables; then seconds, gigabytes and breaks."""
    seconds = []
    for count, seed in ((21, 1), (stations, 0)):
        raw = temperatures(seed, count, side=110 * count**0.5).raw
        start = time.process_time()
        result = hdcp.homogenise(raw)
        seconds.append(time.process_time() - start)
    return seconds[0], seconds[1], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, int(result.n_changes.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[21, 100, 1000])
    print("| stations | first call | CPU seconds | peak memory, GB | breaks |\n|---|---|---|---|---|")
    for stations in parser.parse_args().stations:
        first, seconds, peak, breaks = apart(measure, stations)
        print(f"| {stations:,} | {first:.1f} | {seconds:.1f} | {peak:.2f} | {breaks:,} |", flush=True)


if __name__ == "__main__":
    main()
