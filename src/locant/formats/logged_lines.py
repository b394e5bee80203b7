"""A board's lines inside a table: a logger put each in a cell, or a spreadsheet cut them up."""

import polars as pl

from locant.data.arrays import Floats
from locant.formats.captures import board_in
from locant.tables.table import Table

_SAMPLE_ROWS, _MOST_COLUMNS = 100, 20


def lines_in(table: Table) -> bytes | None:
    """The lines as the board printed them, each after a stamp with its row's time."""
    head = table.head(_SAMPLE_ROWS)
    if not table.has_header and len(table.headings) > 4 and _are_a_boards(_joined(head)):
        return _stamped(_joined(table), table.stamps())
    for column in range(min(len(table.headings), _MOST_COLUMNS)):
        is_text = table.cells(column).dtype in (pl.String, pl.Categorical)
        if is_text and _are_a_boards(head.text(column)):
            time = 0 if column == 1 and not table.has_header else table.find("time")
            return _stamped(
                table.text(column), table.stamps() if time is None else table.times(time)
            )
    return None


def _are_a_boards(lines: pl.Series) -> bool:
    return board_in(_stamped(lines, None)) is not None


def _joined(table: Table) -> pl.Series:
    cells = [table.text(column) for column in range(len(table.headings))]
    return pl.select(pl.concat_str(cells, separator=",", ignore_nulls=True)).to_series()


def _stamped(lines: pl.Series, times: Floats | None) -> bytes:
    lines = lines.fill_null("").str.strip_chars()
    if times is not None:
        lines = pl.Series(f"[{seconds:.6f}] " for seconds in times) + lines
    return "\n".join(lines).encode()
