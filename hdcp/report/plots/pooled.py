"""For `plot_series`: the series behind a result of `region_change` or `common_change`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.patterns import Pattern
from hdcp.report.plots.figures import Plot, axis_label, literal, make_plot
from hdcp.report.plots.series import draw_series
from hdcp.report.plots.times import numbers_of
from hdcp.report.regional import data_behind, less_regressors, mean_series, regressors_in_words
from hdcp.report.regions import cells_of, name_of, pick_region
from hdcp.report.selections import each_date
from hdcp.report.wording import time_in_words

ANALYSES = ("region_change", "common_change")
_TIMES = ("change_time", "change_time_low", "change_time_high")


def plot_region(result: xr.Dataset, data: Any, where: Any, labels: Mapping[str, Any], ax: Any) -> Plot | None:
    """The mean series that was tested, with the region's own fit. None if cells were asked for, and not a region."""
    region = pick_region(result, where, labels) if "region_id" in result else None
    if region is None:
        return None
    dim, quantity = result.attrs["dim"], result.attrs["variable"] or "value"
    attrs = result.attrs | {"quantity": "mean"}
    if "region_mean" in region:
        observed, attrs = region.region_mean, attrs | {"season": "none"}
        quantity += " anomaly, less its trend" if attrs["trend"] else " anomaly"
        quantity += f", less {attrs['regressors']}" if "regressors" in attrs else ""
    else:
        mask = cells_of(result, region)
        places = {dim: np.flatnonzero(mask.any([each for each in mask.dims if each != dim])) for dim in mask.dims}
        values, weights = data_behind(result, data, places), (result.cell_weight * mask).isel(places)
        values, quantity = less_regressors(result.isel(places), values), quantity + regressors_in_words(result)
        observed = xr.DataArray(mean_series(values, weights), dims=dim, attrs=values.attrs)
    series = region[["changed", "pattern", "shift", *_TIMES]].assign(status=0).assign_coords({dim: result[dim]})
    plot, cells = make_plot(ax, 1, (7.5, 3.4)), int(region.cells)
    draw_series(axes := plot.axes[0], series.assign_attrs(attrs), observed, _marks([series], result[dim]))
    axes.set_title(literal(f"{name_of(region)}: {cells:,} cell{'s' * (cells != 1)}\n{axes.get_title()}"))
    axes.set_ylabel(axis_label(quantity, observed))
    return plot


def fits_by_cell(result: xr.Dataset) -> xr.Dataset:
    """With what `plot_series` needs to pick cells and draw their fits. `fitted_pattern` is what each cell gets."""
    if "took_part" in result:
        dates, nothing = each_date(result), xr.zeros_like(result.status, float)
        clearest = result.pvalue.fillna(1).min([dim for dim in result.pvalue.dims if dim not in nothing.dims])
        patterns = {int(date.pattern) for date in dates}
        pattern = Pattern.DRIFT if patterns == {Pattern.DRIFT} else Pattern.STEP if patterns else Pattern.NONE
        took_part = sum((date.took_part for date in dates), nothing) > 0
        result = result.assign(part_in_date=result.took_part)
        return result.assign(
            statistic=-clearest.where(result.status == 0), took_part=took_part, fitted_pattern=nothing + pattern
        )
    if "region_changed" in result:
        if result.region_changed.ndim != 1 or result.region_id.max() >= result.region_changed.size:
            raise InputError("To draw a cell, the result must hold all its regions. Use the whole result.")
        dim, numbers = result.region_changed.dims[0], result.region_id.variable.clip(0)
        of_regions = result[["pattern", "change_index", *_TIMES]].drop_vars(list(result.region_changed.coords))
        result = result.drop_dims(dim).assign(of_regions.isel({dim: numbers}).data_vars.variables)
    return result.assign(fitted_pattern=result.pattern * result.changed)


def dates_to_mark(result: xr.Dataset, inside: xr.DataArray) -> np.ndarray:
    """The common dates, or the date of the region if all cells `inside` lie in one."""
    axis = result[result.attrs["dim"]]
    if "took_part" in result:
        return _marks(each_date(result), axis)
    if len(np.unique(result.region_id.values[inside.values])) > 1:
        return _marks([], axis)
    first = result.isel(dict(zip(inside.dims, np.argwhere(inside.values)[0], strict=True)))
    return _marks([first] if first.changed else [], axis)


def finding_in_words(result: xr.Dataset, inside: xr.DataArray) -> str:
    """The claims are about the field or a region, so the title does not say that a cell has changed."""
    count, is_common = int(inside.sum()), "took_part" in result
    found = int((inside & (result.took_part if is_common else result.changed)).sum())
    if not is_common:
        if count > 1:
            return f"Mean of {count:,} series, of which {found:,} lie in changed regions"
        return "In a region whose mean changed" if found else "In no changed region"
    if not result.changed:
        return "No common date found"
    dates = [date for date in each_date(result) if not found or (date.part_in_date & inside).any()]
    times = [time_in_words(date.change_time.values[()], result[result.attrs["dim"]]) for date in dates]
    what = f"the common shift{'s' * (len(dates) > 1)} from {' and '.join(times)}"
    what = "the field's drift" if all(date.pattern == Pattern.DRIFT for date in dates) else what
    if count > 1:
        return f"Mean of {count:,} series, of which {found:,} show a part in {what}"
    return f"Took part in {what}" if found else f"Does not show a part in {what}"


def _marks(dates: list[xr.Dataset], axis: xr.DataArray) -> np.ndarray:
    """A row for each date that is not a drift's: its time and the ends of its interval."""
    rows = [[float(numbers_of(date[name], axis)) for name in _TIMES] for date in dates if date.pattern != Pattern.DRIFT]
    return np.reshape(rows, (-1, 3))
