"""The test of a dependence on an index: the index is the known shape."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.noise.outline import ENDS, Variable, units_for_each
from hdcp.panel.inputs import Panel
from hdcp.trend.known import KnownShape


@dataclass(frozen=True)
class Regression(KnownShape):
    """Reports the least-squares coefficient, and the correlation that the other terms leave."""

    estimate: ClassVar[str] = "coefficient"
    is_change: ClassVar[bool] = False
    coefficient_name: ClassVar[str] = "regressor_coefficient"

    def figures(self) -> dict[str, tuple[int, ...]]:
        return super().figures() | {"steepness": ()}

    def variables(self, panel: Panel) -> dict[str, Variable]:
        assert self.model.shape is not None
        coefficient = Variable(units_for_each(panel.units, self.model.shape.units))
        return {
            **{f"coefficient{end}": coefficient for end in ENDS},
            **{f"correlation{end}": Variable() for end in ENDS},
            "detectable": coefficient._replace(long_name="coefficient that the test would find with a chance of 80%"),
            "persistence": Variable(),
        }

    def label(self, cells: Arrays, times: np.ndarray) -> Arrays:
        """The coefficient times the `steepness` is r / √(1 - r²), and has the standard error of Fisher's z of r."""
        estimate, steepness = cells["coefficient"], cells["steepness"]
        for end in ENDS:
            bound = cells[f"coefficient{end}"]
            fisher = np.arcsinh(estimate * steepness) + (bound - estimate) * steepness
            # The two intervals agree on whether they hold 0.
            fisher = np.where(bound * estimate > 0, np.sign(bound) * np.maximum(np.sign(bound) * fisher, 0), fisher)
            cells[f"correlation{end}"] = np.tanh(fisher)
        return cells
