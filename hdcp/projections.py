"""The directions whose variances and covariances `covariance_change` tests. Pass one as `projections=`.

Vectors of your own need no function: pass them as they are.
"""

from hdcp.covariance.recipes import area_weights, each, groups, lags, mean, pca, random, sparse_pca

__all__ = ["area_weights", "each", "groups", "lags", "mean", "pca", "random", "sparse_pca"]
