"""The codes of a result's variable `pattern`, and the variables that hold such codes."""

from enum import IntEnum

from hdcp.status import Status


class Pattern(IntEnum):
    """What describes a changed component best."""

    NONE = 0
    STEP = 1
    STEPS = 2
    DRIFT = 3
    UNCLEAR = 4


FLAGS: dict[str, type[IntEnum]] = {"status": Status, "pattern": Pattern}
