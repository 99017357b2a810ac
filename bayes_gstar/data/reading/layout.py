"""How a table is laid out: for each value cell, a time, a location and a variable."""

from dataclasses import dataclass, field

import numpy as np

from bayes_gstar.data.reading.cells import Cells
from bayes_gstar.data.reading.locations import Places
from bayes_gstar.data.reading.margins import Station
from bayes_gstar.data.reading.table import Table
from bayes_gstar.data.reading.times import Parts, TimeCells, compose, exists


@dataclass
class Variable:
    """One variable's cells. ``rows`` and ``columns`` count among the table's body rows and value columns."""

    name: str | None
    rows: np.ndarray
    columns: np.ndarray
    cells: Cells


@dataclass
class Layout:
    table: Table
    station: Station
    down: list[TimeCells]  # the times in the rows
    across: list[TimeCells]  # the times in the header
    stated: Parts  # from the title or a name
    labels: list[str] = field(default_factory=list)  # empty: one location, named by its station or file
    place: np.ndarray = field(default_factory=lambda: np.zeros((1, 1), int))  # broadcasts over rows × columns
    variables: list[Variable] = field(default_factory=list)  # the value, then the covariates
    places: Places = field(default_factory=dict)
    only_header: str | None = None  # a lone column's name, which may be a location's or a variable's

    def parts(self) -> Parts:
        """The parts of each cell's time. Where two columns give the same part, the fuller one counts."""
        given = [{name: part[:, None] for name, part in column.parts().items()} for column in self.down]
        given += [{name: part[None, :] for name, part in row.parts().items()} for row in reversed(self.across)]
        parts: Parts = {}
        for more in [*sorted(given, key=len, reverse=True), self.stated]:
            parts = more | parts
        if not parts:
            return {"step": np.arange(1, len(self.table.body) + 1)[:, None]}
        if "year" not in parts:
            return {"step": next(iter(parts.values()))}
        if "day" in parts and not {"month", "doy", "week"} & set(parts):
            parts["doy"] = parts.pop("day")
        coarse = next((name for name in ("month", "doy", "week", "quarter", "semester") if name in parts), None)
        if coarse == "month" and "day" not in parts and "doy" in parts:
            coarse = "doy"
        kept = ["year", coarse, "day" if coarse == "month" else None]
        kept += ["second"] if "second" in parts and parts["second"].any() else ["hour", "minute"]
        return {name: part for name, part in parts.items() if name in kept}

    def locate(self, variable: Variable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The time and the location number of each of a variable's cells, and whether that time exists."""

        def cut(array: np.ndarray) -> np.ndarray:
            array = array[variable.rows] if array.shape[0] > len(variable.rows) else array
            return array[:, variable.columns] if array.shape[1] > 1 else array

        parts = {name: cut(part) for name, part in self.parts().items()}
        times = parts["step"] if "step" in parts else compose(parts)
        shape = variable.cells.shape
        return (
            np.broadcast_to(times, shape),
            np.broadcast_to(cut(self.place), shape),
            np.broadcast_to(exists(parts), shape),
        )
