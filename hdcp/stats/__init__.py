"""Limit laws, long-run variances, p-values and multiplicity, on plain arrays."""
