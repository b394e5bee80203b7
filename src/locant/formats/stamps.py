"""Dates, times of day and Unix times, as seconds."""

from typing import Literal

import numpy as np
import polars as pl

from locant.errors import InputError, warn
from locant.model.arrays import Floats

DateOrder = Literal["dmy", "mdy"]

DAY = 86400.0

_CLOCK = (
    r"(?<hour>\d+):(?<minute>[0-5]\d)(?::(?<second>[0-6]\d(?:[.,]\d+)?))?\s*(?<half>[AaPp][Mm])?"
)
_ZONE = r"\s*(?:Z|UTC|GMT)?(?:(?<sign>[-+])(?<zone_hour>\d\d):?(?<zone_minute>\d\d)?)?"
_DATE = r"(?<first>\d{1,4})[-/.](?<second_part>\d\d?)[-/.](?<third>\d{1,4})"
_STAMP = rf"^(?:{_DATE}(?:[Tt_]|,?\s+|$))?(?:{_CLOCK}{_ZONE})?$"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_BLOCK = 500_000
# 20240325T120000 and the like. As Unix times, 14 or 17 such digits would be 500 years ahead.
_COMPACT = (
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-6]\d)"
    r"(?:[.,_](\d+)|(\d{3}))?(Z|[-+][\d:]+)?$"
)


def unix_unit(size: float) -> float:
    """Seconds for each unit of a time of this size, if it is a Unix time; else 1."""
    return 1e-9 if size > 1e17 else 1e-6 if size > 1e14 else 1e-3 if size > 1e11 else 1.0


def unstated_unit(times: Floats, where: str) -> float:
    """Seconds for each unit of times that state none: only Unix times are ever above 1e11."""
    distinct = np.unique(times[:10_000][np.isfinite(times[:10_000])])
    if not len(distinct):
        return 1.0
    typical = float(np.median(np.abs(distinct)))
    if typical > 1e11:
        return unix_unit(typical)
    step = float(np.median(np.diff(distinct))) if len(distinct) > 3 else 1.0
    if 36_000 < typical < 55_000 and step < 1e-3 and np.nanmax(times) - np.nanmin(times) < 2:
        raise InputError(
            f"{where}: the times look like a spreadsheet's days; state --time-unit day or s"
        )
    # The ranges of a round may be a millisecond apart, and only the rounds tens.
    step = max(step, float(np.ptp(distinct)) / len(distinct)) if len(distinct) > 3 else step
    if step >= 10 and (distinct == distinct.round()).all():
        warn(
            f"{where}: the times rise in steps of about {step:.0f}, taken as seconds; if they "
            "are not, "
            "state --time-unit"
        )
    return 1.0


def from_spreadsheet(seconds: Floats) -> Floats:
    """Spreadsheets count days from 30 December 1899, and keep milliseconds."""
    return np.round(seconds - 25569 * DAY * (np.nanmedian(seconds) > 25569 * DAY), 3)


def are_stamps(cells: pl.Series, has_unit: bool) -> bool:
    """Whether most of the first cells are dates or times of day. Digits with a unit are a count."""
    parted = r"\d:\d\d|^\d+[-/.]\d\d?[-/.]\d\d(\d\d)?$"
    return _mostly(cells, parted if has_unit else f"{parted}|{_COMPACT}")


def refuse_rounded(cells: pl.Series, where: str) -> None:
    """A spreadsheet saves a Unix time as it shows it, with six digits."""
    if _mostly(cells, r"^\d([.,]\d{1,5})?E\+(09|1\d)$") and 2 * cells.n_unique() < len(cells):
        raise InputError(
            f"{where}: a spreadsheet has rounded the times to {cells.drop_nulls()[0]}; "
            "use the original file, or format the column as a number before saving"
        )


def _mostly(cells: pl.Series, pattern: str) -> bool:
    sample = cells.drop_nulls().head(100).cast(pl.String)
    return 2 * sample.str.contains(pattern).sum() > len(sample)


def parse_stamps(cells: pl.Series, order: DateOrder | None, where: str) -> Floats:
    """Unix seconds, or seconds from the first midnight if there are no dates; NaN for other text.

    A date without a zone is taken as UTC.
    """
    parts = pl.concat(
        _parts(cells[start : start + _BLOCK]) for start in range(0, len(cells), _BLOCK)
    )
    seconds = parts["seconds"].fill_null(np.nan).to_numpy(writable=True)
    if parts["first"].is_null().all():
        known = np.isfinite(seconds)
        if known.any() and seconds[known].max() <= DAY + 1:
            seconds[known] += DAY * np.round(
                (np.unwrap(seconds[known], period=DAY) - seconds[known]) / DAY
            )
        return seconds

    readings = {name: _days(parts, name) for name in ([order] if order else ["dmy", "mdy"])}
    fewest = min(np.isnan(days).sum() for days in readings.values())
    first, *others = (days for days in readings.values() if np.isnan(days).sum() == fewest)
    dotted = cells.head(100).str.contains(r"^\d+\.\d+\.").any()  # always day first
    if others and not dotted and not np.array_equal(first, others[0], equal_nan=True):
        raise InputError(
            f"{where}: {cells.drop_nulls()[0]!r} may be day first or month first; "
            "state --date-order dmy or mdy"
        )
    return np.asarray(first * DAY + seconds)


def _parts(cells: pl.Series) -> pl.DataFrame:
    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)

    half, hour = pl.col("half").str.to_lowercase(), number("hour")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    zone = (number("zone_hour") * 60 + number("zone_minute").fill_null(0)) * 60
    zone = pl.when(pl.col("sign") == "-").then(-zone).otherwise(zone).fill_null(0)
    clock = hour * 3600 + number("minute") * 60 + number("second").fill_null(0) - zone
    midnight = pl.when(pl.col("first").is_not_null()).then(0.0)
    if _mostly(cells, _COMPACT):
        cells = cells.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}.${7}${8}0${9}")
    return (
        _with_month_numbers(cells.str.normalize("NFKC"))
        .str.extract_groups(_STAMP)
        .struct.unnest()
        .select(
            pl.col("first", "second_part", "third").cast(pl.Int16, strict=False),
            seconds=clock.fill_null(midnight),
        )
    )


def _with_month_numbers(cells: pl.Series) -> pl.Series:
    """`25 Mar 2024` and `March 25, 2024` as `2024-3-25`."""
    if cells.head(100).str.contains("(?i)" + "|".join(_MONTHS)).any():
        for number, month in enumerate(_MONTHS, start=1):
            name = rf"(?i:{month}[a-z]*\.?)"
            for form in (rf"(\d\d?)[ -]{name}[ -](\d{{4}})", rf"{name} (\d\d?),? (\d{{4}})"):
                cells = cells.str.replace(rf"^(?:\w+, )?{form}", f"${{2}}-{number}-${{1}}")
    return cells


def _days(parts: pl.DataFrame, order: str) -> Floats:
    """Since 1970; NaN where there is no such date.

    A year of four digits in front overrules `order`.
    """
    first, second, third = (
        parts[name].fill_null(0).to_numpy() for name in ("first", "second_part", "third")
    )
    day, month = (first, second) if order == "dmy" else (second, first)
    year = np.where(third < 100, third + 2000, third)
    year, month, day = np.where(first > 99, (first, second, third), (year, month, day)).astype(
        np.int32
    )
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return np.where(real, dates.astype(np.int64), np.nan)
