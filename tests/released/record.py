"""Record what a release does, for later versions to match: python -m tests.released.record.

The `bayes_gstar` that Python finds must be the release. Only absent files are written.
"""

import json
from pathlib import Path

import numpy as np

from tests.released import figures, interface, summits

FOLDER = Path(__file__).parent
KINDS = (
    *("arch_ml", "auto_nuts", "garch_nuts", "gstar_nuts", "gstar_ols"),
    *("hierarchical_em", "hierarchical_nuts", "star_gls", "varx_nuts", "varx_ols"),
)
SEEDS = 20


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def _tables(function, cases):
    return {f"{case}: {name}": figures.as_json(x) for case in cases for name, x in function(case).items()}


def _quantiles():
    found = {}
    for kind in KINDS:
        runs = [figures.saved_draws(kind, seed) for seed in range(1, SEEDS + 1)]
        for name in runs[0]:
            quantiles = np.quantile(np.concatenate([run[name] for run in runs]), figures.SHARES, axis=0)
            found[f"{kind}: {name}"] = [[float(f"{x:.6g}") for x in row] for row in quantiles]
    return found


RECORDS = {
    "interface": interface.interface,
    "flags": interface.flags,
    "classical": lambda: _tables(figures.classical_figures, figures.CLASSICAL),
    "summits": lambda: _tables(summits.summit_figures, summits.CASES),
    "searches": lambda: _tables(figures.search_figures, figures.SEARCHES),
    "saved_figures": lambda: _tables(figures.saved_figures, KINDS),
    "saved_quantiles": _quantiles,
}

if __name__ == "__main__":
    for name, record in RECORDS.items():
        if not (file := FOLDER / f"{name}.json").exists():
            lines = [f"{json.dumps(key)}: {json.dumps(x, ensure_ascii=False)}" for key, x in record().items()]
            file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
