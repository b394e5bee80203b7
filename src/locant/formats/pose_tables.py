"""Where a thing was, as other programs write it: TUM files, ROS poses and their exports."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from locant import files
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG
from locant.data.track import Track
from locant.errors import some_of, warn
from locant.formats.bags import is_bag, pose_sheet
from locant.tables.headers import parse_heading
from locant.tables.table import ReadOptions, Table, Tabular, read_table

_POSITION = re.compile(
    r"(?:.*\.)?(?:position|translation|point|pos|coordinates|location|xyz)\.x|tx|p_\w+_x", re.I
)
_TUM = "time,x,y,z,qx,qy,qz,qw"


def read_position_table(source: Tabular, options: ReadOptions) -> Table:
    """A table whose time and place are found under their plain names."""
    if files.is_path(source) and is_bag(source):
        name, sheet = pose_sheet(source)
        table = Table(name, sheet, options)
        table.imply(0, "time")
    else:
        table = read_table(source, options)
    name_positions(table)
    return table


def for_every_tag(truth: Track, tags: Sequence[str]) -> Track:
    """A truth that names no tag stands for all of a track's, as of a vehicle that carries them."""
    if truth.tags != (DEFAULT_TAG,) or len(tags) < 2 or DEFAULT_TAG in tags:
        return truth
    warn(f"the truth names no tag, so each of {some_of(tags)} is scored against it")
    return Track.concatenate([replace(truth, tag=Labels.of(tag, len(truth))) for tag in tags])


def holds_positions(table: Table) -> str | None:
    """What to say of a table without measurements, if it has places."""
    head = table.head(1000)
    name_positions(head)
    if head.find("x", "sensor_x", "lat", "latitude", "x1") is None:
        return None
    if head.find("time", "date") is None:
        return "places, but no measurements and no column 'time'; it may be a --site"
    return (
        "positions but no ranges or other measurements, so it can serve only as a --truth; a log "
        "needs the columns anchor and range, or a column for each sensor"
    )


def name_positions(table: Table) -> None:
    """Such as `pose.position.x` or `tx`, if there is no plain `x`."""
    if not table.has_header and _is_tum(table):
        table.name_columns(_TUM)
    paths = [parse_heading(text).name for text in table.written]
    if table.find("x") is None and (x := next(filter(_POSITION.fullmatch, paths), None)):
        for axis in "xyz":
            if (path := x[:-1] + (axis if x.endswith("x") else axis.upper())) in paths:
                table.imply(paths.index(path), axis)
    if table.find("time", "date") is None and "header.stamp" in paths:
        table.imply(paths.index("header.stamp"), "time")


def _is_tum(table: Table) -> bool:
    """Eight columns, of which the last four are a unit quaternion."""
    if len(table.headings) != 8:
        return False
    norms = np.sqrt(sum(table.head(100).numbers(column) ** 2 for column in range(4, 8)))
    return bool(np.mean(np.abs(norms - 1) < 0.01) > 0.9)
