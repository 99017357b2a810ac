"""OLS and GLS, whole calls of ``fit``, against statsmodels and linearmodels given ready-made regressors."""

import numpy as np
import statsmodels.api as sm
from linearmodels.system import SUR
from measure import best_time, report
from panels import NEAREST, network

import bayes_gstar as bg


def regressions(model, panel):
    y = panel.values
    around = y @ model.fit(panel, method="ols").weights[0].to_numpy().T
    return [(y[1:, i], np.column_stack([np.ones(len(y) - 1), y[:-1, i], around[:-1, i]])) for i in range(y.shape[1])]


def main():
    model, panel = bg.GSTAR(weights=NEAREST), network(200, 500)
    pairs = regressions(model, panel)
    theirs = best_time(lambda: [sm.OLS(y, x).fit().bse for y, x in pairs], 7)
    ours = best_time(lambda: model.fit(panel, method="ols"), 7)
    report(
        "OLS, 200 x 500: times faster", theirs / ours, at_least=3, detail=f"{ours * 1e3:.1f} ms, {theirs * 1e3:.1f} ms"
    )

    model, panel = bg.GSTAR(), bg.datasets.irish_wind()
    system = dict(zip(panel.labels, regressions(model, panel), strict=True))
    theirs = best_time(lambda: SUR(system).fit(method="gls", cov_type="unadjusted").std_errors, 5)
    ours = best_time(lambda: model.fit(panel, method="gls"), 5)
    report(
        "GLS, irish_wind: times faster", theirs / ours, at_least=5, detail=f"{ours * 1e3:.1f} ms, {theirs * 1e3:.1f} ms"
    )


if __name__ == "__main__":
    main()
