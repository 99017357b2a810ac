"""Each location's equation written out, as text and as LaTeX."""

import html
import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_gstar.data.places import match_labels
from bayes_gstar.gstar.dynamics import in_levels
from bayes_gstar.gstar.structure import Structure

_LATEX_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
)


@dataclass(frozen=True, eq=False, repr=False)
class Equations:
    """The fitted equations with the weights multiplied out.

    ``z`` is the transformed series and ``y`` its differences. With ``levels=True`` the differencing is
    multiplied out too, so the equation is in ``z``.
    """

    _structure: Structure
    _coefficients: np.ndarray

    def coefficients(self, levels: bool = False) -> pd.DataFrame:
        """A row per location, and a column per (``source``, ``lag``); a source is a location or another term."""
        structure, exogenous = self._structure, self._structure.terms[: self._structure.n_exogenous]
        matrices = self._matrices(levels)
        columns = [(label, lag + 1) for lag in range(len(matrices)) for label in structure.labels]
        columns += [(term.source or term.name, term.lag) for term in exogenous]
        values = np.hstack([*matrices, self._coefficients[: len(exogenous)].T])
        return pd.DataFrame(values, structure.labels, pd.MultiIndex.from_tuples(columns, names=["source", "lag"]))

    def text(self, location: str | None = None, *, levels: bool = False) -> str:
        """One location's equation, or all of them."""
        lines = [" ".join(part.replace(" ", "\0") for part in parts) for parts in self._parts(location, levels, False)]
        wrapped = [textwrap.fill(line, 110, subsequent_indent="    ", break_on_hyphens=False) for line in lines]
        return "\n".join(wrapped).replace("\0", " ")

    def latex(self, location: str | None = None, *, levels: bool = False) -> str:
        """The same as an ``aligned`` environment."""
        rows = []
        for left, *right in self._parts(location, levels, True):
            lines = (" ".join(right[i : i + 3]) for i in range(0, len(right), 3))
            rows.append(f"{left} {{}}& " + " \\\\\n  & ".join(lines))
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _matrices(self, levels: bool) -> np.ndarray:
        matrices = self._structure.lag_matrices(self._coefficients[None])
        return (in_levels(matrices, self._structure.polynomial) if levels else matrices)[0]

    def _parts(self, location: str | None, levels: bool, latex: bool) -> list[list[str]]:
        structure, labels, matrices = self._structure, self._structure.labels, self._matrices(levels)
        letter = "y" if structure.model._differences and not levels else "z"

        def word(name: str) -> str:
            return rf"\text{{{name.translate(_LATEX_ESCAPES)}}}" if latex else name

        def at(symbol: str, i: int, lag: int) -> str:
            place = f"_{{{word(labels[i])}}}" if latex else f"[{labels[i]}]"
            return f"{symbol}{place}(t{f'-{lag}' if lag else ''})"

        equations = []
        for i in range(len(labels)) if location is None else match_labels([location], labels, "the panel"):
            lags, sources = np.nonzero(matrices[:, i])
            own_first = np.argsort(sources != i, kind="stable")
            terms = [
                (matrices[k, i, j], at(letter, j, k + 1))
                for k, j in zip(lags[own_first], sources[own_first], strict=True)
            ]
            for j, term in enumerate(structure.terms[: structure.n_exogenous]):
                names = {"intercept": "", "trend": "t", "season": f"{word(term.name)}(t)"}
                name = names[term.kind] if term.kind in names else at(word(term.source), i, term.lag)
                terms.insert(0 if term.kind == "intercept" else len(terms), (self._coefficients[j, i], name))
            space = r"\," if latex else " "
            parts = [
                f"{'-' if value < 0 else '+'} {_number(abs(value))}{space if name else ''}{name}"
                for value, name in terms
            ]
            parts.append(f"+ {at('e', i, 0)}")
            equations.append([f"{at(letter, i, 0)} =", parts[0].removeprefix("+ "), *parts[1:]])
        return equations

    def __repr__(self) -> str:
        labels, differenced = self._structure.labels, bool(self._structure.model._differences)
        shown = labels[: max(1, 40 // len(labels))]
        lines = [self.text(label, levels=levels) for levels in (False, True)[: 1 + differenced] for label in shown]
        if len(shown) < len(labels):
            lines.append(f"… and {len(labels) - len(shown)} more locations: see .text(), .latex() or .coefficients().")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")
