"""Bayesian and classical space-time forecasting for networks of places."""

from bayes_gstar.data import datasets
from bayes_gstar.data.panel import Panel
from bayes_gstar.data.regressors import Fourier
from bayes_gstar.data.transforms import BoxCox
from bayes_gstar.errors import ConvergenceWarning, DataError, DataWarning, ModelError, ModelWarning

__all__ = [
    "BoxCox",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Fourier",
    "ModelError",
    "ModelWarning",
    "Panel",
    "datasets",
]
