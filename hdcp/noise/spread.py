"""What the members' departures from their mean tell about the noise: its spectrum and its size."""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.weighing.binned import Binned
from hdcp.noise.bins import Bins, join, standardised
from hdcp.noise.members import Departures
from hdcp.noise.model import NoiseModel
from hdcp.panel.screening import FEWEST_VALUES

_FLAT = 1e-5  # Of a tile's range.


class Noise(NamedTuple):
    """Of one member of each series. Arrays are (series, spectrum), or (series)."""

    logs: np.ndarray
    """The log likelihoods."""
    variances: np.ndarray
    """Of one bin, in the tile's units."""
    dof: np.ndarray

    @classmethod
    def of(cls, bins: Bins, model: NoiseModel) -> "Noise":
        """What these series leave beside their terms."""

        def fit(series: Binned, members: np.ndarray) -> Noise:
            found, fitted = model.fitter(None).gaussian(series), 1 + model.trend + series.terms.shape[1]
            dof = np.maximum(bins.filled[members] - fitted, 1.0)
            return cls(found.steady, found.steady_variances * bins.scales[members, None].astype(float) ** 2, dof)

        return bins.by_size(fit)

    @classmethod
    def of_members(cls, departures: Departures, bins: Bins, model: NoiseModel) -> tuple["Noise", np.ndarray]:
        """And whether each series has departures. If not, the noise is that of their mean, which is in `bins`."""
        binned, owners = departure_bins(departures, bins)
        used = np.bincount(owners, minlength=len(bins.sizes))
        lacking = np.flatnonzero(used == 0)
        each, owners = cls.of(join([binned, bins.take(lacking)]), model), np.append(owners, lacking)
        shares = owners == np.arange(len(used))[:, None]
        # Departures from a mean of m are worth m - 1 series.
        worth, dof = np.where(used > 1, 1 - 1 / np.maximum(used, 1), 1), shares @ each.dof
        variances = (shares * each.dof) @ each.variances / dof[:, None]
        return cls(worth[:, None] * (shares @ each.logs), variances, np.maximum(worth * dof, 1)), used > 0


def sums_in_bins(values: np.ndarray, bins: Bins) -> np.ndarray:
    """From (..., series, row) to (..., series, bin), for values that lie in the rows of the binned series."""
    running = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, dtype=float, out=running[..., 1:])
    edges = bins.edges[:, : bins.sizes.max() + 1]
    if (edges == edges[0]).all():
        return np.diff(running[..., edges[0]])
    return np.diff(np.take_along_axis(running, edges[(None,) * (values.ndim - 2)], axis=-1))


def departure_bins(departures: Departures, bins: Bins) -> tuple[Bins, np.ndarray]:
    """The departures that are long enough, in the `bins` of their series and with its terms; and those series."""
    enlargement = departures.enlargement
    counts = sums_in_bins(departures.is_present & (enlargement > 0), bins)
    is_long = np.count_nonzero(counts, axis=2) >= np.minimum(bins.filled, FEWEST_VALUES)
    if bins.terms is not None and not departures.is_present.all():  # A member may lie within one of two periods.
        terms = np.where(counts[:, :, None] > 0, bins.terms[..., : counts.shape[2]], np.nan)
        is_long &= np.all(np.fmax.reduce(terms, axis=3) - np.fmin.reduce(terms, axis=3) > _FLAT, axis=2)
    owners, members = np.nonzero(is_long.T)
    both = np.zeros((2, len(owners), bins.means.shape[1]), np.float32)
    for padded, each in zip(both, (sums_in_bins(departures.values * enlargement, bins), counts), strict=True):
        padded[:, : each.shape[2]] = each[members, owners]
    binned = standardised(both[0], both[1], bins.sizes[owners])
    binned = binned._replace(terms=None if bins.terms is None else bins.terms[owners])
    varying = np.flatnonzero(~binned.are_flat)
    return binned.take(varying), owners[varying]


def one_departure(departures: Departures, bins: Bins) -> Bins:
    """The `bins` with one member's departure in place of each series, whose signal would pass for shared noise."""
    binned, owners = departure_bins(departures, bins)
    (told, firsts), means = np.unique(owners, return_index=True), bins.means.copy()
    means[told] = binned.means[firsts]
    return bins._replace(means=means)
