"""Sites as people and programs save them: as JSON in any usual shape, or without ids."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from locant import files
from locant.errors import InputError, warn
from locant.formats.pose_tables import name_positions
from locant.tables.cells import is_binary_table, sheet_of_bytes
from locant.tables.headers import SYNONYMS, is_row_counter, parse_heading
from locant.tables.meanings import singular
from locant.tables.records import Flattener
from locant.tables.sheet import Sheet, SheetBuilder
from locant.tables.table import ReadOptions, Table, Tabular, read_table

_IDS = ("id", "sensor", "link")
_BEYOND_A_TABLE = {
    "version",
    "links",
    "bounds",
    "height",
    "heights",
    "angles",
    "zones",
    "georeference",
}


def read_site_table(source: Tabular, options: ReadOptions) -> Table | dict[str, Any]:
    """A table with a row for each sensor, or else JSON that is laid out as a site in TOML is."""
    if not files.is_path(source):
        table = read_table(source, options, "the site")
    else:
        name, data, encoding = str(source), files.read_bytes(source), options.encoding
        if not is_binary_table(data):
            data, encoding = files.as_utf8(data, name, encoding), "utf-8"
        document = _json_in(data)
        if (
            isinstance(document, dict)
            and "anchors" in document
            and document.keys() & _BEYOND_A_TABLE
        ):
            return document
        if document is None:
            sheet = sheet_of_bytes(data, name, encoding, options.sheet)
        else:
            sheet = _sheet_of_json(document, name)
        table = Table(name, sheet, options)
    if not table.has_header:
        _name_plain_columns(table)
    name_positions(table)
    _supply_ids(table)
    return table


def _json_in(data: bytes) -> Any:
    data = re.sub(rb"(?m)^[ \t]*(//|#|```).*", b"", data)
    try:
        return json.loads(data) if re.match(rb"\s*[\[{]", data) else None
    except (ValueError, RecursionError):
        return None


def _sheet_of_json(document: Any, name: str) -> Sheet:
    builder, flatten = SheetBuilder(name, "JSON"), Flattener({"range": ""})
    for number, entry in enumerate(_entries(document, name), 1):
        builder.add(number, flatten(entry)[0])
    return builder.sheet()


def _entries(document: Any, name: str) -> Iterator[dict[str, Any]]:
    """An object for each sensor, from a list or from an object whose keys are the ids."""
    if isinstance(document, dict):
        keys = {singular(parse_heading(key).key): key for key in document}
        lists = [keys[k] for k in (*SYNONYMS["sensor"], "link", "node") if k in keys]
        if lists and isinstance(document[lists[0]], dict | list):
            document = document[lists[0]]
        elif "x" in keys and "y" in keys:  # one sensor, or a list for each column
            columns = [each if isinstance(each, list) else [each] for each in document.values()]
            document = [
                dict(zip(document, row, strict=True)) for row in zip(*columns, strict=False)
            ]
    pairs = document.items() if isinstance(document, dict) else ((None, each) for each in document)
    for key, value in pairs:
        entry = value
        if isinstance(value, list) and len(value) in (2, 3, 4):
            names = ("id", *"xyz") if key is None and isinstance(value[0], str) else "xyz"
            entry = dict(zip(names, value, strict=False)) if len(value) <= len(names) else None
        if not isinstance(entry, dict):
            raise InputError(
                f'{name}: expected each anchor with its place, as in {{"A1": [0, 0, 2.5]}}, but '
                f"found {json.dumps(value if key is None else {key: value})[:60]}"
            )
        has_id = any(parse_heading(each).key in SYNONYMS["id"][:1] for each in entry)
        yield entry if key is None or has_id else {"id": key, **entry}


def _name_plain_columns(table: Table) -> None:
    """Three numbers may be `id,x,y` or `x,y,z`, but two are a place, as are any after a name."""
    width, has_names = len(table.headings), np.isnan(table.numbers(0)).all()
    if width - has_names in ((2, 3) if has_names else (2,)):
        table.name_columns(["id", *"xyz"][not has_names :][:width])


def _holds_names(table: Table, column: int) -> bool:
    is_text = table.holds_single_values(column) and np.isnan(table.numbers(column)).all()
    return bool(is_text and table.text(column).drop_nulls().n_unique() == len(table))


def _supply_ids(table: Table) -> None:
    """From the only column that is not understood, if it holds names, or else by counting."""
    if not table.has_header or table.find(*_IDS) is not None:
        return
    roles = ("x", "y", "z", "x1", "y1", "x2", "y2", "lat", "lon", "alt", "offset", "scale", "yaw")
    known = {table.find(role) for role in roles}
    others = [
        column
        for column, heading in enumerate(table.headings)
        if column not in known and heading.key and not is_row_counter(heading)
    ]
    if len(others) == 1 and _holds_names(table, others[0]):
        table.imply(others[0], "id")
    elif not others:
        table.add("id", pl.int_range(len(table), eager=True))
        warn(
            f"{table.name} has no ids, so its rows are named 0 to {len(table) - 1}, in their order"
        )
