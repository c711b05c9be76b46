"""The codes of a result's variable `pattern`."""

from enum import IntEnum


class Pattern(IntEnum):
    """What describes a changed component best."""

    NONE = 0
    STEP = 1
    STEPS = 2
    DRIFT = 3
    UNCLEAR = 4
