"""The types of a bag's messages: which fields they have, and how their bytes are decoded."""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from locant.files import read_text
from locant.tables.records import DEEPEST

LONGEST_ARRAY = 256
"""Of numbers. A longer one is a scan or a picture."""

_TIME = "builtin_interfaces/msg/Time"
_DISTRIBUTIONS = ("LATEST", "ROS2_HUMBLE", "ROS2_FOXY")


class MessageType:
    """A bag holds its types' definitions, unless it is a `.db3` from before ROS 2 Iron."""

    def __init__(
        self, name: str, definition: str, is_idl: bool, folder: Path, is_ros1: bool
    ) -> None:
        """`folder` is searched for `.msg` files if there is no `definition`."""
        self.name, self._is_ros1 = name, is_ros1
        self._definition, self._is_idl, self._folder = definition, is_idl, folder
        self._chosen: Any = None

    @cached_property
    def fields(self) -> dict[str, str] | None:
        """The type of each dotted path, with `[]` after a list; None without a definition."""
        store = next(self._stores(), None)
        try:
            return None if store is None else dict(_leaves(store.fielddefs, self.name, ""))
        except KeyError:
            return None

    def decode(self, raw: bytes) -> dict[str, Any]:
        """The definitions of standard types have changed, so the first message picks its own."""
        failure: Exception = ValueError(f"{self.name} is not defined")
        for store in [self._chosen] if self._chosen else self._stores():
            try:
                read = store.deserialize_ros1 if self._is_ros1 else store.deserialize_cdr
                record: dict[str, Any] = _plain(read(raw, self.name), store.fielddefs)
            except Exception as error:  # see `as_input_error`
                failure = error
            else:
                self._chosen = store
                return record
        raise failure

    def _stores(self) -> Iterator[Any]:
        from rosbags.typesys import TypesysError

        try:
            if self._definition:
                yield _store_of(self.name, self._definition, self._is_idl)
            elif self.name in _standard(_DISTRIBUTIONS[0]).fielddefs:
                yield from map(_standard, _DISTRIBUTIONS)
            elif store := _store_from_files(self.name, self._folder):
                yield store
        except TypesysError:
            return


@cache
def _standard(distribution: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[distribution])


@cache
def _store_of(name: str, definition: str, is_idl: bool) -> Any:
    """Each type has its own store, as two topics may use two versions of one."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    types = {}
    for text in re.split(r"={80}\nIDL: .*\n", definition) if is_idl else [definition]:
        if text.strip():
            types.update(get_types_from_idl(text) if is_idl else get_types_from_msg(text, name))
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store


def _store_from_files(name: str, folder: Path) -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    files = {path.stem: path for path in (*folder.glob("msg/*.msg"), *folder.glob("*.msg"))}
    store, wanted, types = get_typestore(Stores.LATEST), [name], {}
    while wanted:
        if (each := wanted.pop()) in store.fielddefs or each in types:
            continue
        if (path := files.get(each.rpartition("/")[2])) is None:
            return None
        types.update(get_types_from_msg(read_text(path), each))
        wanted += re.findall(r"\w+/msg/\w+", str(types[each][1]))
    store.register(types)
    return store


def _leaves(definitions: Any, name: str, prefix: str) -> Iterator[tuple[str, str]]:
    if prefix.count(".") > DEEPEST:
        return
    for field, (node, detail) in definitions[name][1]:
        if node.name in ("ARRAY", "SEQUENCE"):
            field, (node, detail) = f"{field}[]", detail[0]
        if node.name == "BASE" or detail == _TIME:
            yield prefix + field, detail[0] if node.name == "BASE" else "time"
        else:
            yield from _leaves(definitions, detail, f"{prefix}{field}.")


def _plain(value: Any, definitions: Any) -> Any:
    """A message as JSON would hold it, without its constants."""
    if isinstance(value, np.ndarray):
        return value.tolist() if len(value) <= LONGEST_ARRAY else None
    if isinstance(value, list):
        return [_plain(each, definitions) for each in value]
    if (kind := getattr(value, "__msgtype__", None)) is None:
        return value
    own = vars(value)  # a field named like a keyword of Python has an underscore added
    fields = definitions[kind][1]
    return {key: _plain(own.get(key, own.get(f"{key}_")), definitions) for key, _ in fields}
