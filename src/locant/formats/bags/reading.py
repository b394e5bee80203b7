"""A bag's topics, and the messages of some of them as sheets."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from locant import files
from locant.errors import InputError, counted, some_of, warn
from locant.files import FilePath
from locant.formats.bags.definitions import MessageType
from locant.formats.bags.storage import Connection, as_input_error, is_ros1, opened, split_topic
from locant.tables.records import Flattener
from locant.tables.sheet import Sheet, SheetBuilder
from locant.tables.topics import TopicPattern

LARGEST_MESSAGE = 2**20
TIME = "time [s]"
"""The heading of a sheet's first column."""


class Topic(NamedTuple):
    name: str
    type: MessageType

    def __str__(self) -> str:
        return f"{self.name} ({self.type.name.replace('/msg/', '/')})"


class Messages(NamedTuple):
    sheet: Sheet
    """Its lines are the messages' numbers."""
    clock: str


class Bag:
    def __init__(self, path: Path) -> None:
        self.path, self._is_ros1 = path, is_ros1(path)
        self._types: dict[tuple[str, str], MessageType] = {}
        with opened(path, lambda _: False) as reader:
            topics = [Topic(each.topic, self._type_of(each)) for each in reader.connections]
        self.topics = sorted({topic.name: topic for topic in topics}.values(), key=str)
        self.form = "a ROS 1 bag" if self._is_ros1 else "a ROS 2 bag"

    def matching(self, pattern: TopicPattern) -> list[Topic]:
        found = [topic for topic in self.topics if pattern.names(topic.name) is not None]
        if not found:
            names = some_of((topic.name for topic in self.topics), 20)
            raise InputError(f"{self.path} has no topic {pattern.text}, only {names}")
        for topic in found:
            if topic.type.fields is None:
                raise InputError(f"{self.path}: {undefined([topic])}")
        return found

    def read(
        self, topics: Sequence[Topic], flattener: Callable[[Topic], Flattener]
    ) -> dict[str, Messages]:
        """These topics' messages, read in one pass. A topic without any is left out."""
        flatten = {topic.name: flattener(topic) for topic in topics}
        builders = {name: SheetBuilder(f"{self.path}:{name}", self.form) for name in flatten}
        for name, number, received, record in self._records(flatten):
            for row in flatten[name](record):
                builders[name].add(number, {TIME: received, **row})
        sheets = {each.name: _in_decimal(builders[each.name].sheet(), each) for each in topics}
        return {name: _stamped(sheet) for name, sheet in sheets.items() if sheet.cells.height}

    def _type_of(self, connection: Connection) -> MessageType:
        name, definition = connection.msgtype, connection.msgdef
        if (key := (name, definition.data)) not in self._types:
            folder = self.path if self.path.is_dir() else self.path.parent
            is_idl = definition.format.name == "IDL"
            self._types[key] = MessageType(name, definition.data, is_idl, folder, self._is_ros1)
        return self._types[key]

    def _records(
        self, names: Mapping[str, Any]
    ) -> Iterator[tuple[str, int, float, dict[str, Any]]]:
        """Each message's topic, its number there, the seconds of its receipt, and its fields."""
        numbers, size = dict.fromkeys(names, 0), 0
        broken: dict[str, int] = {}
        with (
            opened(self.path, lambda each: each.topic in names) as reader,
            as_input_error(self.path),
        ):
            connections = [each for each in reader.connections if each.topic in names]
            types = {each.id: self._type_of(each) for each in connections}
            for connection, nanoseconds, raw in reader.messages(connections) if names else ():
                name, size = connection.topic, size + len(raw)
                numbers[name] += 1
                self._require_small(name, len(raw), size)
                try:
                    record = types[connection.id].decode(raw)
                except Exception:  # see `as_input_error`
                    broken[name] = broken.get(name, 0) + 1
                    continue
                yield name, numbers[name], nanoseconds / 10**9, record
        for name, count in broken.items():
            fault = f"{counted(count, 'message')} of {name} that do not fit their type's definition"
            if 2 * count > numbers[name]:
                raise InputError(f"{self.path} has {fault}")
            warn(f"{self.path}: left out {fault}")

    def _require_small(self, name: str, message: int, total: int) -> None:
        if message > LARGEST_MESSAGE:
            raise InputError(f"{self.path}: a message of {name} is over the limit of 1 MiB")
        if total > files.MOST_BYTES:
            raise files.too_large(self.path)


def topics_of(source: FilePath) -> list[str]:
    return [topic.name for topic in Bag(split_topic(source)[0]).topics]


def undefined(topics: Sequence[Topic]) -> str:
    return (
        f"the bag does not define the type of {some_of(topics)}; put the .msg file of that type, "
        "and of those that it uses, in the bag's folder"
    )


def _in_decimal(sheet: Sheet, topic: Topic) -> Sheet:
    """A float32 is taken for the shortest decimal that it stands for: 5.911, not 5.9109998."""
    types = {path.replace("[]", ""): kind for path, kind in (topic.type.fields or {}).items()}
    columns = zip(sheet.cells.columns, sheet.header or (), strict=True)
    singles = pl.col([column for column, path in columns if types.get(path) == "float32"])
    decimals = singles.cast(pl.Float32).cast(pl.String).cast(pl.Float64)
    return sheet._replace(cells=sheet.cells.with_columns(decimals))


def _stamped(sheet: Sheet) -> Messages:
    """The messages' own stamp takes the place of their receipt, unless it is 0 or stands still."""
    header = sheet.header or []
    if path := next((each for each in ("header.stamp", "stamp") if each in header), None):
        cells = sheet.cells.to_series(header.index(path))
        stamps = cells.cast(pl.Float64, strict=False).fill_null(0).to_numpy()
        runs = len(np.unique(stamps)) > 1 or sheet.lines.n_unique() == 1
        if runs and stamps.any() and cells.dtype.is_float():
            time = pl.Series(
                sheet.cells.columns[0], np.where(stamps > 0, stamps, sheet.cells[:, 0])
            )
            return Messages(sheet._replace(cells=sheet.cells.with_columns(time)), path)
    return Messages(sheet, "the bag's time of receipt")
