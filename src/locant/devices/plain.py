"""Lines that no particular board prints: CSV, JSON, and those that a pattern describes."""

import csv
import json
import re
from collections import deque
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from locant.devices.objects import number
from locant.devices.rounds import Aside, Decoded, Measurement, Round
from locant.devices.rows import Conventions, RowLayout, joined
from locant.errors import InputError
from locant.tables.groups import Groups, continued, find_groups, goes_on
from locant.tables.json_text import with_exact_arrivals
from locant.tables.meanings import NATIVE
from locant.tables.patterns import Pattern
from locant.tables.records import Flattener
from locant.tables.states import state_named
from locant.tables.wrapping import Line

MOST_CELLS = 1024

_USUAL_COLUMNS = {
    2: ("anchor", NATIVE),
    3: ("time", "anchor", NATIVE),
    4: ("time", "tag", "anchor", NATIVE),
}
_USUAL_NAME = re.compile(r"(?![-+]?\d*\.\d*$).+")
"""Anything but a decimal fraction, which gives away a row of some other layout."""
_CELLS = r"\d{1,10}+(?:\.\d{,20}+)?+", r"[\w:-]{1,64}+", r"[\w:-]{1,64}+", r"\d{1,7}+\.\d{,20}+"
_COMMONEST_ROW = re.compile(",".join(f"({cell})" for cell in _CELLS), re.ASCII)
COMMONEST_ROWS = re.compile(rf"(\n*+(?:{','.join(_CELLS)}\n++)*+)[\w:.,-]{{,200}}".encode())
"""Whole lines of `time,tag,sensor,value`, and then the start of another."""


class _Header:
    """The names of a line's cells. They may end in a group that repeats."""

    def __init__(self, names: Sequence[str], conventions: Conventions, are_stated: bool) -> None:
        self._names, self._conventions, self._are_stated = tuple(names), conventions, are_stated
        self._goes_on = goes_on(names)
        self._shape = lru_cache(maxsize=32)(self._new_shape)
        self.layout, self._groups = self._shape(2 * len(names) if self._goes_on else len(names))
        self.plain_kind = None if self._groups or not self.layout else self.layout.plain_kind()

    def decode(self, cells: list[str]) -> Decoded:
        layout, groups = (
            self._shape(2 * len(cells)) if self._goes_on else (self.layout, self._groups)
        )
        if layout is None or len(cells) > MOST_CELLS:
            return None
        if groups is None:
            return layout.decode(cells) if layout.width == len(cells) else None
        if len(cells) > len(self._names) and not self._goes_on:
            return None
        filled = dict(enumerate(cells))
        rows = [
            [*(filled.get(each) for each in (*groups.shared, *item)), index]  # type: ignore[arg-type]
            for index, item in groups.items.items()
        ]
        parts = [layout.decode(row) for row in rows]
        return None if None in parts else joined(parts)

    def _new_shape(self, width: int) -> tuple[RowLayout | None, Groups | None]:
        names = continued(self._names, min(width, MOST_CELLS))
        groups = find_groups(names, self._conventions.renamed.values())
        are_stated = self._are_stated and not groups
        return self._conventions.layout(
            tuple(groups.header if groups else names), are_stated
        ), groups


class CsvDecoder:
    """Goes by the latest header that a row has borne out.

    Without one, rows are `[time,[tag,]]anchor,value`, and a few of one width settle which.
    """

    def __init__(self, conventions: Conventions, names: Sequence[str] = ()) -> None:
        self._conventions = conventions
        self._fixed = bool(names)
        self._header = stated_header(names, conventions) if names else None
        self._announced: _Header | None = None
        self._usual: dict[int, _Header] = {}
        self._widths: deque[int] = deque(maxlen=4)

    @property
    def plain_kind(self) -> str | None:
        """If its rows are `time,tag,sensor,value` with nothing to convert: the value's kind."""
        return self._header.plain_kind if self._header and not self._announced else None

    def quickly(self, line: str) -> Round | None:
        """A pattern reads the commonest row much faster."""
        if not (kind := self.plain_kind) or not (row := _COMMONEST_ROW.fullmatch(line)):
            return None
        kind = self._conventions.kind_of(row[3]) if kind == NATIVE else kind
        measured = Measurement(row[3], float(row[4]), None, None, kind)
        return Round((measured,), row[2], float(row[1]), None, True)

    def __call__(self, line: str) -> Decoded:
        if "\ufffd" in line or not line.replace("\t", "").isprintable():
            return None
        cells = _cells(line)
        if not line.startswith("#") and (decoded := self._row(cells)) is not None:
            return decoded
        if header := self._as_header(cells):
            self._announced = None if self._fixed else header
        return Aside.CHATTER if header or line.startswith("#") else None

    def _row(self, cells: list[str]) -> Decoded:
        for header in (self._announced, self._header):
            if header and (decoded := header.decode(cells)):
                self._header, self._announced = header, None
                return decoded
        if self._header or not (header := self._usual_header(cells)):
            return None
        if decoded := header.decode(cells):
            self._widths.append(len(cells))
            if self._widths.count(len(cells)) == self._widths.maxlen:
                self._header, self._announced = header, None
        return decoded

    def _usual_header(self, cells: list[str]) -> _Header | None:
        names = _USUAL_COLUMNS.get(len(cells))
        if not (
            names and cells[-1] and all(map(_USUAL_NAME.fullmatch, cells[len(cells) > 2 : -1]))
        ):
            return None
        if len(cells) not in self._usual:
            self._usual[len(cells)] = _Header(names, self._conventions, False)
        return self._usual[len(cells)]

    def _as_header(self, cells: list[str]) -> _Header | None:
        if not 2 <= len(cells) <= 256 or any(cell.endswith("...") for cell in cells):
            return None
        if number(cells[0]) is not None and self._conventions.site.find(cells[:1])[0] < 0:
            return None
        header = _Header(cells, self._conventions, False)
        if not (layout := header.layout):
            return None
        if (layout.is_long and layout.sensor is not None) or layout.is_position or layout.odometry:
            # A header spliced to a row has numbers in it.
            return header if all(number(cell) is None for cell in cells) else None
        is_named = layout.time == 0 or len(layout.known_sensors) == len(layout.sensors)
        is_wide = (
            is_named and len(layout.sensors) > (not layout.known_sensors) and layout.sensor is None
        )
        known = self._header and self._header.layout and self._header.layout.is_long
        return header if is_wide and not known else None


def stated_header(names: Sequence[str], conventions: Conventions) -> _Header:
    header = _Header(names, conventions, True)
    if not header.layout or not (header.layout.has_kinds or len(header.layout.sensors) > 1):
        raise InputError(
            "--columns must name every column of a line, such as time,tag,anchor,range, not "
            f"{','.join(names)!r}"
        )
    return header


class JsonDecoder:
    """An object or an array of them, each with a measurement or with lists of those."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions = conventions
        self._flatten = Flattener(conventions.renamed)

    def __call__(self, line: str) -> Decoded:
        start = 0 if line.startswith("[{") else line.find("{")
        text = line[max(start, 0) :].rstrip(",")
        try:
            value = json.loads(with_exact_arrivals(text)) if text.endswith(("}", "]")) else None
            records = value if isinstance(value, list) else [value]
            rows = [
                row for each in records if isinstance(each, dict) for row in self._flatten(each)
            ]
        except (ValueError, RecursionError):
            return None
        decoded = joined([decode_record(row, self._conventions) for row in rows])
        if isinstance(decoded, Round):
            return decoded._replace(salvaged=bool(line[:start].strip(",")))
        if decoded is None and re.search(r'"(position|coordinates)"', line):
            return Aside.POSITION
        return Aside.CHATTER if decoded is None and rows and "[]" in line else decoded


class PatternDecoder:
    def __init__(self, pattern: str, conventions: Conventions) -> None:
        self._pattern, self._conventions = Pattern(pattern), conventions

    def __call__(self, line: Line) -> tuple[Decoded, float | None]:
        """Also the line's stamp, unless the pattern has read it."""
        rows, stamp = self._pattern.rows(line)
        if not rows:
            return None if rows is None else Aside.CHATTER, stamp
        parts = []
        for row in rows:
            layout = self._conventions.layout(tuple(row), True)
            parts.append(layout.decode(list(map(_pointed, row.values()))) if layout else None)
        return joined(parts), stamp


def decode_record(record: Mapping[str, Any], conventions: Conventions) -> Decoded:
    layout = conventions.layout(tuple(record))
    if layout and (layout.has_kinds or layout.is_position or layout.known_sensors):
        return layout.decode(list(record.values()), only_known=True)
    return None


def decode_lone_value(line: str, conventions: Conventions, sensor: str) -> Decoded:
    """A message that is only a number or a state, under a topic that names its sensor."""
    if number(line) is None and state_named(line) is None:
        return None
    layout = conventions.layout(("anchor", NATIVE))
    return layout.decode([sensor, line]) if layout else None


def _cells(line: str) -> list[str]:
    separator = "\t" if "\t" in line else ";" if ";" in line and '"' not in line else ","
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() if separator == "," else _pointed(cell.strip()) for cell in cells]


def _pointed(cell: str) -> str:
    return cell.replace(",", ".")
