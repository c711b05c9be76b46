"""Replicates of a statistic, and the variances and autoregressions that scale them."""
