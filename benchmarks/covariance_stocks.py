"""The crises of 2008 and 2020 in daily stock returns, with and without the default's rule for episodes.

python -m benchmarks.covariance_stocks
"""

import itertools
import warnings

import numpy as np
import xarray as xr

import hdcp

WINDOWS = ((2005, 2009), (2006, 2009), (2007, 2009), (2017, 2020), (2018, 2021), (2019, 2020))
METHODS = (hdcp.methods.CovarianceBootstrap(), hdcp.methods.CovarianceBootstrap(crises=False))


def in_words(result: xr.Dataset) -> str:
    """The global p-value, and the date of the clearest pair."""
    date = result.change_time.values[np.argmin(result.pvalue.values)]
    return f"{float(result.global_pvalue):.3f}, {str(date)[:10] if result.changed.any() else 'not found'}"


def main() -> None:
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    prices = hdcp.datasets.stock_prices().load()
    returns = prices.copy(data=np.log(prices.data)).diff("time")
    print("| window | four modes | the mean | four modes, `crises=False` | the mean, `crises=False` |")
    print("|---" * 5 + "|")
    for first, last in WINDOWS:
        window, cases = returns.sel(time=slice(str(first), str(last))), itertools.product(METHODS, ("pca", "mean"))
        results = (hdcp.covariance_change(window, projections=name, method=method) for method, name in cases)
        print(f"| {first} to {last} | {' | '.join(map(in_words, results))} |", flush=True)
    for method in METHODS:
        result = hdcp.covariance_change(returns, projections="mean", method=method, max_changes=15).isel(pair=0)
        rises = (result.covariance_after / result.covariance_before).to_series().dropna().nlargest(2)
        dates = (f"{str(result.change_time.sel(change=each).values)[:10]} x {rise:.1f}" for each, rise in rises.items())
        print(f"\nAll years, crises={method.crises}: {int(result.n_changes)} changes.", *dates)


if __name__ == "__main__":
    main()
