"""CSV and JSON lines, with the headings and units that tables have."""

import csv
import functools
import re
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from locant.devices.objects import number, parse_object
from locant.devices.rounds import Aside, Decoded, Range, Round
from locant.errors import InputError
from locant.tables.headers import LENGTH_UNITS, SYNONYMS, TIME_UNITS, parse_heading
from locant.tables.stamps import DAY, HOUR, unix_unit

_PLACE = ("sensor_x", "sensor_y", "sensor_z")
_ROLES = ("time", "tag", "sensor", "range", "std", *_PLACE, "x", "y")
_USUAL_COLUMNS = {
    2: ("anchor", "range"),
    3: ("time", "anchor", "range"),
    4: ("time", "tag", "anchor", "range"),
}
_USUAL_NAME = re.compile(r"(?![-+]?\d*\.\d*$).+")
"""Anything but a decimal fraction, which gives away a row of some other layout."""
_COMMONEST_ROW = re.compile(r"(\d{1,10}(?:\.\d*)?),([\w:-]+),([\w:-]+),(\d{1,7}\.\d*)", re.ASCII)
_TIME_OF_DAY = re.compile(r"([012]?\d):([0-5]\d):([0-6]\d(?:\.\d+)?)", re.ASCII)
_FAILED = (None, "", "nan", "NaN", "null")
_LATEST_TIME = 1e11


class Units(NamedTuple):
    """Of the columns whose heading states none."""

    time: str | None = None
    length: str | None = None


class RowLayout:
    """Which cell of a row holds what."""

    def __init__(self, names: tuple[str, ...], units: Units) -> None:
        self.width = len(names)
        headings = [parse_heading(name) for name in names]
        keys = [heading.key for heading in headings]
        self.columns = {
            role: keys.index(key)
            for role in _ROLES
            for key in reversed(SYNONYMS[role])
            if key in keys
        }
        if "id" in keys:
            self.columns.setdefault(
                "tag" if "sensor" in self.columns else "sensor", keys.index("id")
            )
        default = LENGTH_UNITS[units.length or "m"]
        self._metres = [LENGTH_UNITS.get(heading.unit or "", default) for heading in headings]
        stated = headings[self.columns["time"]].unit if "time" in self.columns else None
        self._seconds = TIME_UNITS.get(stated or units.time or "")
        self.is_long = "sensor" in self.columns and "range" in self.columns
        self.is_position = not self.is_long and "x" in self.columns and "y" in self.columns
        taken = (self.columns.get("time"), self.columns.get("tag"))
        self.anchors = {i: h.name for i, h in enumerate(headings) if i not in taken and h.key}
        """The columns of a wide row."""
        in_order = self.columns == {"time": 0, "tag": 1, "sensor": 2, "range": 3}
        self.is_commonest = in_order and self._metres[3:] == [1] and self._seconds in (None, 1)

    def decode(self, cells: Sequence[Any]) -> Decoded:
        if self.is_position:
            return None if number(cells[self.columns["x"]]) is None else Aside.POSITION
        try:
            time, tag = self.columns.get("time"), self.columns.get("tag")
            clock, wraps_at = (None, None) if time is None else self._time(cells[time])
            return Round(
                self._long(cells) if self.is_long else self._wide(cells),
                None if tag is None else _name(cells[tag]),
                clock,
                wraps_at,
                partial=self.is_long,
            )
        except ValueError:
            return None

    def _long(self, cells: Sequence[Any]) -> tuple[Range, ...]:
        metres = self._length(cells, self.columns["range"])
        if metres is None:
            return ()
        place = None
        if "sensor_x" in self.columns:
            axes = (self._length(cells, self.columns.get(role)) for role in _PLACE)
            place = tuple(value for value in axes if value is not None)
        anchor = _name(cells[self.columns["sensor"]])
        std = self._length(cells, self.columns["std"]) if "std" in self.columns else None
        return (Range(anchor, metres, place if place and len(place) > 1 else None, std),)

    def _wide(self, cells: Sequence[Any]) -> tuple[Range, ...]:
        lengths = ((name, self._length(cells, column)) for column, name in self.anchors.items())
        return tuple(Range(name, metres) for name, metres in lengths if metres is not None)

    def _length(self, cells: Sequence[Any], column: int | None) -> float | None:
        if column is None or cells[column] in _FAILED:
            return None
        if (value := number(cells[column])) is None:
            raise ValueError("not a number")
        return value * self._metres[column]

    def _time(self, cell: Any) -> tuple[float, float | None]:
        """Seconds, and the period after which they start anew."""
        if (value := number(cell)) is None:
            if clock := _TIME_OF_DAY.fullmatch(str(cell)):
                return HOUR * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]), DAY
            moment = datetime.fromisoformat(str(cell))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), None
        seconds = value * (self._seconds or unix_unit(abs(value)))
        if abs(seconds) > _LATEST_TIME:
            raise ValueError("not a time")
        return seconds, None


_layout = functools.lru_cache(maxsize=256)(RowLayout)


class CsvDecoder:
    """Goes by the latest header that a row has borne out.

    Without one, rows are `[time,[tag,]]anchor,range`, and a few of one width settle which.
    """

    def __init__(self, units: Units, columns: str | None = None) -> None:
        self._units = units
        self._fixed = columns is not None
        self._layout = None if columns is None else stated_layout(columns, units)
        self._announced: RowLayout | None = None
        self._widths: deque[int] = deque(maxlen=4)

    def __call__(self, line: str) -> Decoded:
        # A large site sends thousands of these a second, and a pattern reads them much faster.
        is_commonest = self._layout and self._layout.is_commonest and not self._announced
        if is_commonest and (row := _COMMONEST_ROW.fullmatch(line)):
            return Round((Range(row[3], float(row[4])),), row[2], float(row[1]), None, True)
        if "\ufffd" in line or not line.replace("\t", "").isprintable():
            return None
        cells = _cells(line)
        if not line.startswith("#") and (decoded := self._row(cells)) is not None:
            return decoded
        if header := self._header(cells):
            self._announced = None if self._fixed else header
        return Aside.CHATTER if header or line.startswith("#") else None

    def _row(self, cells: list[str]) -> Decoded:
        for layout in (self._announced, self._layout):
            if layout and layout.width == len(cells) and (decoded := layout.decode(cells)):
                self._layout, self._announced = layout, None
                return decoded
        if self._layout or not (layout := self._usual_layout(cells)):
            return None
        if decoded := layout.decode(cells):
            self._widths.append(layout.width)
            if self._widths.count(layout.width) == self._widths.maxlen:
                self._layout, self._announced = layout, None
        return decoded

    def _usual_layout(self, cells: list[str]) -> RowLayout | None:
        names = _USUAL_COLUMNS.get(len(cells))
        if names and cells[-1] and all(map(_USUAL_NAME.fullmatch, cells[len(cells) > 2 : -1])):
            return _layout(names, self._units)
        return None

    def _header(self, cells: list[str]) -> RowLayout | None:
        if not 2 <= len(cells) <= 256 or number(cells[0]) is not None:
            return None
        layout = RowLayout(tuple(cells), self._units)
        if layout.is_long or layout.is_position:
            # A header spliced to a row has numbers in it.
            return layout if all(number(cell) is None for cell in cells) else None
        is_wide = layout.columns.get("time") == 0 and len(layout.anchors) > 1
        known = self._layout is not None and self._layout.is_long
        return layout if is_wide and not known and "sensor" not in layout.columns else None


def stated_layout(columns: str, units: Units) -> RowLayout:
    layout = RowLayout(tuple(name.strip() for name in columns.split(",")), units)
    if "=" in columns or not (layout.is_long or len(layout.anchors) > 1):
        raise InputError(
            f"--columns must name every column of a line, such as time,tag,anchor,range, not "
            f"{columns!r}"
        )
    return layout


def decode_json(line: str, units: Units) -> Decoded:
    """A range to an object, or a round under `ranges`: a list of such objects, or by anchor."""
    record = parse_object(line[max(line.find("{"), 0) :]) if line.endswith("}") else {}
    if not record:
        return None
    salvaged = not line.startswith("{")
    ranges = record.pop("ranges", None)
    if isinstance(ranges, dict):
        ranges = [{"anchor": anchor, "range": value} for anchor, value in ranges.items()]
    if not isinstance(ranges, list):
        decoded = _record(record, units)
        return decoded._replace(salvaged=salvaged) if isinstance(decoded, Round) else decoded
    found: list[Range] = []
    for entry in ranges or [{"anchor": "none", "range": None}]:
        decoded = _record(record | entry, units) if isinstance(entry, dict) else None
        if not isinstance(decoded, Round):
            return None
        found += decoded.ranges
    assert isinstance(decoded, Round)
    return decoded._replace(ranges=tuple(found), partial=False, salvaged=salvaged)


def _record(record: dict[str, Any], units: Units) -> Decoded:
    layout = _layout(tuple(record), units)
    if layout.is_long:
        return layout.decode(list(record.values()))
    return Aside.POSITION if layout.is_position or "position" in record else None


def _cells(line: str) -> list[str]:
    separator = "\t" if "\t" in line else ";" if ";" in line and '"' not in line else ","
    cells = next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)
    if separator != ",":
        return [cell.strip().replace(",", ".") for cell in cells]
    return [cell.strip() for cell in cells]


def _name(cell: Any) -> str:
    if type(cell) not in (str, int) or cell == "":
        raise ValueError("not a name")
    return str(cell)
