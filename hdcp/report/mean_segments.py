"""The summary and the plot of `mean_segments`: those of `mean_change`, which allow for a `change` dimension."""

from hdcp.report.mean_change import plot, summarise

__all__ = ["plot", "summarise"]
