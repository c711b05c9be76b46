"""Runs an analysis's functions on the pieces of a panel. It is the only code that builds Dask graphs.

Start with `blocks.py`, and `graph.py` for the lazy values that it returns. docs/architecture.md lists the rest.
"""
