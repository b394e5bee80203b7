"""What the readers of poses and points share: tables whose lengths keep their unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from locant.data.arrays import Floats
from locant.data.landmarks import MILLIMETRES
from locant.errors import InputError, some_of
from locant.files import as_utf8
from locant.tables.cells import sheet_of_bytes
from locant.tables.headers import LENGTH_UNITS
from locant.tables.table import ReadOptions, Table

_PLACEHOLDER = 1e20
"""NDI's software writes -3.697314E28 for what it did not measure."""
_BINARY_TABLES = (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def reading_of(options: Mapping[str, Any]) -> ReadOptions:
    reading = ReadOptions.of(options)
    if reading.length_unit:
        raise InputError("poses and points keep the unit that they have, and take no length_unit")
    return reading


def text_of(data: bytes, name: str, options: ReadOptions) -> str:
    """The file's text, for telling formats apart; empty for a workbook or Parquet."""
    return "" if data.startswith(_BINARY_TABLES) else as_utf8(data, name, options.encoding).decode()


def table_of(data: bytes, name: str, options: ReadOptions) -> Table:
    return Table(name, sheet_of_bytes(data, name, options.encoding, options.sheet), options)


def numbers_of(table: Table, columns: Sequence[int]) -> Floats:
    """(rows, columns), NaN where a value is missing. Warns of cells that are not numbers."""
    units = {table.headings[column].unit or "" for column in columns} & LENGTH_UNITS.keys()
    if len(units) > 1:
        raise InputError(
            f"{table.name}: its lengths must share a unit, not {some_of(sorted(units))}"
        )
    values = np.column_stack([table.numbers(column) for column in columns])
    for column, read in zip(columns, values.T, strict=True):
        table.report(column, table.unreadable(column, read), "value")
    values[~(np.abs(values) < _PLACEHOLDER)] = np.nan
    return values


def unit_of(table: Table, columns: Sequence[int]) -> str | None:
    """The unit of length that these columns' headings state, if any."""
    units = (table.headings[column].unit or "" for column in columns)
    spelt = (unicodedata.normalize("NFKC", unit).replace("μ", "u") for unit in units)
    return next((unit for unit in spelt if unit in MILLIMETRES), None)


def numeric_columns(table: Table) -> list[int]:
    """The columns that hold more numbers than other text."""
    columns = []
    for column in range(len(table.headings)):
        values = table.numbers(column)
        if np.sum(~np.isnan(values)) > table.unreadable(column, values).sum():
            columns.append(column)
    return columns


def refuse_cut_row(table: Table, data: bytes, needed: int) -> None:
    """Refuse a last row that stops before the column `needed` ends.

    A row with all its cells, but empty, is a missing frame and passes.
    """
    if not table.is_filled(needed):
        raise InputError(f"{table.name}: column {needed + 1} is empty; is the file truncated?")
    if len(table) < 2 or not data or data.startswith(_BINARY_TABLES):
        return
    where, labels = table.where(len(table) - 1), table.labels(needed)
    cells = [labels.names[code] for code in labels.codes[-20:]]
    data = data[-(2**20) :].replace(b"\0", b"")
    if cells[-1]:
        # A program writes every number alike, and ends its last line.
        *usual, last = (len(cell.partition(".")[2]) for cell in cells)
        unended = data.endswith(cells[-1].encode()) and len(usual) > 1
        if unended and last < min(usual) == max(usual) > 1:
            raise cut_short(where, f"{cells[-1]!r} lacks its last digits and its line end")
        return
    row = data.rstrip(b"\r\n").rsplit(b"\n", 1)[-1]
    separators = max(row.count(mark) for mark in (b",", b";", b"\t", b"|"))
    if separators < needed or re.search(rb"\d[,;\t|] *$", row):
        raise cut_short(where, "this row is incomplete")


def cut_short(where: str, sign: str) -> InputError:
    return InputError(f"{where}: the file is truncated: {sign}; copy or export it again")


def by_frame(table: Table, points: Floats) -> Floats:
    """Rows grouped by the column `frame`, and by `marker` if there is one; NaN fills the gaps."""
    frame = _in_order_of_appearance(table, table.require("frame"))
    if (column := table.find("marker", "markerid")) is not None:
        marker = _in_order_of_appearance(table, column)
    else:
        order = np.argsort(frame, kind="stable")
        marker = np.empty_like(frame)
        marker[order] = np.arange(len(frame)) - np.searchsorted(frame[order], frame[order])
    shape = (frame.max() + 1, marker.max() + 1)
    if shape[0] * shape[1] > 100 * len(points) + 10**6:
        raise InputError(f"{table.name}: hardly any marker is in more than one frame")
    _, first = np.unique(frame * shape[1] + marker, return_index=True)
    if len(first) < len(points):
        row = np.setdiff1d(np.arange(len(points)), first)[0]
        raise InputError(f"{table.where(int(row))}: this marker is already in this frame")
    frames = np.full((*shape, points.shape[1]), np.nan)
    frames[frame, marker] = points
    return frames


def _in_order_of_appearance(table: Table, column: int) -> np.typing.NDArray[np.intp]:
    _, first, codes = np.unique(table.labels(column).codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]
