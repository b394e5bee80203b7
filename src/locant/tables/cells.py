"""Text, workbooks, Parquet, JSON and data frames, each as one sheet of cells."""

import csv
import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from locant import files
from locant.errors import InputError, UnclearTableError, some_of
from locant.tables.columns import Names, parse_names
from locant.tables.delimited import check_line_lengths, sheet_of_text
from locant.tables.json_text import is_json, sheet_of_arrays, sheet_of_json
from locant.tables.layout import SAMPLE_ROWS, find_layout
from locant.tables.printed import without_list, without_wrapping
from locant.tables.sheet import Sheet, sheet_of_frame, tidy

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_binary_table(data: bytes) -> bool:
    return data.startswith((_PARQUET, *_WORKBOOKS))


def sheet_of_bytes(
    data: bytes, name: str, encoding: str | None, sheet: str | None, columns: Names | None = None
) -> Sheet:
    """The content decides the format, never the file's name. `columns` may lead into lists."""
    try:
        if data.startswith(_PARQUET):
            return _parquet(data, name)
        if data.startswith(_WORKBOOKS):
            return _workbook(data, name, sheet)._replace(form="a workbook")
        data = without_list(files.as_utf8(data, name, encoding))
        in_order, paths = parse_names(columns)
        if is_json(data):
            return sheet_of_json(data, name, paths)
        if arrays := sheet_of_arrays(data, name):
            return arrays
        check_line_lengths(data, name)
        data, stamps = without_wrapping(data)
        if is_json(data):
            return sheet_of_json(data, name, paths, quickly=False)._replace(stamps=stamps)
        return sheet_of_text(data, name, in_order)._replace(stamps=stamps)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, csv.Error) as error:
        raise InputError(
            f"{name}: not a readable table: {str(error).splitlines()[0][:200]}"
        ) from None


def sheet_of_object(source: Any, name: str) -> Sheet:
    """From a Polars or pandas frame, a mapping of columns, a list of records, or an array."""
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return sheet_of_frame(source.lazy().collect())
    if isinstance(source, list) and source and all(isinstance(row, Mapping) for row in source):
        keys = dict.fromkeys(key for row in source for key in row)
        source = {key: np.array([row.get(key) for row in source], object) for key in keys}
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = {field: source[field] for field in source.dtype.names}
    elif hasattr(source, "reset_index") and any(source.index.names):
        source = source.reset_index()
    try:
        if isinstance(source, Mapping) or hasattr(source, "columns"):
            return sheet_of_frame(
                pl.DataFrame([_series(str(key), column) for key, column in source.items()])
            )
        rows = np.asarray(source)
        if rows.ndim != 2:
            raise ValueError(
                "expected a path, a data frame or an array of rows and columns, not "
                f"{type(source).__name__} of shape {rows.shape}"
            )
        cells = pl.DataFrame([_series(str(index), column) for index, column in enumerate(rows.T)])
    except (ValueError, TypeError, AttributeError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{name}: not a table: {error}") from None
    return sheet_of_frame(cells)._replace(header=None)


def _series(name: str, column: Any) -> pl.Series:
    values = np.asarray(column)
    if values.dtype.kind == "M":
        values = values.astype("datetime64[ns]")
    if values.dtype == object:
        missing = ("None", "nan", "<NA>", "NaT")
        return pl.Series(
            name, [None if (text := str(value)) in missing else text for value in values], pl.String
        )
    return pl.Series(name, values)


def _parquet(data: bytes, name: str) -> Sheet:
    scan = pl.scan_parquet(io.BytesIO(data))
    if (
        8 * scan.select(pl.len()).collect().item() * len(scan.collect_schema())
        > 2 * files.MOST_BYTES
    ):
        raise files.too_large(name)
    return sheet_of_frame(scan.collect(), "Parquet")


def _workbook(data: bytes, name: str, wanted: str | None) -> Sheet:
    import fastexcel

    try:
        if data.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if not any(member.filename.endswith(".xml") for member in members):
                held = some_of(member.filename for member in members)
                raise InputError(f"{name} is a zip archive of {held}; unpack it")
            if sum(member.file_size for member in members) > files.MOST_BYTES:
                raise files.too_large(name)
        book = fastexcel.read_excel(data)
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{name} has no sheet {wanted!r}, only {some_of(book.sheet_names)}")
        sheets = {
            title: book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for title in ([wanted] if wanted else book.sheet_names)
        }
    except (zipfile.BadZipFile, fastexcel.FastExcelError) as error:
        raise InputError(f"{name}: not a readable workbook: {str(error).splitlines()[0]}") from None
    tables = {title: cells for title, cells in sheets.items() if cells.width > 1}
    if not tables:
        raise InputError(f"{name} holds no table")
    if len(tables) > 1:
        raise UnclearTableError(
            f"{name} has the sheets {some_of(tables)}",
            "choose with --sheet",
            "save the one that is meant as a file of its own",
        )
    (cells,) = tables.values()
    layout = find_layout(cells.head(SAMPLE_ROWS).fill_null("").rows())
    return tidy([cells[layout.first :]], layout, name, None)
