"""Which charts each pixel has. `kernels/monitor/scene.py` says what a chart is."""

from dataclasses import dataclass

import numpy as np

from hdcp.kernels.monitor.scene import KNOT_STEP, LEAK, Chart

DEPTHS = ((0.5, 4.0), (1.25, 4.0), (3.0, 8.0))
"""The slack and the cap of each chart. A chart is best for a shift of twice its slack: a faint one that lasts, a plain
one, and a deep one that may soon fade. With the cap, a missed cloud weighs no more than a value of such a shift."""

KNOTS = np.arange(0, max(cap - slack for slack, cap in DEPTHS) / (1 - LEAK) + 1, KNOT_STEP)
"""No chart gets higher."""

_JOINT_CAP = 8.0


@dataclass(frozen=True)
class Charts:
    """Each *channel* has a chart for each depth. The channels are the bands, and perhaps a joint one."""

    sides: tuple[float, ...]
    """For each band: 1 to watch for a rise, -1 for a fall, and 0 for both."""
    smallest: tuple[float, ...]
    """For each band, the smallest shift of interest."""
    confirm: int
    joint: tuple[float, ...] = ()
    """Each band's weight in the joint channel, if there is one."""

    def with_joint(self, correlations: np.ndarray) -> "Charts":
        """Bands with known directions say more together. Their sum has no unit, so no smallest shift applies to it."""
        sides = np.array(self.sides)
        if np.count_nonzero(sides) < 2 or any(self.smallest):
            return self
        joint = sides / np.sqrt(max(sides @ correlations @ sides, 1e-2))
        return Charts(self.sides, self.smallest, self.confirm, tuple(joint.tolist()))

    @property
    def bands(self) -> int:
        return len(self.sides)

    @property
    def channels(self) -> int:
        return self.bands + bool(self.joint)

    def chart(self, channel: int, depth: int) -> Chart:
        return Chart(*DEPTHS[depth], float((*self.sides, 1)[channel]), self.confirm)

    def joint_scores(self, scores: np.ndarray) -> np.ndarray:
        """From `scores` with the bands first. NaN if a band with a direction has a gap."""
        terms = (
            each * np.clip(own, -_JOINT_CAP, _JOINT_CAP) for each, own in zip(self.joint, scores, strict=True) if each
        )
        return np.add.reduce(list(terms))
