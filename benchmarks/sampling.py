"""Least bulk ESS per second: a whole second ``fit`` over the textbook graph's sampling under nutpie."""

import textbook
from measure import report
from panels import NEAREST, network

import bayes_gstar as bg


def main():
    wind, by_distance = bg.datasets.irish_wind(), bg.weights.inverse_distance()
    cases = [
        ("irish_wind, unpooled", wind, bg.GSTAR(weights=by_distance, pooling="none"), 200),
        ("partial pooling, 100 x 300", network(100, 300), bg.GSTAR(weights=NEAREST), 15),
        ("irish_wind, correlated", wind, bg.GSTAR(weights=by_distance, pooling="none", errors="correlated"), 300),
    ]
    for name, panel, model, target in cases:
        weights = model.fit(panel, method="ols").weights[0].to_numpy()
        ours = textbook.fit_ess_per_second(model, panel)
        plain = textbook.graph(panel, weights, model.pooling == "partial", model.errors == "correlated")
        theirs = textbook.ess_per_second(plain, chains=2 if model.errors == "correlated" else 4)  # LKJ is slow
        report(
            f"{name}: ESS per second over textbook", ours / theirs, at_least=target, detail=f"{ours:.0f}, {theirs:.1f}"
        )


if __name__ == "__main__":
    main()
