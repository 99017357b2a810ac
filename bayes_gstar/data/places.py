"""Location labels and the ``locations`` frame."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_gstar.errors import DataError, did_you_mean, some

_SPELLINGS = {"lon": ("lon", "long", "longitude"), "lat": ("lat", "latitude"), "x": ("x",), "y": ("y",)}


def as_labels(values: Iterable[Any], what: str = "the data") -> pd.Index:
    """Labels as text, each given once."""
    labels = pd.Index([str(value) for value in values], name="location")
    if labels.has_duplicates:
        twice = labels[labels.duplicated()].unique()
        raise DataError(f"Location {some(twice)} appears twice in {what}. Give each location one name.")
    return labels


def match_labels(wanted: Iterable[Any], available: Iterable[Any], what: str) -> np.ndarray:
    """Where each wanted label is among the available ones. Case and outer spaces may differ."""
    wanted, labels = [str(label) for label in wanted], as_labels(available, what)
    found = labels.get_indexer(wanted)
    if (found < 0).any():
        folded = labels.str.strip().str.casefold()
        loose = {
            key: i
            for i, (key, twice) in enumerate(zip(folded, folded.duplicated(keep=False), strict=True))
            if not twice
        }
        found = np.array(
            [i if i >= 0 else loose.get(w.strip().casefold(), -1) for i, w in zip(found, wanted, strict=True)]
        )
    absent = [label for label, i in zip(wanted, found, strict=True) if i < 0]
    if absent:
        raise DataError(
            f"Location {some(absent)} is not in {what}, which has {some(labels)}. "
            f"Use the same labels in both.{did_you_mean(absent[0], labels.difference(wanted))}"
        )
    return found


def coordinate_columns(frame: pd.DataFrame) -> tuple[str, str] | None:
    """("lon", "lat"), ("x", "y"), or None when the frame has no coordinates."""
    return next((pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(frame.columns)), None)


def clean_locations(frame: pd.DataFrame, labels: pd.Index | None = None) -> pd.DataFrame:
    """A checked copy of a ``locations`` frame, cut to ``labels`` and put in their order if they are given."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            "Locations must be a DataFrame indexed by location, with columns lon and lat or x and y, "
            f"not a {type(frame).__name__}."
        )
    frame = pd.DataFrame(frame.set_index("location") if "location" in frame.columns else frame).copy()
    frame.columns = [_usual_name(str(column), frame.columns) for column in frame.columns]
    if frame.columns.has_duplicates:
        raise DataError(f"The locations have column {some(frame.columns[frame.columns.duplicated()])} twice. Drop one.")
    frame.index = as_labels(frame.index, "the locations")
    if labels is not None:
        frame = frame.iloc[match_labels(labels, frame.index, "the index of the locations")].set_axis(labels)
    pair = coordinate_columns(frame)
    if pair is None and (half := {"lon", "lat"} & set(frame.columns)):
        raise DataError(f"The locations have {some(half)} alone. Give both lon and lat, or x and y.")
    for column in pair or ():
        numbers = pd.to_numeric(frame[column], errors="coerce").astype(float)
        bad = frame.index[~np.isfinite(numbers)]
        if len(bad):
            raise DataError(f"Location {some(bad)} has no number for {column!r}. Give every location its coordinates.")
        frame[column] = numbers
    if pair == ("lon", "lat"):
        _check_degrees(frame)
    return frame


def _usual_name(column: str, columns: pd.Index) -> str:
    for name, spellings in _SPELLINGS.items():
        if column.strip().casefold() in spellings and name not in columns:
            return name
    return column


def _check_degrees(frame: pd.DataFrame) -> None:
    far_lon, far_lat = frame["lon"].abs() > 360, frame["lat"].abs() > 90
    if not (far_lon | far_lat).any():
        return
    label = frame.index[far_lon | far_lat][0]
    swapped = (frame["lon"].abs() <= 90).all() and (frame["lat"].abs() <= 360).all()
    remedy = (
        "Longitude and latitude look swapped: exchange the two columns."
        if swapped
        else "These are not degrees: correct them, or name planar coordinates x and y."
    )
    raise DataError(
        f"Location {label!r} has lon {frame.at[label, 'lon']:g} and lat {frame.at[label, 'lat']:g}. {remedy}"
    )
