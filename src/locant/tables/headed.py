"""A sheet's cells under their headings, which a format may still rearrange."""

import shlex

import polars as pl

from locant.data.arrays import Floats, Mask
from locant.errors import InputError
from locant.tables.columns import Headings, Names, parse_names
from locant.tables.headers import parse_heading
from locant.tables.sheet import Sheet, require_width


class HeadedCells(Headings):
    """The part of `Table` that holds the cells, and reads none of them."""

    def __init__(self, name: str, sheet: Sheet, names: Names | None) -> None:
        """`names` are the user's for the columns."""
        require_width(sheet.cells.width, name)
        if not sheet.cells.height:
            raise InputError(f"{name} holds no rows of data")
        super().__init__(name, sheet.header or [""] * sheet.cells.width, sheet.header is not None)
        self.form, self._sheet, self._names = sheet.form, sheet, names
        if names is not None:
            self.name_columns(names)

    def __len__(self) -> int:
        return self._sheet.cells.height

    @property
    def lines(self) -> pl.Series:
        """Where each row is in its file."""
        return self._sheet.lines

    def name_columns(self, names: Names) -> None:
        in_order, headings = parse_names(names)
        unnamed = range(len(in_order), len(self.headings)) if in_order else ()
        if len(in_order) > len(self.headings) or any(map(self.is_filled, unnamed)):
            raise InputError(
                f"{self.name} has {len(self.headings)} columns, but --columns names "
                f"{len(in_order)}; write _ for one to ignore"
            )
        for column, name in enumerate(in_order):
            self.written[column] = self.written[column] or name
            self.choose(column, name)
        for name, heading in headings.items():
            self.choose(self.headed(heading), name)
        self.has_header = True

    def with_columns(self, **headings: str) -> str:
        """The option `columns` with these new names too. One that names all columns goes on so."""
        in_order, stated = parse_names(self._names)
        for name, heading in headings.items() if in_order else ():
            in_order[self.headed(heading)] = name
        return ",".join(in_order or (f"{new}={old}" for new, old in (stated | headings).items()))

    def advice(self, **headings: str) -> str:
        """That option as it is typed."""
        return f"--columns {shlex.quote(self.with_columns(**headings))}"

    def cells(self, column: int) -> pl.Series:
        return self._sheet.cells.to_series(column)

    def is_filled(self, column: int) -> bool:
        return bool(self.cells(column).is_not_null().any())

    def holds_single_values(self, column: int) -> bool:
        kind = self.cells(column).dtype
        return not (kind.is_nested() or kind in (pl.Object, pl.Binary))

    def put(self, column: int, cells: pl.Series) -> None:
        """Replace a column's cells."""
        frame = self._sheet.cells.with_columns(cells.alias(self._sheet.cells.columns[column]))
        self._sheet = self._sheet._replace(cells=frame)

    def add(self, heading: str, cells: pl.Series) -> int:
        """Append a column."""
        frame = self._sheet.cells.with_columns(cells.alias(f"added {len(self.headings)}"))
        self._sheet = self._sheet._replace(cells=frame)
        self.written.append(heading)
        self.headings.append(parse_heading(heading))
        return len(self.headings) - 1

    def retain(self, rows: Mask) -> None:
        """Drop the other rows without a word, as they are known to hold nothing."""
        cells, lines = self._sheet.cells.filter(rows), self._sheet.lines.filter(pl.Series(rows))
        self._sheet = self._sheet._replace(cells=cells, lines=lines)
        if not len(self):
            raise InputError(f"{self.name} holds no measurement, as each is empty or has failed")

    def stamps(self) -> Floats | None:
        """The seconds that a terminal put before each row."""
        by_line = self._sheet.stamps
        return None if by_line is None else by_line[self._sheet.lines.to_numpy()]
