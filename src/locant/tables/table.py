"""The one table reader: columns found by meaning, and cells read as numbers, times or names."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from locant.data.arrays import Floats, Mask
from locant.data.labels import Labels
from locant.errors import InputError, UnclearTableError, counted, some_of, warn
from locant.files import is_path, read_bytes
from locant.tables import numerals, stamps
from locant.tables.cells import sheet_of_bytes, sheet_of_object
from locant.tables.columns import Names
from locant.tables.headed import HeadedCells
from locant.tables.headers import LENGTH_UNITS, PACKED_TIME, TIME_UNITS, unit_named
from locant.tables.sheet import Sheet
from locant.tables.states import state_named

Tabular = Any
"""A path, a Polars or pandas frame, a mapping of columns, or an array of rows."""


@dataclass(frozen=True)
class ReadOptions:
    """What a file may not say about itself."""

    columns: Names | None = None
    time_unit: str | None = None
    length_unit: str | None = None
    """Of the lengths whose headings state none."""
    encoding: str | None = None
    decimal: numerals.Decimal | None = None
    date_order: stamps.DateOrder | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        if unknown := sorted(options.keys() - known):
            raise InputError(f"a table has no option {some_of(unknown)}, only {', '.join(known)}")
        return cls(**options)

    def __post_init__(self) -> None:
        allowed = {"time_unit": [*TIME_UNITS, PACKED_TIME], "length_unit": LENGTH_UNITS}
        for name, choices in {
            **allowed,
            "decimal": (".", ","),
            "date_order": ("dmy", "mdy"),
        }.items():
            value = getattr(self, name)
            if value is not None and (unit_named(value) or value) not in choices:
                raise InputError(
                    f"--{name.replace('_', '-')} must be one of {' '.join(choices)}, not {value!r}"
                )


def read_table(
    source: Tabular, options: ReadOptions | None = None, name: str = "the table"
) -> "Table":
    """`name` stands for a source that is not a file in messages."""
    options = options or ReadOptions()
    if is_path(source):
        name = str(source)
        data = read_bytes(source)
        sheet = sheet_of_bytes(data, name, options.encoding, options.sheet, options.columns)
        return Table(name, sheet, options)
    return Table(name, sheet_of_object(source, name), options)


class Table(HeadedCells):
    """Columns are addressed by index. Cells that cannot be read become NaN or an empty name.

    A reader then calls `require_complete` to refuse such rows, or `keep` to leave them out.
    """

    def __init__(self, name: str, sheet: Sheet, options: ReadOptions) -> None:
        super().__init__(name, sheet, options.columns)
        self.options = options
        self.units: dict[int, str] = {}
        """The columns that have been read, each with the unit that it was taken to have."""

    def head(self, rows: int) -> "Table":
        head, sheet = copy.copy(self), self._sheet
        head._sheet = sheet._replace(cells=sheet.cells.head(rows), lines=sheet.lines.head(rows))
        head.units = {}
        return head

    def are_hexadecimal(self, columns: list[int]) -> bool:
        """Whether these columns hold whole numbers of which some show that they are."""
        cells = pl.concat(self.text(column).drop_nulls().head(1000) for column in columns)
        fits = cells.str.contains(r"^(0[xX])?[0-9a-fA-F]{1,16}$").sum() > 0.9 * len(cells)
        return bool(fits and cells.str.contains(r"[a-fA-FxX]").sum() > len(cells) / 5)

    def hexadecimals(self, column: int) -> Floats:
        digits = self.text(column).str.replace(r"^0[xX]", "")
        return _to_numpy(digits.str.to_integer(base=16, dtype=pl.UInt64, strict=False).cast(float))

    def numbers(self, column: int) -> Floats:
        """A column's numbers as they are written, whatever their unit."""
        cells = self.cells(column)
        if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
            return _to_numpy(cells.cast(pl.Float64))
        cells = self.text(column)
        parsed = cells.cast(pl.Float64, strict=False)
        if parsed.null_count() > cells.null_count() or self._decimal == ",":
            parsed = numerals.parse_numbers(cells, self._decimal_for(column, cells))
        return _to_numpy(parsed)

    def lengths(self, column: int) -> Floats:
        """A column in metres, by the unit in the cell, the heading or the options."""
        return self._measures(column, LENGTH_UNITS, self.options.length_unit or "m")

    def require_like_units(self, column: int, *companions: int | None) -> None:
        """Beside a length in millimetres, say, one without a unit could be in either."""
        stated = self.headings[column]
        if stated.unit in (None, "m") or self.options.length_unit:
            return
        for bare in (self.headings[each] for each in companions if each is not None):
            if bare.unit is None:
                raise UnclearTableError(
                    f"{self.name}: {stated.text!r} states a unit, but {bare.text!r} does not",
                    "give one in each heading, or state the other's with --length-unit",
                    "give one in each heading",
                )

    def times(self, column: int) -> Floats:
        """In seconds, from numbers, dates or times of day; a `date` column beside them is used."""
        cells = self.cells(column)
        if isinstance(cells.dtype, pl.Datetime | pl.Date):
            return _to_numpy(cells.dt.epoch("us").cast(pl.Float64)) / 1e6
        if isinstance(cells.dtype, pl.Duration):
            return _to_numpy(cells.dt.total_nanoseconds().cast(pl.Float64)) / 1e9
        unit = self.headings[column].unit
        unit = None if unit in ("UTC", "utc") else unit
        unit = unit or unit_named(self.options.time_unit or "")
        has_unit = unit is not None
        self.units[column] = "a date or a time of day"
        if not cells.dtype.is_numeric() or stamps.are_stamps(cells, has_unit):
            cells = self.text(column)
            stamps.refuse_rounded(cells, self.where(0))
            if stamps.are_stamps(cells, has_unit):
                date = self.find("date")
                if date not in (None, column) and cells.drop_nulls()[0].find(":") in (1, 2):
                    cells = self.text(date).str.replace(r"[ T]00:00:00$", "") + " " + cells
                return stamps.parse_stamps(cells, self.options.date_order, unit, self.where(0))
        values = self.numbers(column)
        if np.isnan(values).any() and self.are_hexadecimal([column]):
            values = self.hexadecimals(column)
            self.put(column, pl.Series(values))
        scale = 1.0 if unit == PACKED_TIME else stamps.packed_scale(values)
        if scale and unit in (None, PACKED_TIME, "ms" if scale == 1 else "s"):
            self.units[column] = "HHMMSSmmm" if scale == 1 else "HHMMSS"
            return stamps.from_packed(values * scale)
        if has_unit:
            seconds = self._measures(column, TIME_UNITS, self.options.time_unit or "s")
            return stamps.from_spreadsheet(seconds) if unit == "day" else seconds
        factor = stamps.unstated_unit(values, self.name)
        self.units[column] = next(name for name, each in TIME_UNITS.items() if each == factor)
        return _convert(values, factor)

    def flags(self, column: int) -> Floats:
        """Numbers, or words such as true and unblocked, as 1 and 0."""
        values = self.numbers(column)
        if np.isnan(values).any():
            text = self.text(column)
            words = {word: state_named(word) for word in text.drop_nulls().unique()}
            spoken = text.replace_strict(words, default=None, return_dtype=pl.Float64)
            values = np.where(np.isnan(values), _to_numpy(spoken), values)
        return values

    def labels(self, column: int) -> Labels:
        """Names as written, less the apostrophe that keeps a spreadsheet from reading them."""
        cells = self.text(column).fill_null("")
        written = cells.unique().sort()
        names = (
            written.str.replace(r"^'([=+\-@'#%/\t\r]|\d)", "$1")
            .str.replace(r'^="(.*)"$', "$1")
            .str.normalize("NFC")
        )
        distinct = names.unique(maintain_order=True)
        codes = cells.cast(pl.Enum(written)).to_physical().to_numpy()
        merged = names.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int32)
        return Labels(merged[codes], tuple(distinct))

    def unreadable(self, column: int, values: Floats) -> Mask:
        """The rows whose cell holds something, yet gave no value."""
        failed = np.isnan(values)
        if failed.any():
            text = self.text(column).filter(failed).fill_null("").str.to_lowercase()
            failed[failed] = ~text.is_in(numerals.MISSING).to_numpy()
        return failed

    def require_complete(self, column: int, values: Floats) -> Floats:
        """`values` as read from `column`, unless one is missing or not finite."""
        if not (good := np.isfinite(values)).all():
            raise InputError(self._fault(column, int(np.argmin(good))))
        return values

    def keep(self, faults: Mapping[int, Mask]) -> Mask:
        """The rows without a fault in any of these columns.

        Warns of the others; refuses if most are.
        """
        good = np.ones(len(self), dtype=bool)
        for column, bad in faults.items():
            self.report(column, bad & good, "row")
            good &= ~bad
        return good

    def report(self, column: int, bad: Mask, noun: str) -> None:
        """Warn that these cells were left out; refuse the table if most of the column is such."""
        if not bad.any():
            return
        rows = np.flatnonzero(bad)
        if 2 * len(rows) > len(self):
            raise InputError(self._fault(column, int(rows[0])))
        lines = some_of(self._sheet.lines.gather(rows[:4])) + (", ..." if len(rows) > 4 else "")
        warn(
            f"{self._fault(column, int(rows[0]))}; left out {counted(len(rows), noun)} (line "
            f"{lines})"
        )

    def where(self, row: int) -> str:
        return f"{self.name}, line {self._sheet.lines[row]}"

    def _fault(self, column: int, row: int) -> str:
        cell, heading = (
            self.text(column)[row],
            self.headings[column].text or f"column {column + 1}",
        )
        problem = (
            f"no value for {heading}" if cell is None else f"cannot read {cell[:60]!r} as {heading}"
        )
        return f"{self.where(row)}: {problem}"

    def text(self, column: int) -> pl.Series:
        cells = self.cells(column)
        if not self.holds_single_values(column):
            raise InputError(
                f"{self.name}: the column {self.headings[column].text!r} does not hold single "
                "values"
            )
        if cells.dtype.is_float():
            return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        return cells.cast(pl.String)

    def _measures(self, column: int, units: Mapping[str, float], default: str) -> Floats:
        heading = self.headings[column]
        unit = heading.unit or unit_named(default) or default
        if unit not in units:
            raise UnclearTableError(
                f"{self.name}: the unit of {heading.text!r} is not one of {', '.join(units)}",
                f"state it with --columns '{heading.name}[UNIT]={heading.text}'",
                "correct the heading",
            )
        self.units[column] = unit
        return self.with_own_units(column, _convert(self.numbers(column), units[unit]), units)

    def with_own_units(self, column: int, values: Floats, units: Mapping[str, float]) -> Floats:
        """Fills in `values` from the cells that end in one of `units`, such as "2.5 m"."""
        if (unread := self.unreadable(column, values)).any():
            parts = (
                self.text(column)
                .filter(unread)
                .str.extract_groups(r"^(.*\d)\s*([\p{L}°/]+)$")
                .struct.unnest()
            )
            amounts = _to_numpy(
                numerals.parse_numbers(parts[:, 0], self._decimal_for(column, parts[:, 0]))
            )
            values[unread] = amounts * _to_numpy(
                parts[:, 1].replace_strict(dict(units), default=None, return_dtype=pl.Float64)
            )
        return values

    @cached_property
    def _marks(self) -> set[numerals.Decimal]:
        sample = self._sheet.cells.head(max(20_000 // len(self.headings), 10))
        texts = [each.cast(pl.String) for each in sample.select(pl.col(pl.String, pl.Categorical))]
        return numerals.decimal_marks(pl.concat(texts)) if texts else set()

    @cached_property
    def _decimal(self) -> numerals.Decimal | None:
        """The table's decimal mark, if its first rows prove it."""
        return self.options.decimal or (next(iter(self._marks)) if len(self._marks) == 1 else None)

    def _decimal_for(self, column: int, cells: pl.Series) -> numerals.Decimal:
        if self.options.decimal:
            return self.options.decimal
        own = numerals.decimal_marks(cells)
        marks = own or self._marks or ({","} if self._sheet.separator == ";" else set())
        if len(marks) == 1 and (own or "." in marks or not cells.str.contains(r"\.").any()):
            return next(iter(marks))
        doubtful = numerals.plain(cells).str.contains(
            numerals.grouped_by(",")
            + ("|" + numerals.grouped_by(".") if "," in self._marks else "")
        )
        if doubtful.any():
            row = int(doubtful.arg_max() or 0)
            raise InputError(
                f"{self.where(row)}: in {cells[row]!r} the mark may be decimal or group thousands; "
                "state the decimal mark with --decimal"
            )
        return "."


def _to_numpy(values: pl.Series) -> Floats:
    return values.fill_null(np.nan).to_numpy(writable=True)


def _convert(values: Floats, factor: float) -> Floats:
    """Dividing makes 1234 mm the very number that 1.234 m is."""
    per_unit = 1 / factor
    return (
        values / round(per_unit)
        if abs(per_unit / max(round(per_unit), 1) - 1) < 1e-9
        else values * factor
    )
