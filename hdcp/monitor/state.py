"""All that a monitor knows, and the step from one state to the next."""

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Array
from hdcp.engine.flattening import as_block
from hdcp.monitor.detection.constant_cells import Constants
from hdcp.monitor.detection.watch import Watch
from hdcp.monitor.inputs.clock import Clock, Moments
from hdcp.monitor.inputs.regressors import Regressors
from hdcp.monitor.model.design import Terms
from hdcp.panel.grid import Grid

_SLAB_BYTES = 256 * 2**20  # New steps are read in slabs of this size, about two of Dask's usual chunks.


@dataclass(frozen=True)
class State:
    attrs: dict[str, Any]
    """Those of the result."""
    units: str
    """Empty if the history stated none."""
    time_attrs: dict[str, Any]
    grid: Grid
    clock: Clock
    regressors: Regressors
    watch: Watch
    ratios: np.ndarray
    """For each monitored step, the largest detector over its boundary."""
    observed: np.ndarray
    """The series from the start of the history, if there is only one. Else empty."""
    constants: Constants
    renewals: np.ndarray
    """Two rows, unless no component was learnt anew: how many alarms each had before, and the steps seen by then."""
    seen_before: int = 0
    """The steps seen before the latest update."""
    decodes: bool = True
    """False if the history's attributes for packing and missing marks were ignored, as in formats 1 and 2."""

    @property
    def dim(self) -> str:
        return str(self.attrs["dim"])

    def unchanged(self) -> "State":
        """The state after an update without steps."""
        return dataclasses.replace(self, seen_before=self.clock.seen)

    def latest_concern(self) -> str:
        """What a user must hear of the latest update, if anything."""
        moved = int((self.constants.moves >= self.seen_before).sum())
        words = "No test can judge that, so they raise no alarm; the variable `moved` marks them."
        return f"{moved:,} components that were constant have moved. {words}" if moved else ""

    def advanced(self, steps: Array, moments: Moments, regressors: xr.DataArray | None) -> "State":
        """The state after `steps`. This one stays as it is."""
        design = self.watch.reference.design
        shared = regressors.values.T if regressors is not None and self.regressors.are_shared else None
        own = [] if regressors is None or self.regressors.are_shared else list(regressors.data)
        terms, positions = design.terms(moments, shared), self.clock.lag_positions(moments)
        paces = self.clock.paces(moments).astype(np.float64)
        size = max(_SLAB_BYTES // (8 * self.grid.size * (1 + 2 * len(own) + 3 * len(design.lags))), 1)
        watch, constants = copy.copy(self.watch), self.constants
        ratios, observed, infinite = [self.ratios], [self.observed], 0
        for start in range(0, len(positions), size):
            slab = slice(start, start + size)
            values, *others = (as_block(np.asanyarray(array[slab])) for array in (steps, *own))
            after_last = positions[slab] - (positions[start - 1] if start else 0)
            some_terms = Terms(terms.shared[slab], terms.seasons[slab])
            largest, found = watch.advance(values, some_terms, others, after_last, paces[slab])
            constants = constants.after(values, self.clock.seen + start)
            ratios.append(largest)
            observed.append(values[:, 0] if self.grid.size == 1 else np.empty(0))
            infinite += found
        return dataclasses.replace(
            self,
            attrs=self.attrs | {"infinite_values": self.attrs["infinite_values"] + infinite},
            clock=self.clock.after(moments),
            watch=watch,
            constants=constants,
            ratios=np.concatenate(ratios),
            observed=np.concatenate(observed),
            seen_before=self.clock.seen,
        )
