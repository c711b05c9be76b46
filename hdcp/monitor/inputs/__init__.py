"""Checks new times, maps and regressors against what was fitted, and turns them into plain arrays."""
