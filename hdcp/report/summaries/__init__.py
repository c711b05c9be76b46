"""The summary of each analysis."""
