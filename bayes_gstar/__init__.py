"""Bayesian and classical space-time forecasting for networks of places."""

from bayes_gstar import stats
from bayes_gstar.data import datasets
from bayes_gstar.data.panel import Panel
from bayes_gstar.data.reading.read import read_panel
from bayes_gstar.data.regressors import Fourier
from bayes_gstar.data.transforms import BoxCox
from bayes_gstar.errors import ConvergenceWarning, DataError, DataWarning, ModelError, ModelWarning
from bayes_gstar.forecast.forecast import Forecast
from bayes_gstar.gstar.model import GSTAR, STAR, VARX
from bayes_gstar.gstar.volatility import ARCH, GARCH
from bayes_gstar.hierarchical.model import HierarchicalST
from bayes_gstar.inference.fit import Fit
from bayes_gstar.inference.priors import Prior
from bayes_gstar.spatial import weights
from bayes_gstar.spatial.grids import grid
from bayes_gstar.workflow.load import load

__all__ = [
    "ARCH",
    "GARCH",
    "GSTAR",
    "STAR",
    "VARX",
    "BoxCox",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Fit",
    "Forecast",
    "Fourier",
    "HierarchicalST",
    "ModelError",
    "ModelWarning",
    "Panel",
    "Prior",
    "datasets",
    "grid",
    "load",
    "read_panel",
    "stats",
    "weights",
]
