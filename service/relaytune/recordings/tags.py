"""Tables with a row for each tag and time, as Home Assistant, InfluxDB and many historians export them."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relaytune.recordings.layout import CLOCKS, Column
from relaytune.recordings.names import obvious, words
from relaytune.recordings.numbers import parse_number
from relaytune.recordings.table_cells import TableCells
from relaytune.support.errors import InputError

_NOT_A_TAG = re.compile(r"\b(quality|status|units?|uom|comments?|notes?|annotations?|result|user)\b")
_VALUE = re.compile(r"\b(value|val|wert|state|reading|valeur|valor)\b|value")
_BOOKKEEPING = re.compile(r"\b(table|index|id|row|no|nr|quality|status)\b")
_LISTED = 30


@dataclass(frozen=True)
class TagColumns:
    names: tuple[Column, ...]  # together, they tell one tag from another
    value: Column
    clock: Column | None  # a column of numbers that rises as a time does, if nothing else is the time
    quality: Column | None


def tag_columns(columns: tuple[Column, ...]) -> TagColumns | None:
    """None unless the table has text that could name tags, and one column of values."""
    names = tuple(c for c in columns if c.kind == "text" and not _NOT_A_TAG.search(words(c.name)))
    times = obvious([c.bare_name for c in columns], "time")
    numbers = [c for c in columns if c.kind == "number" and c.bare_name not in times]
    values = [c for c in numbers if not _BOOKKEEPING.search(words(c.name))]
    clock = None
    if not times and not any(c.kind in CLOCKS for c in columns) and len(values) == 2:
        rising = [c for c in values if _rises(c)]
        clock = rising[0] if len(rising) == 1 else None
        values = [c for c in values if c != clock]
    values = [c for c in values if _VALUE.search(words(c.name))] or values
    if not names or len(values) != 1:
        return None
    quality = next((c for c in columns if re.search(r"\b(quality|status)\b", words(c.name))), None)
    return TagColumns(names, values[0], clock, quality)


def _rises(column: Column) -> bool:
    steps = np.diff([parse_number(cell) for cell in column.first_cells])
    return bool(np.sum(steps < 0) <= 0.02 * len(steps) < np.sum(steps > 0))


def _tidy(cell: str) -> str:
    """An accent may be part of its letter or follow it, and both look the same."""
    return unicodedata.normalize("NFC", cell.strip())


class Tags:
    """Which tag each row belongs to. A tag's name is its cells in the columns that vary, joined by dots."""

    def __init__(self, columns: TagColumns, table: TableCells) -> None:
        numbers: dict[tuple[str, ...], int] = {}
        cells = zip(*(table.cells[column.index] for column in columns.names), strict=True)
        self._of_row = np.fromiter((numbers.setdefault(row, len(numbers)) for row in cells), np.intp)
        self._cells = {n: tuple(map(_tidy, row)) for row, n in numbers.items() if "".join(row).strip()}
        varying = [len(set(column)) > 1 for column in zip(*self._cells.values(), strict=True)]
        self._names = {
            number: ".".join(cell for cell, varies in zip(row, varying, strict=True) if varies and cell)
            or row[0]
            for number, row in self._cells.items()
        }

    @property
    def names(self) -> list[str]:
        return sorted(set(self._names.values()))

    @property
    def listing(self) -> str:
        more = f" and {len(self.names) - _LISTED:,} more" if len(self.names) > _LISTED else ""
        return f"Its tags: {', '.join(repr(name[:80]) for name in self.names[:_LISTED])}{more}."

    def rows(self, name: str) -> NDArray[np.bool_]:
        return np.isin(self._of_row, [number for number, own in self._names.items() if own == name])

    def named(self, flag: str, asked: str) -> str:
        """By its whole name, by one of its cells, or by some of its words."""
        wanted = words(asked)
        for fits in (
            lambda name, _: name == _tidy(asked),
            lambda name, _: words(name) == wanted,
            lambda _, cells: wanted in map(words, cells),
            lambda name, _: f" {wanted} " in f" {words(name)} ",
        ):
            found = sorted({name for n, name in self._names.items() if wanted and fits(name, self._cells[n])})
            if len(found) == 1:
                return found[0]
            if found:
                listed = ", ".join(map(repr, found[:_LISTED]))
                raise InputError(f"{flag} {asked!r} fits {len(found)} tags. Give one of {listed}.")
        raise InputError(f"it has no tag {asked!r}. {self.listing}")
