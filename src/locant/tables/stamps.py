"""Dates, times of day and Unix times, as seconds."""

from typing import Literal, TypeVar

import numpy as np
import polars as pl

from locant.data.arrays import Floats
from locant.errors import InputError, UnclearTableError, warn
from locant.tables.sheet import in_blocks

DateOrder = Literal["dmy", "mdy"]
Text = TypeVar("Text", pl.Series, pl.Expr)
Number = TypeVar("Number", float, Floats)

HOUR, DAY = 3600.0, 86400.0

_CLOCK = (
    r"(?<hour>\d+):(?<minute>[0-5]\d)(?::(?<second>[0-6]\d(?:[.,]\d+)?))?\s*(?<half>[AaPp][Mm])?"
)
# An offset, a name, or both; Java and JavaScript add the name in brackets.
_ZONE = (
    r"\s*(?:Z|UTC|GMT)?(?:(?<sign>[-+])(?<zone_hour>\d\d?):?(?<zone_minute>\d\d)?)?"
    r"\s*(?<zone_name>[A-Z]{3,4})?\s*(?:\[.*\]|\(.*\))?"
)
# Hours east of Greenwich. CST, IST, BST and AST are missing, as each names several zones.
_ZONES = {
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "HKT": 8,
    "SGT": 8,
    "AWST": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
}
_DATE = r"(?<first>\d{1,4})[-/.](?<second_part>\d\d?)[-/.](?<third>\d{1,4})"
_STAMP = rf"^(?:{_DATE}(?:[Tt_]|,?\s+|$)|(?<days>\d+) days?,? )?(?:{_CLOCK}{_ZONE})?$"
_TWO_FIELDS = r"^\d+:[0-5]\d$"
_STOPWATCH = r"^(\d+):([0-5]\d(?:[.,]\d+)?)$"
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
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
    unit = unix_unit(typical)
    steps = np.diff(distinct)
    step = float(np.median(steps)) if len(steps) > 2 else 1.0
    if 36_000 < typical < 55_000 and step < 1e-3 and np.nanmax(times) - np.nanmin(times) < 2:
        raise InputError(
            f"{where}: the times look like a spreadsheet's days; state --time-unit day or s"
        )
    # A round's ranges may be a millisecond apart, and only the rounds tens. A pause is no step.
    if len(steps) > 2:
        step = max(step, float(steps.clip(max=np.percentile(steps, 97, method="lower")).mean()))
    if step * unit >= 10:
        taken = "seconds" if unit == 1 else f"Unix times {step * unit:,.0f} s apart"
        warn(
            f"{where}: the times rise in steps of about {step:.0f}, taken as {taken}; if they "
            f"are not, name their unit in the heading, or state --time-unit {likely_unit(step)}"
        )
    return unit


def likely_unit(step: float) -> str:
    """Of a count that rises by `step` from round to round, at some rounds a second."""
    return "s" if step < 10 else "ms" if step < 1e4 else "us" if step < 1e7 else "ns"


def from_packed(digits: Floats) -> Floats:
    """Seconds from HHMMSSmmm, running on past midnight."""
    return _unwrapped(packed_seconds(digits), DAY)


def packed_seconds(digits: Number) -> Number:
    return HOUR * (digits // 1e7) + 60 * (digits // 1e5 % 100) + digits % 1e5 / 1000


def packed_scale(times: Floats) -> float | None:
    """1 if the times are HHMMSSmmm, 1000 if HHMMSS.mmm, and None if they may be a plain count.

    Only a change of the minute tells: the digits leap by 40 seconds, and the time does not.
    """
    known = times[:100_000][np.isfinite(times[:100_000])]
    for scale in (1.0, 1000.0) if len(known) > 3 and known.min() >= 0 else ():
        digits = known * scale
        is_valid = (digits < 24e7) & (digits // 1e5 % 100 < 60) & (digits % 1e5 < 6e4)
        if not is_valid.all() or (scale > 1 and np.median(digits) < 1e7):
            continue
        steps, leaps = np.abs(np.diff(from_packed(digits))), np.diff(digits // 1e5) != 0
        usual = steps[~leaps & (steps > 0)]
        if leaps.any() and len(usual) and np.median(steps[leaps]) <= 2 * usual.max() < 40:
            return scale
    return None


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


def parse_stamps(cells: pl.Series, order: DateOrder | None, unit: str | None, where: str) -> Floats:
    """Unix seconds, or seconds from the first midnight if there are no dates; NaN for other text.

    A date without a zone is taken as UTC. `unit` is that of the last field of a time like `12:30`.
    """
    if _is_stopwatch(cells, unit, where):
        minutes, rest = map(_as_number, cells.str.extract_groups(_STOPWATCH).struct.unnest())
        return _unwrapped((60 * minutes + rest).fill_null(np.nan).to_numpy(writable=True), HOUR)
    parts = in_blocks(_parts, cells)
    _doubt_zones(parts["unknown_zone"].filter(parts["seconds"].is_not_null()), where)
    seconds = parts["seconds"].fill_null(np.nan).to_numpy(writable=True)
    if parts["first"].is_null().all():
        return _unwrapped(seconds, DAY)

    # Each run of one date is worked out once.
    runs = parts.select(pl.struct("first", "second_part", "third").rle()).to_series().struct
    dates, rows = runs.field("value").struct.unnest(), runs.field("len").to_numpy()
    readings = [_days(dates, name) for name in ([order] if order else ["dmy", "mdy"])]
    fewest = min(rows[np.isnan(days)].sum() for days in readings)
    first, *others = (days for days in readings if rows[np.isnan(days)].sum() == fewest)
    dotted = cells.head(100).str.contains(r"^\d+\.\d+\.").any()  # always day first
    if others and not dotted and not np.array_equal(first, others[0], equal_nan=True):
        raise InputError(
            f"{where}: {cells.drop_nulls()[0]!r} may be day first or month first; "
            "state --date-order dmy or mdy"
        )
    seconds += np.repeat(first * DAY, rows)
    return seconds


def _is_stopwatch(cells: pl.Series, unit: str | None, where: str) -> bool:
    """Whether the times are minutes and seconds. Only seconds have a fraction."""
    if _mostly(cells, _TWO_FIELDS) and unit not in ("s", "min"):
        raise UnclearTableError(
            f"{where}: {cells.drop_nulls()[0]!r} may be minutes and seconds, or hours and minutes",
            "state the last part's unit with --time-unit s or min",
            "write hours, minutes and seconds",
        )
    return unit != "min" and _mostly(cells, _STOPWATCH)


def _unwrapped(seconds: Floats, period: float) -> Floats:
    """Running on where a clock with this period starts anew."""
    known = np.isfinite(seconds)
    if known.any() and seconds[known].max() <= period + 1:
        turns = np.round((np.unwrap(seconds[known], period=period) - seconds[known]) / period)
        seconds[known] += period * turns
    return seconds


def _doubt_zones(unknown: pl.Series, where: str) -> None:
    names = unknown.drop_nulls().unique().cast(pl.String).sort()
    cure = "write its offset, such as +08:00, in its place"
    if len(names) and unknown.n_unique() > 1:
        raise InputError(f"{where}: the time zone changes, and {names[0]} is unclear; {cure}")
    if len(names):
        warn(
            f"{where}: the time zone {names[0]} is unclear, and was taken as UTC; to compare with "
            f"times in another zone, {cure}"
        )


def _as_number(text: Text) -> Text:
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def _parts(cells: pl.Series) -> pl.DataFrame:
    def number(name: str) -> pl.Expr:
        return _as_number(pl.col(name))

    half, hour = pl.col("half").str.to_lowercase(), number("hour")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    zone = (number("zone_hour") * 60 + number("zone_minute").fill_null(0)) * 60
    named = pl.col("zone_name").replace_strict(_ZONES, default=None) * HOUR
    zone = pl.when(pl.col("sign") == "-").then(-zone).otherwise(zone).fill_null(named)
    clock = hour * HOUR + number("minute") * 60 + number("second").fill_null(0)
    clock += number("days").fill_null(0) * DAY - zone.fill_null(0)
    midnight = pl.when(pl.col("first").is_not_null()).then(0.0)
    if _mostly(cells, "^1899-12-3|^1900-01-0"):  # how a workbook holds a time without a date
        cells = cells.str.replace(r"^1899-12-3\d ", "").str.replace(r"^1900-01-(\d\d)", "$1 days")
    if _mostly(cells, _COMPACT):
        cells = cells.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}.${7}${8}0${9}")
    if (cells.str.len_bytes() != cells.str.len_chars()).any():
        cells = cells.str.normalize("NFKC")
    return (
        _with_month_numbers(cells)
        .str.extract_groups(_STAMP)
        .struct.unnest()
        .select(
            pl.col("first", "second_part", "third").cast(pl.Int16, strict=False),
            seconds=clock.fill_null(midnight),
            unknown_zone=pl.when(zone.is_null()).then("zone_name").cast(pl.Categorical),
        )
    )


def _with_month_numbers(cells: pl.Series) -> pl.Series:
    """`25 Mar 2024`, `Monday, March 25, 2024` and `Mon Mar 25 TIME 2024` as `2024-3-25`."""
    if cells.head(100).str.contains("(?i)" + "|".join(MONTHS)).any():
        for number, month in enumerate(MONTHS, start=1):
            name, day, year = rf"(?i:{month}[a-z]*\.?)", r"(?<day>\d\d?)", r"(?<year>\d{4})"
            for form in (
                rf"{day}[ -]{name}[ -]{year}",
                rf"{name} {day},? {year}",
                rf"{name} +{day}(?<time> \d+:.*) {year}$",
            ):
                numeric = f"${{year}}-{number}-${{day}}${{time}}"
                cells = cells.str.replace(rf"^(?:\p{{L}}+,? )?{form}", numeric)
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
