"""Where the table is in a sheet of cells: which row is its header, and where its data begins."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from locant.tables.headers import KNOWN_KEYS, parse_heading, unit_named

SAMPLE_ROWS = 300
COMMENT_MARKS = ("#", "//", "%", "```")

_VALUE = re.compile(
    r"[-+\u2212]?[.,]?\d[\d.,:/ TZ+'\u00a0\u202f-]*([eE][-+]?\d+|[AP]M|UTC)?|[-+]?(nan|inf)", re.I
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])(\W|$)")

Row = Sequence[str]


class Layout(NamedTuple):
    header: list[str] | None
    first: int  # the index of the first row of data
    width: int


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return bool(_VALUE.fullmatch(cell.strip()))


def is_comment(row: Row) -> bool:
    first = row[0].lstrip() if row else ""
    return first.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(first)


def find_layout(rows: Sequence[Row]) -> Layout:
    """Judge by the first rows. Titles, comments and a row of units may surround the header."""
    filled = [index for index, row in enumerate(rows) if any(cell.strip() for cell in row)]
    data = [index for index in filled if not is_comment(rows[index])] or filled
    if not data:
        return Layout(None, len(rows), 0)
    width = Counter(len(rows[index]) for index in reversed(data)).most_common(1)[0][0]
    first = _first_data_row(rows, data, width)

    def promise(index: int) -> tuple[int, int]:
        known = sum(parse_heading(cell).key in KNOWN_KEYS for cell in rows[index][:100])
        return known, sum(bool(cell.strip()) for cell in rows[index])

    # A header with numbers for names can pass for data, so the first such row is a candidate too.
    above = [
        index for index in filled if index < first or (index == first and promise(index)[0] > 1)
    ]
    above = [
        index
        for index in above
        if (promise(index)[1] > min(1, width - 1) or _heads_an_index(rows[index]))
        and (promise(index)[0] > is_comment(rows[index]) or len(rows[index]) == width)
    ]
    if not above:
        return Layout(None, first, width)
    best = max(above, key=promise)
    header = [cell.strip() for cell in rows[best]]
    following = next((index for index in filled if index > best), None)
    if following is not None and _holds_units(rows[following]):
        for column, unit in enumerate(rows[following][: len(header)]):
            header[column] += f" [{unit_named(unit)}]" if unit_named(unit) else ""
        best = following
    return Layout(header, best + 1, len(header))


def _first_data_row(rows: Sequence[Row], data: list[int], width: int) -> int:
    """The first row of about the usual width with values wherever the later rows have them."""
    later = [rows[index] for index in data[len(data) // 2 :] if len(rows[index]) == width]
    numeric = [
        column
        for column in range(min(width, 100))
        if 2 * sum(is_value(row[column]) for row in later)
        > sum(bool(row[column].strip()) for row in later)
    ]
    for index in data:
        cells = [rows[index][column] for column in numeric if column < len(rows[index])]
        cells = [cell for cell in cells if cell.strip()]
        if (
            len(rows[index]) >= width
            and len(cells) >= min(2, len(numeric))
            and all(map(is_value, cells))
        ):
            return index
    return len(rows)


def _heads_an_index(row: Row) -> bool:
    """Whether the row is the header that pandas writes for a single column."""
    return len(row) == 2 and not row[0].strip()


def _holds_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip(" -[]()")]
    return not any(map(is_value, cells)) and (not cells or any(map(unit_named, cells)))
