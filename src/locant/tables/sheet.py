"""A table's cells before their meaning is known, whichever format they came from."""

import re
from array import array
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import chain
from operator import or_
from typing import Any, NamedTuple, TypeVar

import polars as pl

from locant.data.arrays import Floats
from locant.errors import InputError, counted, some_of, warn
from locant.tables.layout import Layout, is_value

SPACES = " "
"""The separator that is any run of spaces and tabs."""
MOST_COLUMNS = 20_000
LARGE = 50_000
"""Rows of a block."""
MOST_CELLS = 2**28
"""Of a sheet of nested records, which repeats their outer fields in each row."""

_TOTAL = re.compile(
    r"(?i)((grand )?totals?|sum|summe|gesamt|ergebnis|somme|totale|average|mean|mittelwert):?"
)

Parsed = TypeVar("Parsed", pl.Series, pl.DataFrame)


class Sheet(NamedTuple):
    header: list[str] | None
    cells: pl.DataFrame
    lines: pl.Series  # where each row is in its file
    separator: str | None = None
    form: str = "a table"
    """The format, as `locant inspect` names it."""
    stamps: Floats | None = None
    """By line, the seconds that a terminal put before it."""


def sheet_of_frame(frame: pl.DataFrame, form: str = "a table") -> Sheet:
    lines = pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True)
    return Sheet(frame.columns, frame, lines, form=form)


class SheetBuilder:
    """Takes rows by their headings, and holds only a few as Python's objects at a time."""

    def __init__(self, name: str, form: str) -> None:
        self._name, self._form = name, form
        self._columns: dict[str, str] = {}
        self._rows: list[Mapping[str, Any]] = []
        self._lines = array("I")
        self._blocks: list[pl.DataFrame] = []

    def add(self, line: int, row: Mapping[str, Any]) -> None:
        self._rows.append(row)
        self._lines.append(line)
        if len(self._rows) >= 2000:
            self._pack()

    def sheet(self) -> Sheet:
        self._pack()
        if not self._columns:
            return Sheet([], pl.DataFrame(), pl.Series(), form=self._form)
        cells = pl.concat(self._blocks, how="diagonal_relaxed").select(self._columns.values())
        lines = pl.Series(self._lines, dtype=pl.UInt32)
        return Sheet(list(map(_encodable, self._columns)), cells, lines, form=self._form)

    def _pack(self) -> None:
        rows, self._rows = self._rows, []
        headings = dict.fromkeys(chain.from_iterable(rows))
        for heading in headings:
            self._columns.setdefault(heading, str(len(self._columns)))
        require_width(len(self._columns), self._name)
        if len(self._lines) * len(self._columns) > MOST_CELLS:
            raise InputError(f"{self._name}: over the limit of {MOST_CELLS:,} cells; split it")
        block = {self._columns[each]: _series([row.get(each) for row in rows]) for each in headings}
        self._blocks.append(pl.DataFrame(block, height=len(rows)))


def require_width(columns: int, name: str) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"{name}: {columns:,} columns are over the limit of {MOST_COLUMNS:,}")


def tidy(blocks: Iterable[pl.DataFrame], layout: Layout, name: str, separator: str | None) -> Sheet:
    """Trim the cells; leave out empty rows, repeated headers, totals and misshapen rows."""
    parts, numbers, misfits, line = [], [], [], layout.first + 1
    repetitive: pl.Schema | None = None
    for block in blocks:
        lines = pl.int_range(line, line + block.height, dtype=pl.UInt32, eager=True)
        line += block.height
        cells, keep, misfit = _screened(block, layout, separator)
        repetitive = _repetitive(cells) if repetitive is None else repetitive
        cells = cells if keep.all() else cells.filter(keep)
        parts.append(cells.cast(repetitive) if repetitive else cells)
        numbers.append(lines.filter(keep))
        misfits.append(lines.filter(misfit))
    if not parts:
        return Sheet(layout.header, pl.DataFrame(), pl.Series())
    cells, lines, left_out = pl.concat(parts), pl.concat(numbers), pl.concat(misfits)
    if len(left_out):
        count, cure = "more than", "does a value hold the separator?"
        if separator == SPACES:
            count, cure = "other than", "between spaces, write nan for an empty cell"
        where = f"{count} {layout.width} cells (line {some_of(left_out.head(1000))})"
        if 10 * len(left_out) > max(len(lines) + len(left_out), 10):
            raise InputError(f"{name}: many rows have {where}; {cure}")
        warn(f"{name}: left out {counted(len(left_out), 'row')} with {where}")
    while word := _total_in_last_row(cells):
        warn(f"{name}, line {lines[-1]}: left out the row {word!r}, which sums up the others")
        cells, lines = cells[:-1], lines[:-1]
    return Sheet(layout.header, cells, lines, separator)


def in_blocks(parse: Callable[[pl.Series], Parsed], cells: pl.Series) -> Parsed:
    """`parse`, without the copies of a whole column that its steps would make."""
    starts = range(0, max(len(cells), 1), 4 * LARGE)
    return pl.concat(parse(cells[start : start + 4 * LARGE]) for start in starts)


def _series(values: list[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {float}:
        return pl.Series(values, dtype=pl.Float64 if kinds else pl.Null)
    if kinds == {int} and max(map(abs, filter(None, values)), default=0) < 2**63:
        return pl.Series(values, dtype=pl.Int64)
    texts = [None if value in (None, "") else _encodable(str(value)) for value in values]
    return pl.Series(texts, dtype=pl.String)


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _screened(
    block: pl.DataFrame, layout: Layout, separator: str | None
) -> tuple[pl.DataFrame, pl.Series, pl.Series]:
    """The trimmed cells, which rows to keep, and which have too many or too few."""
    # Series by series: each query on the frame would cost as much as it has columns.
    columns = [_trimmed(column) for column in block.get_columns()]
    keep = reduce(or_, (column.is_not_null() for column in columns))
    if layout.header:
        pairs = zip(columns, layout.header, strict=False)
        keep &= reduce(or_, (column.fill_null("") != text for column, text in pairs))
    misfit = columns[layout.width].is_not_null() if block.width > layout.width else keep & False
    last = columns[layout.width - 1]
    # Spaces do not show which cell is empty. Only a last column of remarks may be left off.
    if separator == SPACES and layout.header and any(map(is_value, last.drop_nulls().head(5))):
        misfit |= keep & last.is_null()
    return pl.DataFrame(columns[: layout.width]), keep & ~misfit, misfit


def _repetitive(cells: pl.DataFrame) -> pl.Schema:
    """In a large table, the columns that take a quarter of the memory as codes."""
    columns = cells.get_columns() if cells.height > LARGE else []
    return pl.Schema((c.name, pl.Categorical()) for c in columns if 4 * c.n_unique() < len(c))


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
