"""Cells that remember where they came from. Text stays in Arrow arrays, so large files are cheap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_gstar.errors import DataError

_SPACES = " \t\r\n\x00\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"


def as_text(texts: Sequence[str]) -> pa.Array:
    return pa.array(texts, pa.large_string())


def tidy(text: pa.Array) -> pa.Array:
    """Without outer spaces, and with plain spaces for the no-break ones of text copied from the web."""
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring(text, "\xa0", " ")
    return pc.utf8_trim(text, _SPACES)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match the pattern from their start."""
    return pc.match_substring_regex(text, f"^(?:{pattern})").to_numpy(zero_copy_only=False)


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


class Sheet:
    """Rows of unequal length, stored end to end.

    ``typed`` marks the cells that the file stored as numbers or dates. Their text is canonical
    (a decimal point, year first), so no question of spelling arises for them.
    """

    def __init__(
        self,
        path: Path,
        chunks: Sequence[pa.Array],
        lengths: Sequence[int] | np.ndarray,
        *,
        typed: Sequence[bool] | np.ndarray | None = None,
        kind: str,
        tab: str | None = None,
        separator: str | None = None,
    ) -> None:
        self.path, self.kind, self.tab, self.separator = path, kind, tab, separator
        self.lengths = np.asarray(lengths, np.int64)
        self.starts = np.concatenate([[0], np.cumsum(self.lengths)])
        # One empty cell at the end stands for every cell beyond a row's end.
        self.text = pa.concat_arrays([*chunks, as_text([""])])
        self.typed = np.zeros(len(self.text), bool)
        if typed is not None:
            self.typed[:-1] = typed

    def __str__(self) -> str:
        return str(self.path) + (f", sheet {self.tab!r}" if self.tab else "")

    @cached_property
    def filled(self) -> np.ndarray:
        """How many cells of each row hold something."""
        empty = np.flatnonzero(pc.equal(self.text[:-1], "").to_numpy(zero_copy_only=False))
        rows = np.searchsorted(self.starts, empty, side="right") - 1
        return self.lengths - np.bincount(rows, minlength=len(self.lengths))

    def row(self, row: int) -> dict[int, str]:
        """The filled cells of a row, by column."""
        texts = self.text[self.starts[row] : self.starts[row + 1]].to_pylist()
        return {column: text for column, text in enumerate(texts) if text}

    def line(self, row: int) -> str:
        """A row as a line of prose; two cells are taken for a key and its value."""
        texts = list(self.row(row).values())
        return (": " if len(texts) == 2 and ":" not in "".join(texts) else " ").join(texts)

    def take(
        self,
        rows: Sequence[int] | np.ndarray,
        columns: Sequence[int] | np.ndarray,
        names: Mapping[int, str] | None = None,
    ) -> "Cells":
        rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
        at = self.starts[rows, None] + columns
        at[columns >= self.lengths[rows, None]] = len(self.text) - 1
        return Cells(self, rows, columns, self.text.take(at.ravel()), self.typed[at.ravel()], names or {})

    def where(self, row: int, column: int, name: str | None = None) -> str:
        letters = column_letters(column)
        return f"{self}, row {row + 1}, column " + (f"{name!r} ({letters})" if name else letters)


@dataclass(frozen=True)
class Cells:
    """A rectangle of a sheet, flattened row by row."""

    sheet: Sheet
    rows: np.ndarray
    columns: np.ndarray
    text: pa.Array
    typed: np.ndarray
    names: Mapping[int, str] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def distinct(self, fill: bool = False) -> tuple[np.ndarray, list[str]]:
        """Codes into the distinct texts. With ``fill`` an empty cell repeats the one before, as merged cells do."""
        encoded = self.text.dictionary_encode()
        codes, texts = encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()
        if fill and "" in texts and texts[codes[0]]:
            empty = texts.index("")
            codes = codes[np.maximum.accumulate(np.where(codes == empty, 0, np.arange(len(codes))))]
            codes -= codes > empty
            del texts[empty]
        return codes, texts

    def where(self, cell: int) -> str:
        row, column = divmod(int(cell), len(self.columns))
        return self.sheet.where(self.rows[row], self.columns[column], self.names.get(self.columns[column]))

    def error(self, cell: int, problem: str) -> DataError:
        text = self.text[int(cell)].as_py()
        shown = repr(text if len(text) <= 80 else text[:80] + "…") if text else "the empty cell"
        return DataError(f"{self.where(cell)}: {shown} {problem}")
