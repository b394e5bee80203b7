"""JSON as a sheet: lines of it, an array, or whole documents, however deeply nested."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from locant.errors import InputError, counted, some_of, warn
from locant.tables.layout import is_comment
from locant.tables.records import Flattener
from locant.tables.sheet import Sheet, SheetBuilder, sheet_of_frame

_START = re.compile(rb"(\s*(#|//|```).*)*+\s*(\[\s*){0,2}\{")
_BETWEEN = re.compile(r"(?:[\s,\[\]]++|(?:#|//|```).*+)*+")
_SAMPLE = 2**16
_ARRIVAL = re.compile(
    r'("(?:arrival|toa|time_?of_?arrival)[^"]{0,12}"\s*:\s*)(\d+\.\d+)(?=\s*[,}])', re.I
)


def is_json(data: bytes) -> bool:
    return bool(_START.match(data))


def with_exact_arrivals(text: str) -> str:
    """With its arrival times in quotation marks, as a float would lose their last digits."""
    return _ARRIVAL.sub(r'\1"\2"', text)


def sheet_of_json(data: bytes, name: str, stated: Mapping[str, str], quickly: bool = True) -> Sheet:
    """The quick way numbers the records, and not the lines."""
    if _ARRIVAL.search(data[:_SAMPLE].decode(errors="replace")):
        data = with_exact_arrivals(data.decode()).encode()
    frame = _flat_frame(data) if quickly else None
    if frame is not None:
        return sheet_of_frame(frame, "JSON")
    flatten, builder = Flattener(stated), SheetBuilder(name, "JSON")
    for line, record in json_records(data.decode(), name):
        try:
            rows = flatten(record)
        except InputError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
        for row in rows:
            builder.add(line, row)
    return builder.sheet()


def sheet_of_arrays(data: bytes, name: str) -> Sheet | None:
    """The sheet of a JSON array of rows; None for any other text."""
    try:
        rows = json.loads(data) if re.match(rb"\s*\[\s*\[", data) else None
    except (ValueError, RecursionError):
        return None
    if not rows or not all(isinstance(row, list) for row in rows):
        return None
    builder = SheetBuilder(name, "JSON")
    for number, row in enumerate(rows, 1):
        builder.add(number, {str(column): cell for column, cell in enumerate(row)})
    return builder.sheet()._replace(header=None)


def json_records(text: str, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object with its line, whether it stands by itself or in an array."""
    sample = [line for line in text[:_SAMPLE].split("\n")[:50] if line.strip(" ,[]")]
    whole = [line for line in sample if not line.startswith((" ", "\t")) and _on_line(line)]
    return _by_lines(text, name) if whole else _by_documents(text, name)


def _flat_frame(data: bytes) -> pl.DataFrame | None:
    if re.search(rb':\s*"?[\[{]', data[:_SAMPLE]):
        return None
    read = pl.read_json if data.lstrip()[:1] == b"[" else pl.read_ndjson
    try:
        frame = read(io.BytesIO(data), infer_schema_length=None)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    return None if any(kind.is_nested() for kind in frame.dtypes) else frame


def _by_lines(text: str, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    broken, good = [], 0
    for number, line in enumerate(io.StringIO(text), 1):
        if not line.strip(" \t\n,[]") or is_comment([line]):
            continue
        if records := _on_line(line):
            good += 1
            yield from ((number, record) for record in records)
        else:
            broken.append(number)
    if len(broken) >= good:
        raise InputError(f"{name}, line {broken[0]}: expected one JSON object on each line")
    if broken:
        lines = some_of(broken)
        warn(f"{name}: left out {counted(len(broken), 'row')} of broken JSON (line {lines})")


def _on_line(line: str) -> list[dict[str, Any]]:
    text = line.strip(" \t\n,[]")
    try:  # Python prints a dictionary with other quotation marks
        values = json.loads("[" + (text.replace("'", '"') if text[:2] == "{'" else text) + "]")
    except (ValueError, RecursionError):
        return []
    return values if all(isinstance(each, dict) for each in values) else []


def _by_documents(text: str, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    decoder, start, end, line = json.JSONDecoder(), 0, 0, 1
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            fault = f"{name}, line {getattr(error, 'lineno', line)}: the JSON is broken"
            if not end:
                raise InputError(f"{fault} ({getattr(error, 'msg', 'too large')})") from None
            warn(f"{fault}; left out the rest of the file")
            return
        if isinstance(value, dict):
            yield line, value
