"""The summary and the plot of `RegressionMonitor`: those of `MeanMonitor`, which allow for its settings."""

from hdcp.report.mean_monitor import plot, summarise

__all__ = ["plot", "summarise"]
