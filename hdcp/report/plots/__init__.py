"""The plots of each analysis, and their common parts."""
