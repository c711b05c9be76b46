"""Changes in the covariance of projections: project first, then test each pair of the few series."""
