"""Changes in the mean or the variance of each component."""
