"""What terminals and loggers put around a printed line: stamps, colours and quotation marks."""

import calendar
import re
from typing import NamedTuple

from locant.tables.stamps import DAY, HOUR, MONTHS, unix_unit

_DATE = (
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<dotted>\d\d?\.\d\d?\.\d{4})"
    r"|(?:[A-Z][a-z]{2} )?(?P<month_name>[A-Z][a-z]{2}) +(?P<named_day>\d\d?)"
    r"|\d\d?[-/]\d\d?(?:[-/]\d{2,4})?"  # day or month first, so only the time of day is used
    r"|(?<=\[)\d{1,3}(?= \d\d:)"  # Tera Term's days since the start
    r"),?[T _]"
)
_TIME = (
    r"(?P<hour>[012]?\d):(?P<minute>[0-5]\d):(?P<second>[0-6]\d)"
    r"(?P<fraction>\.\d{1,9}|[,:]\d{3}(?=[\s\]:,;|]))?(?: ?(?P<half>[AP]M))?"
    r"(?:Z| UTC| ?(?P<zone>\+\d\d:?\d\d)|(?P<west>-\d\d:?\d\d))?(?: (?P<late_year>\d{4})(?=\]))?"
)
# Boards print two decimals, so the scrap of a broken line is no such number.
_NUMBER = r"(?P<number>1\d{9}(?:\d{3}){0,3}(?:\.\d+)?|\d{1,9}\.\d{3,9})"
_LEVEL = r"\[? ?(?:DEBUG|INFO|WARN(?:ING)?|ERROR) *\]?"
_LOGGER = r"(?:root|__main__|[a-z_]+(?:\.[a-z_]+)+)"
_STAMP = re.compile(
    r"(?!(?:\w\w:){5})"  # a MAC address may begin like a time of day
    rf"(?P<early_level>{_LEVEL}[ :-]*(?:{_LOGGER}: ?)?"
    r"|\[[A-Za-z]\w*\] ?|[a-z_][\w.]* - (?=\d{4}-))?"
    rf"(?P<open>[\[(] *)?(?:(?:{_DATE})?{_TIME}|{_NUMBER})"
    r"(?(open)(?: \d+\.\d+)?[\])]|(?=[\s,;|>]|:(?!\d)))"
    r"(?P<gap> *(?:-+>|>|:(?!\d)|-(?= ))\s*|\s*[,;|]\s*|\s*)"
    rf"(?P<level>(?:\[?[\w.]+\]?[ :|-]+)?{_LEVEL}[ :|-]+(?:\[?{_LOGGER}\]?[ :|-]+|\w+ [-|] )?)?"
)
_ESP_IDF = re.compile(r"(?:\w+> )?[IWED] \((\d{1,10})\) ")
_UNSTAMPED_LEVEL = re.compile(rf"{_LEVEL}:[\w.]+:")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_STRING = r"""b?(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
_STRINGS = re.compile(rf"\[\s*(?:{_STRING}\s*,?\s*)++\]|{_STRING},?")
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u(?![dD][89a-fA-F])([0-9a-fA-F]{4})|(.))")
_CONTROLS = {"n": "\n", "r": "\n", "t": "\t"}
_PLAIN_ROW = re.compile(r"\{.*|[^\s,;]*(?:[,;] ?[^\s,;]*)+")


class Line(NamedTuple):
    text: str
    body: str
    """What follows the stamp."""
    stamp: float | None = None
    """Seconds: Unix time, or since midnight or some start."""
    is_marked: bool = False
    """The stamp is set off as a terminal does it, and so is no first cell of a row."""


class Unwrapper:
    """For the lines of one stream in their order, as a time of day runs on past midnight."""

    def __init__(self) -> None:
        self._time_of_day: float | None = None

    def __call__(self, text: str) -> list[Line]:
        if "\x1b" in text:
            text = _COLOUR.sub("", text).strip()
        if text.startswith("{"):
            return [Line(text, text)]
        line = self._stamped(text)
        if (inner := unquoted(line.body)) is None:
            return [line]
        if line.stamp is None:
            return [self._stamped(each) for each in inner]
        return [Line(each, each, line.stamp, True) for each in inner]

    def _stamped(self, text: str) -> Line:
        if match := _ESP_IDF.match(text):
            return Line(text, text[match.end() :], int(match[1]) / 1000, True)
        match = _STAMP.match(text)
        if not match or (stamp := self._seconds(match)) is None:
            level = _UNSTAMPED_LEVEL.match(text)
            text = text[level.end() :] if level else text
            return Line(text, text)
        body, gap = text[match.end() :], match["gap"].strip()
        is_marked = any(match.group("open", "level", "early_level")) or gap not in ",;|"
        return Line(text, body, stamp, is_marked or (not gap and _is_row(body, match)))

    def _seconds(self, match: re.Match[str]) -> float | None:
        if match["number"]:
            return float(match["number"]) / round(1 / unix_unit(float(match["number"])))
        hour = int(match["hour"])
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "PM")
        seconds = HOUR * hour + 60 * int(match["minute"]) + int(match["second"])
        seconds += float("0." + (match["fraction"] or ".")[1:])
        if zone := match["zone"] or match["west"]:
            seconds -= HOUR * int(zone[:3]) + 60 * int(zone[0] + zone[-2:])
        if date := _date(match):
            try:
                return calendar.timegm((*date, 0, 0, 0)) + seconds
            except ValueError:
                return None
        if self._time_of_day is not None:
            seconds += DAY * round((self._time_of_day - seconds) / DAY)
        self._time_of_day = seconds
        return seconds


def unquoted(text: str) -> list[str] | None:
    """The lines inside `b'...'`, a quoted string or a list of those; None for other text."""
    if not text.endswith(("'", '"', "]", "',", '",')) or not _STRINGS.fullmatch(text):
        return None
    strings = (each.removeprefix("b")[1:-1] for each in re.findall(_STRING, text))
    lines = (line for each in strings for line in _ESCAPE.sub(_unescaped, each).split("\n"))
    return [line.strip() for line in lines if line.strip()]


def _unescaped(match: re.Match[str]) -> str:
    code = match[1] or match[2]
    return chr(int(code, 16)) if code else _CONTROLS.get(match[3], match[3])


def _is_row(body: str, stamp: re.Match[str]) -> bool:
    """Whether a space parts a stamp from a row that has another separator."""
    is_time = not stamp["number"] or float(stamp["number"]) > 1e9
    return is_time and bool(_PLAIN_ROW.fullmatch(body))


def _date(match: re.Match[str]) -> tuple[int, ...] | None:
    if match["year"]:
        return tuple(map(int, match.group("year", "month", "day")))
    if match["dotted"]:
        return tuple(map(int, match["dotted"].split(".")[::-1]))
    if match["late_year"] and (month := (match["month_name"] or "").lower()) in MONTHS:
        return int(match["late_year"]), MONTHS.index(month) + 1, int(match["named_day"])
    return None
