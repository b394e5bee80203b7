"""Numbers as people write them: with decimal commas, grouped digits or typographic signs."""

from functools import partial
from typing import Literal

import polars as pl

from locant.tables.sheet import in_blocks

Decimal = Literal[".", ","]

MISSING = ("", "-", "--", "na", "n/a", "#n/a", "null", "none", "nil", "nan", "-nan", "nat")
"""Cells that say that there is no value."""


def _certainly_decimal(mark: str, other: str) -> str:
    """A pattern for numbers in which `mark` cannot be grouping thousands."""
    return (
        rf"^[-+]?((0?|\d{{4,}})[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}})|\d+[{mark}]\d+[eE][-+]?\d+"
        rf"|\d{{1,3}}([{other}]\d{{3}})+[{mark}]\d+)$"
    )


def grouped_by(mark: str) -> str:
    """A pattern for numbers in which `mark` may be grouping thousands."""
    return rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}]\d*)?$"


def plain(cells: pl.Series) -> pl.Series:
    """Without typographic signs, and without the spaces and apostrophes that group digits."""
    if not cells.str.contains(r"[^0-9.,eE+-]").any():
        return cells
    signed = cells.str.normalize("NFKC").str.replace("^[\u2212\u2013]", "-").str.strip_prefix("'")
    grouped = signed.str.contains("^[-+]?\\d{1,3}([ '\u2019]\\d{3})+([.,]\\d*)?$")
    return signed.str.replace_all("[ '\u2019]", "").zip_with(grouped.fill_null(False), signed)


def decimal_marks(cells: pl.Series) -> set[Decimal]:
    """The decimal marks that these cells prove to be in use."""
    marks: dict[Decimal, str] = {".": ",", ",": "."}
    cells = plain(cells)
    return {
        mark
        for mark, other in marks.items()
        if cells.str.contains(_certainly_decimal(mark, other)).any()
    }


def parse_numbers(cells: pl.Series, decimal: Decimal) -> pl.Series:
    """Floats, null where a cell is not a number. The other mark groups thousands where it can."""
    return in_blocks(partial(_parsed, grouping="," if decimal == "." else "."), cells)


def _parsed(cells: pl.Series, grouping: str) -> pl.Series:
    cells = plain(cells)
    grouped = cells.str.contains(grouped_by(grouping)).fill_null(False)
    cells = cells.str.replace_all(grouping, "", literal=True).zip_with(grouped, cells)
    return cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
