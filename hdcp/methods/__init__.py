"""The settings of each method. Pass one as `method=`; a name means its class with the defaults."""

from hdcp.methods.covariance import CovarianceAsymptotic, CovarianceBootstrap
from hdcp.methods.gradual import Band, Extremal, ExtremalOverlapping
from hdcp.methods.mean import (
    BlockAdaptive,
    BlockFiltered,
    BlockNaive,
    Gumbel,
    Kolmogorov,
    Parametric,
    SplitVariance,
)
from hdcp.methods.mixture import Mixture
from hdcp.methods.monitor import (
    MonitorGaussian,
    MonitorGaussianIndependent,
    MonitorGumbel,
    RegressionAsymptotic,
    Scan,
    Scene,
)
from hdcp.methods.sieve import Sieve

__all__ = [
    "Band",
    "BlockAdaptive",
    "BlockFiltered",
    "BlockNaive",
    "CovarianceAsymptotic",
    "CovarianceBootstrap",
    "Extremal",
    "ExtremalOverlapping",
    "Gumbel",
    "Kolmogorov",
    "Mixture",
    "MonitorGaussian",
    "MonitorGaussianIndependent",
    "MonitorGumbel",
    "Parametric",
    "RegressionAsymptotic",
    "Scan",
    "Scene",
    "Sieve",
    "SplitVariance",
]
