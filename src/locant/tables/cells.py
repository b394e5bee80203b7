"""Text, workbooks, Parquet, JSON and data frames, each as one sheet of cells."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from locant import files
from locant.errors import InputError, UnclearTableError, counted, some_of, warn
from locant.tables.delimited import check_line_lengths, sheet_of_text
from locant.tables.layout import SAMPLE_ROWS, find_layout, is_comment
from locant.tables.sheet import Sheet, tidy


def sheet_of_bytes(data: bytes, name: str, encoding: str | None, sheet: str | None) -> Sheet:
    """The content decides the format, never the file's name."""
    try:
        if data.startswith(b"PAR1"):
            return _parquet(data, name)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _workbook(data, name, sheet)
        data = files.as_utf8(data, name, encoding)
        if re.match(rb"\s*\[\s*\{", data):
            return _named(pl.read_json(io.BytesIO(data), infer_schema_length=None))
        check_line_lengths(data, name)
        return (
            _json_lines(data, name)
            if re.match(rb"(\s*(#|//|```).*)*+\s*\{", data)
            else sheet_of_text(data, name)
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, csv.Error) as error:
        raise InputError(
            f"{name}: not a readable table: {str(error).splitlines()[0][:200]}"
        ) from None


def sheet_of_object(source: Any, name: str) -> Sheet:
    """From a Polars or pandas frame, a mapping of columns, a list of records, or an array."""
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return _named(source.lazy().collect())
    if isinstance(source, list) and source and all(isinstance(row, Mapping) for row in source):
        keys = dict.fromkeys(key for row in source for key in row)
        source = {key: np.array([row.get(key) for row in source], object) for key in keys}
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = {field: source[field] for field in source.dtype.names}
    elif hasattr(source, "reset_index") and any(source.index.names):
        source = source.reset_index()
    try:
        if isinstance(source, Mapping) or hasattr(source, "columns"):
            return _named(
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
    return _named(cells)._replace(header=None)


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


def _named(frame: pl.DataFrame) -> Sheet:
    return Sheet(
        frame.columns, frame, pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True)
    )


def _parquet(data: bytes, name: str) -> Sheet:
    scan = pl.scan_parquet(io.BytesIO(data))
    if (
        8 * scan.select(pl.len()).collect().item() * len(scan.collect_schema())
        > 2 * files.MOST_BYTES
    ):
        raise files.too_large(name)
    return _named(scan.collect())


def _json_lines(data: bytes, name: str) -> Sheet:
    try:
        frame = pl.read_ndjson(io.BytesIO(data), infer_schema_length=None)
    except pl.exceptions.PolarsError:
        # Only now is it worth looking at each line.
        lines = {
            number: line
            for number, line in enumerate(data.split(b"\n"), 1)
            if line.strip() and not is_comment([line.decode()])
        }
        lines = {number: line.rstrip(b", ") for number, line in lines.items()}
        broken = [number for number, line in lines.items() if not _is_json_object(line)]
        if 2 * len(broken) >= len(lines):
            raise InputError(
                f"{name}, line {broken[0]}: expected one JSON object on each line"
            ) from None
        if broken:
            warn(
                f"{name}: left out {counted(len(broken), 'row')} of broken JSON (line "
                f"{some_of(broken)})"
            )
        for number in broken:
            del lines[number]
        # Python writes NaN, which is not JSON.
        mended = "\n".join(
            json.dumps(json.loads(line, parse_constant=str)) for line in lines.values()
        )
        frame = pl.read_ndjson(io.StringIO(mended), infer_schema_length=None)
        return Sheet(frame.columns, frame, pl.Series(list(lines)))
    return _named(frame)


def _is_json_object(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _workbook(data: bytes, name: str, wanted: str | None) -> Sheet:
    import fastexcel

    try:
        if data.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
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
