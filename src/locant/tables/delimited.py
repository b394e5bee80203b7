"""Text whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from locant.errors import InputError
from locant.tables.groups import continued, find_groups, goes_on
from locant.tables.layout import (
    COMMENT_MARKS,
    SAMPLE_ROWS,
    Layout,
    find_layout,
    is_comment,
    is_value,
)
from locant.tables.sheet import SPACES, Sheet, require_width, tidy

LONGEST_LINE = 2**20
BLOCK = 2**24
"""Bytes that are parsed at a time."""

_SEPARATORS = ("\t", ";", ",", "|", SPACES)


def check_line_lengths(data: bytes, name: str) -> None:
    start = 0
    while len(data) - start > LONGEST_LINE:
        end = data.rfind(b"\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: longer than the limit of {LONGEST_LINE:,} bytes"
            )
        start = end + 1


def sheet_of_text(data: bytes, name: str, names: Sequence[str] = ()) -> Sheet:
    """`names` are those that the user gives the columns."""
    sample = data[: 2 * LONGEST_LINE].decode(errors="ignore").split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    separator = _find_separator(sample)
    rows = [_split(line, separator) for line in sample]
    layout = find_layout(rows)
    if goes_on(names or layout.header or ()) or find_groups(names):
        layout = _ragged(data, separator, layout, rows)
    require_width(layout.width, name)
    start = 0
    for _ in range(layout.first):
        start = data.find(b"\n", start) + 1 or len(data)
    blocks = _plain_blocks(data, start, separator, layout, rows, name)
    return tidy((_cells(block, separator, layout) for block in blocks), layout, name, separator)


def _ragged(data: bytes, separator: str, layout: Layout, rows: list[list[str]]) -> Layout:
    """The layout of rows that end in any number of groups."""
    mark = None if separator == SPACES else separator.encode()
    width = max(len(line.split(mark)) for line in io.BytesIO(data))
    if layout.header and not is_value(layout.header[0]):  # a short row can pass for a header
        header = continued(layout.header, width)
        return Layout(header + [""] * (width - len(header)), layout.first, max(width, len(header)))
    first = next((index for index, row in enumerate(rows) if any(map(is_value, row[:1]))), 0)
    return Layout(None, min(first, layout.first), width)


def _plain_blocks(
    data: bytes, start: int, separator: str, layout: Layout, sample: list[list[str]], name: str
) -> Iterator[bytes]:
    """Whole rows, without comments and padding. A block at a time spares copies of a large file."""
    pieces, quotes, line = [], 0, layout.first
    while start < len(data):
        stop = data.find(b"\n", start + BLOCK) + 1 or len(data)
        piece, start = _without_comments(data[start:stop], separator, layout, sample), stop
        if separator == SPACES:
            piece = _spaces_to_tabs(piece.decode()).encode()
        if b' "' in piece:
            # Each quoted cell is matched whole, so that the spaces inside it stay.
            padded = rb'(?m)(^|%b) *+("(?:[^"\n]|"")*+"?)' % re.escape(separator.encode())
            piece = re.sub(padded, rb"\1\2", piece)
        pieces.append(piece)
        quotes += piece.count(b'"')
        if not quotes % 2:
            block, pieces = b"".join(pieces), []
            line += block.count(b"\n")
            yield block
    if pieces:
        lines = enumerate(pieces[0].split(b"\n"), line + 1)
        line = next(number for number, text in lines if text.count(b'"') % 2)
        raise InputError(f"{name}, line {line}: a quotation mark is never closed")


def _cells(block: bytes, separator: str, layout: Layout) -> pl.DataFrame:
    """A block's cells, with one spare column that shows which rows are too long."""
    return pl.read_csv(
        block or b"\n",
        has_header=False,
        separator="\t" if separator == SPACES else separator,
        schema={str(column): pl.String for column in range(layout.width + 1)},
        truncate_ragged_lines=True,
        extra_columns="ignore",
        missing_columns="insert",
        raise_if_empty=False,
    )


def _spaces_to_tabs(text: str) -> str:
    if ":" in text:
        text = re.sub(r" (?<=\d{4}-\d\d-\d\d )(?=\d\d:)", "T", text)
    text = re.sub(r" (?<=[^\W\d] )(?=[\[(])", "", text)  # a heading and its unit
    if '"' in text:
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
        return re.sub(r'("[^"\n]*")|[ \t]+', lambda match: match[1] or "\t", text)
    # As bytes, which are not split at the no-break spaces that group digits.
    return b"\n".join(b"\t".join(line.split()) for line in text.encode().split(b"\n")).decode()


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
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
        return match[0] if is_data or not is_comment(row) else b""

    return re.sub(rb'(?m)^[ \t]*"?(?:#|//|%|```).*', blank, body)
