"""Nested records, from JSON or ROS, as flat rows whose headings are dotted paths."""

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from locant.errors import InputError
from locant.tables.headers import SYNONYMS, parse_heading
from locant.tables.meanings import SLOT, kind_named, leaf_key, singular

DEEPEST = 16
_PLACES = ("pos", "position", "location", "coordinates", "xyz")
_SPLIT_TIMES = (("sec", "nanosec"), ("secs", "nsecs"), ("sec", "nsec"))

Row = dict[str, Any]


class Flattener:
    """A list gives a row for each item if it leads to a measured value, and else is passed over.

    Beside the list `a.b`, the column `a.b.slot` holds each item's index or key.
    """

    def __init__(self, stated: Mapping[str, str] | None = None) -> None:
        """`stated` has the paths that the user gave, by the names that they gave them."""
        stated = stated or {}
        self._stated = set(stated.values())
        self._searches = not any(kind_named(parse_heading(name).key) for name in stated)
        self.is_wanted = lru_cache(maxsize=4096)(self._is_wanted)

    def __call__(self, record: Mapping[str, Any]) -> list[Row]:
        return self._rows(record, "")

    def _rows(self, record: Mapping[str, Any], prefix: str) -> list[Row]:
        own: Row = {}
        items: list[Row] = []
        self._walk(record, prefix, own, items)
        if items and not self._stated and any(map(_is_range, filter(own.get, own))):
            return [own]
        return [own | item for item in items] or [own]

    def _walk(self, record: Mapping[str, Any], prefix: str, own: Row, items: list[Row]) -> None:
        if prefix.count(".") > DEEPEST:
            raise InputError(f"a record is nested more than {DEEPEST} levels deep")
        arrays = {}
        for key, value in record.items():
            path = prefix + key
            if type(value) is str and value.startswith(('{"', "[{")):
                value = _decoded(value)
            if type(value) not in (dict, list):
                own[path] = value
            elif isinstance(value, list) and not (value and isinstance(value[0], dict | list)):
                arrays[path] = value
            elif isinstance(value, list):
                items += self._items(path, enumerate(value), own)
            elif (seconds := _seconds(value)) is not None:
                own[path] = seconds
            elif _is_keyed(path) or path in self._stated:
                items += self._items(path, value.items(), own)
            else:
                self._walk(value, path + ".", own, items)
        if arrays:
            items += self._side_by_side(arrays, own)

    def _items(self, path: str, items: Iterable[tuple[Any, Any]], own: Row) -> list[Row]:
        rows: list[Row] = []
        index = f"{path}.{SLOT}"
        for slot, item in items:
            if isinstance(item, dict):
                rows += [row | {index: slot} for row in self._rows(item, path + ".")]
            elif isinstance(item, list) and len(item) == 2:  # such as ["A1", 3.2]
                rows.append({path: _scalar(item[1]), index: _scalar(item[0])})
            else:
                rows.append({path: _scalar(item), index: slot})
        if any(self.is_wanted(name) for row in rows for name in row):
            return rows
        # Empty columns, so that a message can show which paths there are.
        own.update(dict.fromkeys(name for row in rows[:1] for name in row if SLOT not in name))
        return []

    def _side_by_side(self, arrays: Mapping[str, list[Any]], own: Row) -> list[Row]:
        """Arrays of one length belong together, as `ids` and `distances` do."""
        length = max(
            (len(each) for path, each in arrays.items() if self.is_wanted(path)), default=0
        )
        rows: list[Row] = [{} for _ in range(length)]
        for path, values in arrays.items():
            if leaf_key(path) in _PLACES and len(values) in (2, 3):
                own.update(
                    zip((f"{path}.{axis}" for axis in "xyz"), map(_scalar, values), strict=False)
                )
            elif length and len(values) == length:
                for slot, row in enumerate(rows):
                    row[path], row[f"{path}.{SLOT}"] = _scalar(values[slot]), slot
            else:
                own[path] = None
        return rows

    def _is_wanted(self, path: str) -> bool:
        return path in self._stated or (
            self._searches and bool(kind_named(singular(leaf_key(path))))
        )


@lru_cache(maxsize=4096)
def _is_range(path: str) -> bool:
    return len(key := leaf_key(path)) > 1 and key in SYNONYMS["range"]


@lru_cache(maxsize=4096)
def _is_keyed(path: str) -> bool:
    """Whether an object is a list by another means, as in `"ranges": {"A1": 3.2}`."""
    key = leaf_key(path)
    return (one := singular(key)) != key and (bool(kind_named(one)) or one in SYNONYMS["sensor"])


def _decoded(text: str) -> Any:
    """Dumps of MQTT keep a payload's JSON as a string."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _seconds(value: Mapping[str, Any]) -> float | None:
    """The seconds of a ROS time; None for any other value."""
    for whole, rest in _SPLIT_TIMES if len(value) == 2 else ():
        seconds, nanoseconds = value.get(whole), value.get(rest)
        are_whole = isinstance(seconds, int) and isinstance(nanoseconds, int)
        if are_whole and abs(value[whole]) + abs(value[rest]) < 2**63:
            return float(value[whole] + value[rest] / 1e9)
    return None


def _scalar(value: Any) -> Any:
    return None if type(value) in (dict, list) else value
