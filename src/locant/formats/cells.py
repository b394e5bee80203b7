"""Text, workbooks, Parquet, JSON and data frames, each as one sheet of cells."""

import csv
import io
import json
import re
import zipfile
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from locant.errors import InputError, counted, some_of, warn
from locant.formats import files
from locant.formats.layout import (
    COMMENT_MARKS,
    SAMPLE_ROWS,
    Layout,
    find_layout,
    is_comment,
    is_value,
)

MOST_COLUMNS = 20_000
LONGEST_LINE = 2**20

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)


class Sheet(NamedTuple):
    header: list[str] | None
    cells: pl.DataFrame
    lines: pl.Series  # where each row is in its file
    separator: str | None = None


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
        _check_line_lengths(data, name)
        return (
            _json_lines(data, name)
            if re.match(rb"(\s*(#|//|```).*)*+\s*\{", data)
            else _delimited(data, name)
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, csv.Error) as error:
        raise InputError(
            f"{name}: not a readable table: {str(error).splitlines()[0][:200]}"
        ) from None


def sheet_of_object(source: Any, name: str) -> Sheet:
    """From a Polars or pandas frame, a mapping of columns, or an array."""
    if isinstance(source, pl.DataFrame):
        return _named(source)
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
            raise ValueError(f"expected rows and columns, not the shape {rows.shape}")
        cells = pl.DataFrame([_series(str(index), column) for index, column in enumerate(rows.T)])
    except (ValueError, TypeError, pl.exceptions.PolarsError) as error:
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
    if len(tables) != 1:
        problem = (
            f"has the sheets {some_of(tables)}; choose with --sheet" if tables else "holds no table"
        )
        raise InputError(f"{name} {problem}")
    (cells,) = tables.values()
    layout = find_layout(cells.head(SAMPLE_ROWS).fill_null("").rows())
    return _tidy(cells[layout.first :], layout, name, None)


def _check_line_lengths(data: bytes, name: str) -> None:
    start = 0
    while len(data) - start > LONGEST_LINE:
        end = data.rfind(b"\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: longer than the limit of {LONGEST_LINE:,} bytes"
            )
        start = end + 1


def _delimited(data: bytes, name: str) -> Sheet:
    sample = data[: 2 * LONGEST_LINE].decode(errors="ignore").split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    separator = _find_separator(sample)
    rows = [_split(line, separator) for line in sample]
    layout = find_layout(rows)
    if layout.width > MOST_COLUMNS:
        raise InputError(f"{name}: {layout.width:,} columns are over the limit of {MOST_COLUMNS:,}")
    start = 0
    for _ in range(layout.first):
        start = data.find(b"\n", start) + 1 or len(data)
    body = _without_comments(data[start:], separator, layout, rows)
    if separator == _SPACES:
        body = _spaces_to_tabs(body.decode()).encode()
    mark = "\t" if separator == _SPACES else separator
    if b'"' in body:
        body = re.sub(rb'(?m)(^|%b) +"' % re.escape(mark.encode()), rb'\1"', body)
        _check_quotes(body, name, layout.first)
    cells = pl.read_csv(
        body or b"\n",
        has_header=False,
        separator=mark,
        schema={str(column): pl.String for column in range(layout.width + 1)},
        truncate_ragged_lines=True,
        extra_columns="ignore",
        missing_columns="insert",
        raise_if_empty=False,
    )
    return _tidy(cells, layout, name, separator)


def _check_quotes(body: bytes, name: str, skipped: int) -> None:
    if body.count(b'"') % 2:
        line = next(n for n, text in enumerate(body.split(b"\n"), 1) if text.count(b'"') % 2)
        raise InputError(f"{name}, line {skipped + line}: a quotation mark is never closed")


def _spaces_to_tabs(text: str) -> str:
    text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    text = re.sub(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)", "T", text)
    text = re.sub(r"(?<=[^\W\d]) (?=[\[(])", "", text)  # a heading and its unit
    if '"' in text:
        return re.sub(r'("[^"\n]*")|[ \t]+', lambda match: match[1] or "\t", text)
    return re.sub(r"[ \t]+", "\t", text)


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        line, separator = _spaces_to_tabs(re.sub(r"^\s*([#%]|//)\s+", r"\1", line)), "\t"
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _find_separator(sample: list[str]) -> str:
    if stated := re.fullmatch(r'"?sep=([\t;,|])"?\W*', sample[0]):
        return stated[1]
    lines = [line for line in sample if line.strip() and not is_comment([line])]

    def merit(separator: str) -> tuple[bool, float]:
        """Whether most lines split alike, and the share of their cells that are values."""
        rows = [_split(line, separator)[:100] for line in lines[-50:]]
        width, count = Counter(map(len, reversed(rows))).most_common(1)[0] if rows else (0, 0)
        cells = [cell for row in rows if len(row) == width for cell in row if cell.strip()]
        if width < 2 or not cells:
            return False, 0.0
        # Cells that hold another separator were cut in the wrong places.
        pure = sum(not re.search(r"[\t;|]|,$|,.*,|\d +[-\d]\d*([.,]|$)", cell) for cell in cells)
        return 2 * count >= len(rows), count / len(rows) + pure / len(cells)

    return max(_SEPARATORS, key=merit)


def _without_comments(
    body: bytes, separator: str, layout: Layout, sample: list[list[str]]
) -> bytes:
    """Comment lines become empty ones. Where the first column holds names, `#1` may be one."""
    if not any(mark.encode() in body for mark in COMMENT_MARKS):
        return body
    starts_with_values = all(
        is_value(row[0])
        for row in sample[layout.first : layout.first + 20]
        if row and row[0] and not is_comment(row)
    )

    def blank(match: re.Match[bytes]) -> bytes:
        row = _split(match[0].decode(), separator)
        is_data = not starts_with_values and len(row) == layout.width and any(map(is_value, row))
        return match[0] if is_data else b""

    return re.sub(rb'(?m)^[ \t]*"?(?:#|//|%|```).*', blank, body)


def _tidy(cells: pl.DataFrame, layout: Layout, name: str, separator: str | None) -> Sheet:
    """Trim the cells; leave out empty rows, repeated headers and rows that are too long."""
    lines = pl.int_range(
        layout.first + 1, layout.first + 1 + cells.height, dtype=pl.UInt32, eager=True
    )
    if not cells.width:
        return Sheet(layout.header, cells, lines)
    for column in cells.columns:
        if cells[column].str.contains(r"^[\s\u{feff}]|\s$|^$").any():
            trimmed = pl.col(column).str.strip_chars().str.strip_chars("\ufeff")
            cells = cells.with_columns(pl.when(trimmed != "").then(trimmed).alias(column))
    unwanted = pl.all_horizontal(pl.all().is_null())
    if layout.header:
        pairs = zip(cells.columns, layout.header, strict=False)
        unwanted |= pl.all_horizontal(
            pl.col(column).fill_null("") == text for column, text in pairs
        )
    keep = ~cells.select(unwanted).to_series()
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
    return Sheet(layout.header, cells, lines, separator)
