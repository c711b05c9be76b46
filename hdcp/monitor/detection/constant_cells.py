"""Components that were constant in the history. No test can judge them, but a user must hear if they move."""

from typing import NamedTuple

import numpy as np


class Constants(NamedTuple):
    places: np.ndarray
    """Their numbers among all components."""
    values: np.ndarray
    """Two rows: the constant, and the most that rounding may add to it."""
    moves: np.ndarray
    """The number of monitored steps before the first other value, or -1."""

    @classmethod
    def of(cls, values: np.ndarray) -> "Constants":
        """From `values` for all components, which are NaN for those that varied."""
        places = np.flatnonzero(~np.isnan(values[0]))
        return cls(places, values[:, places], np.full(len(places), -1))

    def after(self, steps: np.ndarray, seen: int) -> "Constants":
        """`steps` is (step, component), and follows `seen` others."""
        if not len(self.places):
            return self
        own = steps[:, self.places]
        rounding = np.maximum(self.values[1], 2 * np.finfo(own.dtype).eps * np.abs(self.values[0]))
        differs = np.isfinite(own) & (np.abs(own - self.values[0]) > rounding)
        is_first = (self.moves < 0) & differs.any(axis=0)
        return self._replace(moves=np.where(is_first, seen + differs.argmax(axis=0), self.moves))

    def spread(self, components: int) -> np.ndarray:
        """`moves` for all components."""
        moves = np.full(components, -1)
        moves[self.places] = self.moves
        return moves

    def without(self, chosen: np.ndarray) -> "Constants":
        """Leave out the components where the mask `chosen` holds."""
        return Constants(*(values[..., ~chosen[self.places]] for values in self))
