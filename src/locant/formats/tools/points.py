"""Points as a table, MITK point sets and 3D Slicer markups."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from locant.data.arrays import Floats
from locant.data.labels import Labels
from locant.errors import InputError, counted, warn
from locant.files import FilePath, is_path, read_bytes
from locant.formats.tools.coordinates import (
    by_frame,
    numbers_of,
    numeric_columns,
    reading_of,
    refuse_cut_row,
    table_of,
    text_of,
)
from locant.formats.tools.course import is_course_file, parse_course_file
from locant.tables.headers import TIME_UNITS, is_row_counter
from locant.tables.table import Table, Tabular, read_table

LPS_TO_RAS = np.array([-1.0, -1.0, 1.0])

_LABELS = {"time": ("time",), "frame": ("frame",), "marker": ("marker", "markerid"), "id": ("id",)}

_AXES: tuple[tuple[Sequence[str], str | None], ...] = (
    ("xyz", None),
    (("tx", "ty", "tz"), None),
    ("lps", "LPS"),
    ("ras", "RAS"),
    (("left", "posterior", "superior"), "LPS"),
    (("right", "anterior", "superior"), "RAS"),
    ("xy", None),
)
_EMPTY_CELLS = re.compile(rb"(?<=\d)\r?\n[,;]+\r?\n(?=[-+]?\d)")


class LabelledPoints(NamedTuple):
    points: Floats
    labels: dict[str, Labels]


_Placed = tuple[Floats, str | None]
"""Points, and the anatomical axes that their file states: LPS, RAS or none."""


def read_points(
    source: Tabular, *, ras: bool = False, framed: bool = False, **options: Any
) -> Floats:
    """(n, 3) or (n, 2) points in the file's unit; NaN for one that is missing or not placed.

    Files that state their anatomical axes come back in LPS, or with `ras` in RAS. With `framed`,
    a table that has a column `frame` comes back as (frames, n, 3).
    """
    points, table = _read(source, ras, options)
    if framed and table is not None and table.find("frame") is not None:
        return by_frame(table, points)
    return points if framed else points.reshape(-1, points.shape[-1])


def read_labelled_points(path: FilePath, *, ras: bool = False, **options: Any) -> LabelledPoints:
    """The points row by row, with the columns that tell them apart, as they are written."""
    points, table = _read(path, ras, options)
    labels: dict[str, Labels] = {}
    if points.ndim == 3:
        frame, marker = map(Labels.of, np.indices(points.shape[:2]).reshape(2, -1))
        labels = {"frame": frame, "marker": marker}
    elif table is not None:
        coordinates = _named_columns(table)[0]
        for key, roles in _LABELS.items():
            if (column := table.find(*roles)) is not None and column not in coordinates:
                unit = table.headings[column].unit if key == "time" else None
                labels[f"{key}_{unit}" if unit in TIME_UNITS else key] = table.labels(column)
        if not table.has_header and 0 not in numeric_columns(table):
            labels["id"] = table.labels(0)
    return LabelledPoints(points.reshape(-1, points.shape[-1]), labels)


def _read(source: Tabular, ras: bool, options: Mapping[str, Any]) -> tuple[Floats, Table | None]:
    """A table's points row by row, with the table; those of another format as it groups them."""
    reading = reading_of(options)
    if is_path(source):
        name, data = str(source), read_bytes(source)
        if placed := _from_text(text_of(data, name, reading), name):
            return _checked(placed, name, ras), None
        table = table_of(data, name, reading)
    else:
        table, data = read_table(source, reading, "the points"), b""
    return _checked(_from_table(table, data), table.name, ras), table


def _from_text(text: str, name: str) -> _Placed | None:
    """None for a table."""
    if text.lstrip().startswith("<"):
        return _mitk(text, name)
    if text.lstrip().startswith("{") and '"markups"' in text:
        return _markups(text, name)
    if re.match(r"# *(Markups fiducial|Fiducial List) file", text):
        return _fcsv(text, name)
    if is_course_file(text):
        file = parse_course_file(text, name)
        return file.groups(1, framed=len(file.counts) == 2)[0], None
    return None


def _checked(placed: _Placed, name: str, ras: bool) -> Floats:
    points, axes = placed
    if not len(points):
        raise InputError(f"{name} holds no points")
    if missing := int(np.isnan(points).any(axis=-1).sum()):
        warn(f"{name}: left out {counted(missing, 'missing point')}")
    if axes == ("LPS" if ras else "RAS"):
        warn(f"{name} is in {axes}; its points were converted to {'RAS' if ras else 'LPS'}")
        points = points * LPS_TO_RAS
    return points


def _from_table(table: Table, data: bytes) -> _Placed:
    columns, axes = _named_columns(table)
    if len(columns) == 2:
        used = {*columns, *(table.find(*roles) for roles in _LABELS.values())}
        others = [table.headings[c] for c in numeric_columns(table) if c not in used]
        if others := [each for each in others if each.key and not is_row_counter(each)]:
            warn(
                f"{table.name}: left out the column {others[0].text!r}, so the points are in 2D; "
                "if it is their third coordinate, head it z"
            )
    columns = columns or _unnamed_columns(table)
    if gap := _EMPTY_CELLS.search(data):
        line = data.count(b"\n", 0, gap.start()) + 2
        warn(f"{table.name}, line {line}: left out an empty row; for a missing point, write nan")
    refuse_cut_row(table, data, max(columns))
    return numbers_of(table, columns), axes


def _named_columns(table: Table) -> tuple[list[int], str | None]:
    """Those of the coordinates if their headings are known, and the anatomical axes they name."""
    # By name, because to the table `S` is a time and `R` a range.
    names = [heading.name.casefold() for heading in table.headings]
    for roles, axes in _AXES:
        found = (
            [names.index(role) for role in roles if role in names]
            if axes
            else [column for column in map(table.find, roles) if column is not None]
        )
        if len(found) == len(roles):
            return found, axes
    return [], None


def _unnamed_columns(table: Table) -> list[int]:
    columns = numeric_columns(table)
    if len(columns) == 4 and (table.numbers(columns[3]) == 1).all():  # homogeneous
        return columns[:3]
    if len(columns) == 4 and (np.diff(table.numbers(columns[0])) == 1).all():  # numbered
        return columns[1:]
    if len(columns) not in (2, 3):
        raise InputError(
            f"{table.name}: expected x, y, z on each line, not {counted(len(columns), 'number')}; "
            "name the columns as in --columns _,x,y,z"
        )
    return columns


def _mitk(text: str, name: str) -> _Placed:
    if "<!DOCTYPE" in text:
        raise InputError(f"{name}: an MITK point set has no DOCTYPE")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: the XML is truncated or damaged: {error}") from None
    sets = [element for element in root.iter() if element.find("point") is not None]
    if not sets:
        raise InputError(f"{name} holds no MITK points")
    if len(sets) > 1:
        warn(f"{name} has {len(sets)} point sets or time steps; took the first")
    try:
        found = sorted(sets[0].findall("point"), key=lambda point: int(point.findtext("id", "0")))
        points = np.array([[float(point.findtext(axis, "")) for axis in "xyz"] for point in found])
        # The points are stored in the set's own geometry, which is usually the identity.
        if (turn := sets[0].find("Geometry3D/IndexToWorld")) is not None:
            points = points @ [[float(turn.attrib[f"m_{i}_{j}"]) for i in "012"] for j in "012"]
        if (offset := sets[0].find("Geometry3D/Offset")) is not None:
            points += [float(offset.attrib[axis]) for axis in "xyz"]
    except (KeyError, ValueError) as error:
        raise InputError(f"{name}: a coordinate is absent or not a number ({error})") from None
    return points, "LPS"


def _markups(text: str, name: str) -> _Placed:
    try:
        first, *others = json.loads(text)["markups"]
        rows = [
            point["position"]
            if point.get("positionStatus", "defined") == "defined"
            else [np.nan] * 3
            for point in first.get("controlPoints", [])
        ]
        points = np.array(rows, float).reshape(len(rows), 3)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name}: the JSON is truncated or damaged: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{name}: expected controlPoints, each with a position in 3D") from None
    if others:
        warn(f"{name} has {len(others) + 1} markups; took the first")
    return points, _axes(str(first.get("coordinateSystem", "LPS")), name)


def _fcsv(text: str, name: str) -> _Placed:
    stated = re.search(r"^# *CoordinateSystem *= *(\w+)", text, re.MULTILINE)
    points = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        try:
            _, x, y, z, _, *rest = next(csv.reader([line]))
            placed = len(rest) != 11 or rest[-2] == "2"  # Slicer 5 adds a status and a flag
            points.append([float(cell) if placed else np.nan for cell in (x, y, z)])
        except (ValueError, csv.Error):
            raise InputError(
                f"{name}, line {number}: the row is truncated or damaged; expected id,x,y,z,..."
            ) from None
    return np.array(points), _axes(stated[1] if stated else "RAS", name)


def _axes(stated: str, name: str) -> str:
    axes = {"0": "RAS", "1": "LPS"}.get(stated, stated.upper())
    if axes not in ("RAS", "LPS"):
        raise InputError(f"{name}: the coordinate system is {stated!r}; save it in LPS or RAS")
    return axes
