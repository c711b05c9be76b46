"""The pairs of a result of `covariance_change`."""

import numpy as np
import xarray as xr


def with_pair_dimension(result: xr.Dataset) -> xr.Dataset:
    """Undo `result.sel(pair=...)`."""
    if "pair" in result.dims:
        return result
    of_all = ("projections", "projected", "coverage", "global_pvalue", "omnibus_statistic", "omnibus_pvalue")
    whole = {name: result[name].variable for name in of_all if name in result}
    labels = {name: ("pair", [result[name].item()]) for name in ("first", "second")}
    return result.drop_vars(list(whole)).expand_dims("pair").assign(whole).assign_coords(labels)


def ranked_pairs(result: xr.Dataset) -> np.ndarray:
    """The places of the pairs, the clearest change first and the untested last."""
    return np.lexsort((-(result.statistic / result.critical_value).values, result.pvalue_adjusted.values))
