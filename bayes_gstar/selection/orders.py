"""AIC and BIC by order on a common sample, and the VARX-GSTAR procedure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayes_gstar.data.panel import Panel, check_panel
from bayes_gstar.errors import ModelError, check_choice, check_count
from bayes_gstar.gstar.covariance import estimate_covariance
from bayes_gstar.gstar.design import Design, check_design, check_residuals, make_design
from bayes_gstar.gstar.engines.least_squares import LeastSquares
from bayes_gstar.gstar.engines.maximum_likelihood import maximum
from bayes_gstar.gstar.model import GSTAR, VARX
from bayes_gstar.gstar.parts.moving_average import MA
from bayes_gstar.gstar.pose import pose
from bayes_gstar.gstar.priors import prior_names
from bayes_gstar.gstar.problem import Problem
from bayes_gstar.gstar.regression import count_coefficients, gaussian_loglik, gls, ols
from bayes_gstar.gstar.solver.mode import TOP_FOR_HEIGHT
from bayes_gstar.gstar.terms import error_terms_of, spatial_orders_of, terms_of
from bayes_gstar.plots import checks as plots
from bayes_gstar.sampling.sampler import one_blas_thread
from bayes_gstar.selection.shared_average import as_regression
from bayes_gstar.spatial.weights import cross_correlation
from bayes_gstar.stats.results import Statistic

type Model = GSTAR | VARX

_DEFAULT_LAGS, _DEFAULT_COVARIATE_LAGS = 5, 2
# Beyond this many coefficients, a table of GLS fits is too slow.
_MOST_JOINT_COEFFICIENTS = 1000


class TooFewTimes(ModelError):
    """The orders asked for need more data."""


@dataclass(frozen=True, eq=False, repr=False)
class OrderTable(Statistic):
    """A `Statistic` whose `table` has a row per order, with `aic` and `bic`. A star marks the least of each.

    Attributes
    ----------
    model : GSTAR, STAR or VARX
        The one chosen, ready to fit.

    Examples
    --------
    >>> wind = bg.datasets.irish_wind().tail(365).sel(location=["DUB", "MUL", "BIR"])
    >>> bg.select_order(bg.GSTAR(), wind, max_lag=1)
    GSTAR orders
    With a diagonal error covariance. AIC picks GSTAR(lags=1).
                        coefficients  times      aic      bic
    lags spatial_order
    0    0                         3    364  8.9363   8.9684
    1    0                         6    364  7.8398   7.9041*
         1                         9    364  7.8341*  7.9305
    """

    model: Model
    _candidates: tuple[Model, ...]
    _full_covariance: bool

    def _shown(self) -> pd.DataFrame:
        shown = self.table[["coefficients", "times"]].copy()
        for name in ("aic", "bic"):
            least = self.table[name].min()
            shown[name] = [f"{value:.4f}{'*' if value == least else ' '}" for value in self.table[name]]
        return shown

    def __repr__(self) -> str:
        return f"{self.title}\n{self.note}\n{self._shown().to_string()}"


def select_order(
    model: Model,
    panel: Panel,
    *,
    max_lag: int | None = None,
    max_ma: int | None = None,
    max_covariate_lag: int | None = None,
    criterion: str | None = None,
) -> OrderTable:
    r"""Tabulate AIC and BIC over the orders of a GSTAR, STAR or VARX, all on the same observations.

    Parameters
    ----------
    model : GSTAR, STAR or VARX
        Gives every option but the lags. Spatial orders from 0 up to its own are tried. A VARX with no
        covariates is a VAR. Tails and volatility are kept in the chosen model, but play no part in the choice.
    panel : Panel
        The training data.
    max_lag : int, optional
        By default 5, or fewer if the data are short.
    max_ma : int, optional
        Also try moving averages of orders 0 to this, with the spatial order and the season of the model's own, if it
        has one. By default the model's moving average stays as it is.
    max_covariate_lag : int, optional
        Covariates enter at lags 0 to q, for each q up to this: by default 2. Covariates given with their
        own lags keep them.
    criterion : {"aic", "bic"}, optional
        Which one picks the result's `model`. By default AIC; but BIC if moving averages are tried, because AIC then
        often adds a pair of terms that cancel.

    Notes
    -----
    With $k$ coefficients and $T$ times, Akaike's and Schwarz's (Bayesian) information criteria are

    $$\text{AIC} = \ln|\Sigma| + \frac{2k}{T}, \qquad \text{BIC} = \ln|\Sigma| + \frac{k \ln T}{T}.$$

    Lower is better. $\Sigma$ is the residual covariance: full for a VARX, and for a GSTAR with correlated errors where
    the data allow; otherwise diagonal. The fits are by least squares, or by maximum likelihood if a moving average, a
    family or a regression in levels needs it. For a family, $-2 \, \text{loglik} / T - N (1 + \ln 2\pi)$ stands for
    $\ln|\Sigma|$, which it equals for normal errors.

    References
    ----------
    - Akaike, H. (1974). A new look at the statistical model identification. *IEEE Transactions on Automatic Control*
      19, 716–723.
    - Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6, 461–464.

    Examples
    --------
    >>> wind = bg.datasets.irish_wind().tail(365).sel(location=["DUB", "MUL", "BIR"])
    >>> bg.select_order(bg.GSTAR(), wind, max_lag=3, criterion="bic").model
    GSTAR(lags=1, spatial_order=0)
    """
    if criterion is not None:
        check_choice("criterion", criterion, ("aic", "bic"))
    if not isinstance(model, GSTAR | VARX):
        raise ModelError(f"select_order takes a GSTAR, STAR or VARX and then a panel, not a {type(model).__name__}.")
    check_panel(panel)
    grid = {"lags": range(2)}
    if isinstance(model, GSTAR):
        grid["spatial_order"] = range(int(np.max(model.spatial_order, initial=0)) + 1)
    if max_ma is not None:
        check_count("max_ma", max_ma, minimum=0)
        if not isinstance(model, GSTAR):
            raise ModelError("A VARX has no moving average. Leave out max_ma, or use a GSTAR.")
        grid["ma"] = range(max_ma + 1)
    if model.covariates and not isinstance(model.covariates, Mapping):
        max_covariate_lag = _DEFAULT_COVARIATE_LAGS if max_covariate_lag is None else max_covariate_lag
        check_count("max_covariate_lag", max_covariate_lag, minimum=0)
        grid["covariate_lags"] = range(max_covariate_lag + 1)
    highest = {name: values[-1] for name, values in grid.items()}
    problem = pose(_at_order(model, highest, panel.labels), panel)
    grid["lags"] = range(_longest_lag(problem, max_lag) + 1)

    orders = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    orders = [o for o in orders if o["lags"] or (_has_other_terms(model, o) and not o.get("spatial_order"))]
    candidates = tuple(_at_order(model, order, panel.labels) for order in orders)
    has_averages = any(getattr(candidate, "moving_average", None) for candidate in candidates)
    return tabulate(problem, orders, candidates, criterion or ("bic" if has_averages else "aic"))


def tabulate(
    problem: Problem,
    orders: Sequence[Mapping[str, int]],
    candidates: tuple[Model, ...],
    criterion: str,
    quick: bool = False,
) -> OrderTable:
    model = candidates[0]
    table, full = criteria(problem, candidates, quick)
    unsettled = [tuple(order.values()) for order, ok in zip(orders, table.pop("converged"), strict=True) if not ok]
    table = pd.concat([pd.DataFrame(orders), table], axis=1).set_index(list(orders[0]))
    name = "VAR" if isinstance(model, VARX) and not model.covariates else type(model).__name__
    chosen = candidates[int(table[criterion].argmin())]
    title = f"{name}{'MA' * ('ma' in orders[0])} orders"
    errors = f"With a {'full' if full else 'diagonal'} error covariance"
    how = errors if problem.distribution.is_additive else "By the family's likelihood, with independent locations"
    note = f"{how}. {criterion.upper()} picks {chosen!r}."
    if quick:
        note += "\nAll locations share the moving average here. select_order with max_ma= gives the exact table."
    if unsettled:
        rows = ", ".join(map(str, unsettled))
        note += f"\nThe likelihood's maximum was not reached in the rows {rows}, so their criteria may be too high."
    return OrderTable(title, note, table, partial(plots.criteria, table, title), chosen, candidates, full)


def varx_gstar(
    panel: Panel,
    covariates: Sequence[str] = (),
    *,
    max_lag: int | None = None,
    max_covariate_lag: int | None = None,
    **options: Any,
) -> OrderTable:
    """The VARX-GSTAR procedure of Nurcahyani and Saputro. Fit the result's `model`.

    The VARX(p, q) with the least AIC, p being at least 1, gives the lags of a GSTAR with cross-correlation
    weights. With too few times for a VARX, the GSTAR's own AIC decides, and the result says so.

    Parameters
    ----------
    panel : Panel
        The training data.
    covariates : list of str
        Names of the panel's covariates, whose lags q are chosen too.
    max_lag, max_covariate_lag : int, optional
        As in `select_order`.
    **options
        Other options of `GSTAR`. The VARX shares `transform`, `diff`, `season`, `intercept`, `trend` and `events`.

    Examples
    --------
    >>> wind = bg.datasets.irish_wind().tail(365).sel(location=["DUB", "MUL", "BIR"])
    >>> bg.varx_gstar(wind, max_lag=2).model
    GSTAR(lags=1, weights=cross_correlation(lag=1, signed=True))
    """
    if "lags" in options:
        raise ModelError("varx_gstar chooses the lags. Limit them with max_lag.")
    gstar = GSTAR(covariates=covariates, **{"weights": cross_correlation(), **options})
    shared = ("transform", "diff", "season", "intercept", "trend", "covariates", "events")
    limits: dict[str, Any] = {"max_lag": max_lag, "max_covariate_lag": max_covariate_lag}
    try:
        found = select_order(VARX(**{name: getattr(gstar, name) for name in shared}), panel, **limits)
        how = "The least AIC"
    except TooFewTimes:
        found = select_order(gstar, panel, **limits)
        how = "There are too few times for a VARX. The GSTAR's own AIC"
    orders = found.table.reset_index()
    highest = orders.get("spatial_order", pd.Series(0, orders.index))
    best = found._candidates[orders["aic"][(orders["lags"] > 0) & (highest == highest.max())].idxmin()]
    chosen = replace(gstar, lags=best.lags, covariates=best.covariates)
    return replace(found, title=f"VARX-GSTAR: {found.title}", note=f"{how} gives {chosen!r}.", model=chosen)


def criteria(problem: Problem, models: Sequence[Model], quick: bool = False) -> tuple[pd.DataFrame, bool]:
    """AIC and BIC on the observations of the model with the longest memory, and whether the error covariance is full.

    `problem` supplies the transform and the weights, which are learned once for all. With `quick`, least squares
    serves moving averages too.
    """
    largest = design_for(problem, max(reversed(models), key=lambda model: problem.with_model(model).start))
    check_design(largest, largest.problem.n_shared)
    terms, places, _ = largest.x.shape
    is_varx = isinstance(models[-1], VARX)
    affordable = terms * places <= _MOST_JOINT_COEFFICIENTS and largest.counts.min() >= 2 * (terms + places)
    full = is_varx or (models[-1].errors == "correlated" and bool(affordable) and problem.distribution.is_additive)
    errors, times, rows = "correlated" if full else "independent", largest.counts.mean(), []
    plain = [replace(model, tails="normal", volatility=None, errors=errors, priors={}) for model in models]
    linear = all(model.exogenous != "level" and LeastSquares().objection(model) is None for model in plain)
    for loglik, k, converged in (_by_least_squares if linear or quick else _by_likelihood)(plain, largest, full):
        log_det = -2 * loglik / times - places * (1 + np.log(2 * np.pi))
        aic, bic = log_det + 2 * k / times, log_det + np.log(times) * k / times
        rows.append((k, round(times), log_det, aic, bic, converged))
    return pd.DataFrame(rows, columns=["coefficients", "times", "log_det", "aic", "bic", "converged"]), full


def design_for(problem: Problem, model: Model) -> Design:
    """Another model's design on the same transformed data and weights."""
    return make_design(problem.with_model(model))


def _by_least_squares(models: Sequence[Model], largest: Design, full: bool) -> Iterator[tuple[float, int, bool]]:
    """Each model's log-likelihood, its number of coefficients, and whether the fit converged."""
    covariance = None
    for model in models:
        design = _on_common_sample(_sibling(largest, model), largest)
        design = as_regression(design) if design.problem.error_terms else design
        shared = design.problem.n_shared
        solution = ols(design, shared)
        check_residuals(design, solution.residuals)
        if full:
            _check_distinct(solution.residuals)
            # Equations with the same regressors gain nothing from GLS.
            alike = isinstance(model, VARX) and design.problem.active.all()
            solution = solution if alike else gls(design, solution, shared, 0.0, iterate=False)
            covariance = estimate_covariance(solution.residuals, design.used, start=covariance)
        yield gaussian_loglik(design, solution.residuals, covariance), count_coefficients(design.problem), True


def _by_likelihood(models: Sequence[Model], largest: Design, full: bool) -> Iterator[tuple[float, int, bool]]:
    """The same. Each model's data are cut, so that all their recursions start at one time."""
    for model in models:
        problem = _sibling(largest, model)
        length = len(problem.z) - largest.problem.start + problem.start
        problem = replace(problem, panel=problem.panel.tail(length), z=problem.z[-length:])
        with one_blas_thread():
            surface, point, converged = maximum(_on_common_sample(problem, largest), full, [], TOP_FOR_HEIGHT)
        yield float(surface(point[None])[0][0]), count_coefficients(problem), converged


def _sibling(largest: Design, model: Model) -> Problem:
    """An event that only the times before the common sample show is left out of every order."""
    return replace(largest.problem, model=model, learned_silence=largest.problem.silence)


def _on_common_sample(problem: Problem, largest: Design) -> Design:
    design, used = make_design(problem), largest.used
    design = design.from_time(len(problem.z) - used.shape[1])
    return design if used.all() else replace(design, y=design.y * used, x=design.x * used, used=used)


def _has_other_terms(model: Model, order: Mapping[str, int]) -> bool:
    return bool(model.intercept or _moving_average(model, order))


def _moving_average(model: Model, order: Mapping[str, int]) -> MA | None:
    given = getattr(model, "moving_average", None)
    if "ma" not in order:
        return given
    rings, seasonal = (max(spatial_orders_of(given), default=0), given.seasonal) if given else (0, None)
    return MA(order["ma"], rings * bool(order["ma"]), seasonal) if order["ma"] or seasonal else None


def _at_order(model: Model, order: Mapping[str, int], labels: pd.Index) -> Model:
    changes: dict[str, Any] = {name: order[name] for name in ("lags", "spatial_order") if name in order}
    if order.get("covariate_lags"):
        changes["covariates"] = dict.fromkeys(model.covariates, tuple(range(order["covariate_lags"] + 1)))
    if "ma" in order:
        changes["moving_average"] = _moving_average(model, order)
    changed = replace(model, priors={}, exclude={}, **changes)
    # A prior or an exclusion for a term that this order lacks has nothing to act on.
    names, terms = prior_names(changed), [term.name for term in terms_of(changed, labels) + error_terms_of(changed)]
    return replace(
        changed,
        priors={name: prior for name, prior in model.priors.items() if name in names},
        exclude={name: where for name, where in model.exclude.items() if name in terms},
    )


def _longest_lag(problem: Problem, max_lag: int | None) -> int:
    """Check `max_lag`, or choose one that leaves at least two times for each thing to estimate."""
    if max_lag is not None:
        check_count("max_lag", max_lag)
    model, labels = problem.model, problem.labels
    is_varx = isinstance(model, VARX)
    # A VARX must leave enough residual freedom for the covariance between locations.
    spare = len(labels) + 2 if is_varx else 3
    longest = 0
    for lags in range(1, (max_lag or _DEFAULT_LAGS) + 1):
        longer = problem.with_model(_at_order(model, {"lags": lags}, labels))
        needed = len(longer.all_terms) + spare
        # Near the limit ln|Σ| falls faster than AIC's penalty grows, and the longest lag would always win.
        comfortable = 2 * needed if max_lag is None and (is_varx or lags > 1) else needed
        if len(problem.z) - longer.start < comfortable:
            break
        counts = longer.usable.sum(axis=0)
        if counts.min() < needed or np.median(counts) < comfortable:
            break
        longest = lags
    if longest < (max_lag or 1):
        remedy = f"At most {longest} fit." if longest else "Use fewer terms or more data."
        raise TooFewTimes(
            f"{len(problem.z)} times{', less the gaps,' if np.isnan(problem.z).any() else ''} are too few to compare "
            f"orders of a {type(model).__name__} of {len(labels)} locations up to lag {max_lag or 1}. {remedy}"
        )
    return longest


def _check_distinct(residuals: np.ndarray) -> None:
    unit = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)
    if np.linalg.eigvalsh(unit @ unit.T)[0] < 1e-10:
        raise ModelError(
            "One location's series is a copy or a sum of others, so the error covariance is singular. Leave "
            "it out with panel.sel(location=...)."
        )
