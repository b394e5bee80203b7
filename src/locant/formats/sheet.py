"""A table's cells before their meaning is known, whichever format they came from."""

import re
from functools import reduce
from operator import or_
from typing import NamedTuple

import polars as pl

from locant.errors import InputError, counted, some_of, warn
from locant.formats.layout import Layout

MOST_COLUMNS = 20_000

_TOTAL = re.compile(
    r"(?i)((grand )?totals?|sum|summe|gesamt|ergebnis|somme|totale|average|mean|mittelwert):?"
)


class Sheet(NamedTuple):
    header: list[str] | None
    cells: pl.DataFrame
    lines: pl.Series  # where each row is in its file
    separator: str | None = None


def tidy(cells: pl.DataFrame, layout: Layout, name: str, separator: str | None) -> Sheet:
    """Trim the cells; leave out empty rows, repeated headers, totals and overlong rows."""
    lines = pl.int_range(
        layout.first + 1, layout.first + 1 + cells.height, dtype=pl.UInt32, eager=True
    )
    if not cells.width:
        return Sheet(layout.header, cells, lines)
    # Series by series: each query on the frame would cost as much as it has columns.
    columns = [_trimmed(column) for column in cells.get_columns()]
    cells = pl.DataFrame(columns)
    keep = reduce(or_, (column.is_not_null() for column in columns))
    if layout.header:
        pairs = zip(columns, layout.header, strict=False)
        keep &= reduce(or_, (column.fill_null("") != text for column, text in pairs))
    if cells.width > layout.width:
        too_long = cells.to_series(layout.width).is_not_null()
        cells = cells[:, : layout.width]
        where = (
            f"more than {layout.width} cells (line {some_of(lines.filter(too_long).head(1000))})"
        )
        if 10 * too_long.sum() > max(keep.sum(), 10):
            raise InputError(f"{name}: many rows have {where}; does a value hold the separator?")
        if too_long.any():
            warn(f"{name}: left out {counted(int(too_long.sum()), 'row')} with {where}")
        keep &= ~too_long
    if not keep.all():
        cells, lines = cells.filter(keep), lines.filter(keep)
    while word := _total_in_last_row(cells):
        warn(f"{name}, line {lines[-1]}: left out the row {word!r}, which sums up the others")
        cells, lines = cells[:-1], lines[:-1]
    return Sheet(layout.header, cells, lines, separator)


def _trimmed(column: pl.Series) -> pl.Series:
    if not column.str.contains(r"^[\s\u{feff}]|\s$|^$").any():
        return column
    return column.str.strip_chars().str.strip_chars("\ufeff").replace("", None)


def _total_in_last_row(cells: pl.DataFrame) -> str | None:
    """The word that starts a spreadsheet's row of totals, unless other rows have it as a name."""
    if cells.height < 2:
        return None
    column, word = next((column, cell) for column, cell in enumerate(cells.row(-1)) if cell)
    is_total = _TOTAL.fullmatch(word) and (cells.to_series(column) == word).sum() == 1
    return word if is_total else None
