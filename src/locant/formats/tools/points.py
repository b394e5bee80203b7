"""Points from a table, an MITK point set or 3D Slicer's markups."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from locant.data.arrays import Floats
from locant.data.labels import Labels
from locant.data.landmarks import Landmarks
from locant.errors import InputError, counted, some_of, warn
from locant.files import is_path, read_bytes
from locant.formats.tools.coordinates import (
    by_frame,
    numbers_of,
    numeric_columns,
    reading_of,
    refuse_cut_row,
    table_of,
    text_of,
    unit_of,
)
from locant.formats.tools.course import is_course_file, parse_course_file
from locant.formats.tools.slicer import parse_fcsv, parse_markups
from locant.tables.headers import TIME_UNITS, is_row_counter
from locant.tables.table import Table, Tabular, read_table

LPS_TO_RAS = np.array([-1.0, -1.0, 1.0])

_LABELS = {"time": ("time",), "frame": ("frame",), "marker": ("marker", "markerid"), "id": ("id",)}

_NAMES = ("label", "name", "landmark", "fiducial", "point", "id", "marker", "markerid")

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


class PointFile(NamedTuple):
    landmarks: Landmarks
    """A table's points row by row; those of another format as it groups them."""
    table: Table | None

    def rows(self) -> Landmarks:
        points = self.landmarks.points
        return self.landmarks._replace(points=points.reshape(-1, points.shape[-1]))

    def frames(self) -> Floats:
        """(frames, n, 3) if the file groups its points so."""
        if self.table is not None and self.table.find("frame") is not None:
            return by_frame(self.table, self.landmarks.points)
        return self.landmarks.points

    def labels(self) -> dict[str, Labels]:
        """The columns that tell the rows apart, as they are written."""
        points, table = self.landmarks.points, self.table
        if points.ndim == 3:
            frame, marker = map(Labels.of, np.indices(points.shape[:2]).reshape(2, -1))
            return {"frame": frame, "marker": marker}
        labels: dict[str, Labels] = {}
        if table is not None:
            coordinates = _named_columns(table)[0]
            for key, roles in _LABELS.items():
                if (column := table.find(*roles)) is not None and column not in coordinates:
                    unit = table.headings[column].unit if key == "time" else None
                    labels[f"{key}_{unit}" if unit in TIME_UNITS else key] = table.labels(column)
            if not table.has_header and 0 not in numeric_columns(table):
                labels["id"] = table.labels(0)
        return labels


def read_points(
    source: Tabular, *, ras: bool = False, framed: bool = False, **options: Any
) -> Floats:
    """(n, 3) or (n, 2) points in the file's unit; NaN for one that is missing or not placed.

    Files that state their anatomical axes come back in LPS, or with `ras` in RAS, and Slicer's in
    millimetres. With `framed`, a table that has a column `frame` comes back as (frames, n, 3).
    """
    file = read_point_file(source, ras=ras, **options)
    return file.frames() if framed else file.rows().points


def read_point_file(source: Tabular, *, ras: bool = False, **options: Any) -> PointFile:
    reading = reading_of(options)
    if is_path(source):
        name, data = str(source), read_bytes(source)
        if landmarks := _from_text(text_of(data, name, reading), name):
            return PointFile(_checked(landmarks, name, ras), None)
        table = table_of(data, name, reading)
    else:
        table, data = read_table(source, reading, "the points"), b""
    return PointFile(_checked(_from_table(table, data), table.name, ras), table)


def _from_text(text: str, name: str) -> Landmarks | None:
    """The points of a file in a format of its own; None if the text is a table."""
    if text.lstrip().startswith("<"):
        return _mitk(text, name)
    if text.lstrip().startswith("{") and '"markups"' in text:
        return parse_markups(text, name)
    if re.match(r"# *(Markups fiducial|Fiducial List) file", text):
        return parse_fcsv(text, name)
    if is_course_file(text):
        file = parse_course_file(text, name)
        return Landmarks(file.groups(1, framed=len(file.counts) == 2)[0], unit="mm")
    return None


def _checked(landmarks: Landmarks, name: str, ras: bool) -> Landmarks:
    points, axes = landmarks.points, landmarks.axes
    if not len(points):
        raise InputError(f"{name} holds no points")
    if len(missing := np.flatnonzero(np.isnan(points).any(axis=-1))):
        listed = some_of(map(landmarks.name, missing))
        warn(f"{name}: left out {counted(len(missing), 'missing point')} ({listed})")
    wanted = "RAS" if ras else "LPS"
    if axes in (None, wanted):
        return landmarks
    warn(f"{name} is in {axes}; its points were converted to {wanted}")
    return landmarks._replace(points=points * LPS_TO_RAS, axes=wanted)


def _from_table(table: Table, data: bytes) -> Landmarks:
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
    points = numbers_of(table, columns)
    if (defined := table.find("defined")) is not None:  # Slicer's mark of a point that is placed
        points[table.flags(defined) == 0] = np.nan
    return Landmarks(points, _names(table, columns), unit_of(table, columns), axes)


def _names(table: Table, coordinates: list[int]) -> Labels | None:
    """From a column headed as such, or else from the first if it is no coordinate."""
    keys = [heading.key for heading in table.headings]
    headed = [keys.index(key) for key in _NAMES if key in keys and table.is_filled(keys.index(key))]
    if headed:
        return table.labels(headed[0])
    is_text = 0 not in coordinates and 0 not in numeric_columns(table)
    return table.labels(0) if is_text and table.holds_single_values(0) else None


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


def _mitk(text: str, name: str) -> Landmarks:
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
    return Landmarks(points, [point.findtext("id", "") for point in found], "mm", "LPS")
