"""The version of hdcp, and those of the formats that it writes."""

from importlib.metadata import version

VERSION = version("hdcp")
RESULT_FORMAT = 1
MONITOR_FORMAT = 3
