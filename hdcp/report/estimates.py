"""An estimate with an interval, such as a slope or a shift, and the grades of the evidence for it."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hdcp.stats.multiplicity import FalseDiscoveryTable, count_pvalues

_SIGNIFICANT = {"fwer": "significant (family-wise)", "fdr": "significant (FDR)", "none": "significant (taken alone)"}


@dataclass(frozen=True)
class Estimate:
    """What the reports need to know of a result's main variable.

    An analysis that describes it here gets its summary from `summaries.estimates` and its plots from `plots.estimates`.
    """

    name: str
    """That of the variable. Its interval is in `<name>_low` and `<name>_high`."""
    noun: str
    """What is tested for: "trend", as in "A trend was found"."""
    title: str
    units: str
    """For a reader, such as "K per decade". Empty if there are none."""
    directions: tuple[str, str] = ("a rise", "a fall")
    shares: tuple[str, str] = ("rising", "falling")
    """The same in the summary's figures, as in `share_rising`."""
    detectable: str = "A {noun} of {}"
    """What `detectable` is the size of. The size takes the place of the empty braces."""

    @property
    def label(self) -> str:
        """For an axis or a colour bar."""
        name = self.name.replace("_", " ")
        return f"{name} ({self.units})" if self.units else name


def units_of(values: xr.DataArray) -> str:
    """For an `Estimate` in the units of these values. A coefficient's "(mm)/(K)" reads "mm per K"."""
    units = str(values.attrs.get("units", "1"))
    return "" if units == "1" else re.sub(r"^\((\w+)\)/\((\w+)\)$", r"\1 per \2", units)


def found_under_fdr(result: xr.Dataset) -> xr.DataArray:
    """The components that `control="fdr"` would flag, among those of this result."""
    table = FalseDiscoveryTable(count_pvalues(result.pvalue.values.ravel(), rounded=False))
    return result.pvalue <= table.values[table.adjusted <= result.attrs["alpha"]].max(initial=-np.inf)


def grades_of_evidence(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """For each grade, from the strictest down, its name and the components that reach it."""
    control = result.attrs["control"]
    grades = {_SIGNIFICANT[control] + ": none" * (not result.changed.any()): result.changed}
    if control == "fwer":
        grades["only under FDR"] = result.changed | found_under_fdr(result)
    if control != "none":
        grades["only taken alone"] = result.changed | (result.pvalue <= result.attrs["alpha"])
    return grades
