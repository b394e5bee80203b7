"""Tables for setting up a site: ranges at known distances, between anchors, and heights."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG, are_failed
from locant.data.site import Site, plain_id
from locant.data.timings import UNNAMED_ANCHOR
from locant.errors import InputError, UnclearTableError, counted, some_of, warn
from locant.formats.inputs import LogOptions, Opener
from locant.formats.log_tables import log_of_table
from locant.formats.mixed_tags import column_that_tells_apart
from locant.formats.timings import TRUE_RANGE, read_anchors, read_names
from locant.formats.untimed import COUNTED_TIME
from locant.sensors.catalogue import catalogue
from locant.tables.table import ReadOptions, Table, Tabular, read_table

_ENDS = (
    ("from", "from_id", "from_anchor", "anchor_a", "anchor1", "source", "initiator", "a"),
    ("to", "to_id", "to_anchor", "anchor_b", "anchor2", "destination", "responder", "b"),
)

Ranges = tuple[Labels, Floats, Floats]
Pairs = tuple[Labels, Labels, Floats]


def read_known_distances(
    sources: Tabular,
    distance: float | None = None,
    by: Sequence[str] = (),
    site: Site | None = None,
    **options: Any,
) -> Ranges:
    """The anchors, ranges and true ranges of `[anchor,]range,true_range`, in any kind of log.

    `distance` stands for the last column. The values of the columns `by` join the anchors' names.
    """
    site = site or Site()
    tables = Opener(LogOptions.of(options), site, timed=False).tables(sources)
    parts = [_known_distances(table, distance, by, site) for table in tables]
    unnamed = [i for i, part in enumerate(parts) if part[0].names == (UNNAMED_ANCHOR,)]
    files = [tables[index].name for index in unnamed]
    if len(unnamed) > 1 and distance is None:
        warn(
            f"{some_of(files)} name no anchor, and were fitted as one; if they are several, "
            "calibrate each by itself, or name each file by its anchor's id in the --site"
        )
    elif len(unnamed) > 1:
        stems = [Path(name).stem for name in files]
        for index, name in zip(
            unnamed, stems if len(set(stems)) == len(stems) else files, strict=True
        ):
            parts[index] = (Labels.of(name, len(parts[index][1])), *parts[index][1:])
    names, ranges, true = zip(*parts, strict=True)
    return Labels.concatenate(names), np.concatenate(ranges), np.concatenate(true)


def read_anchor_ranges(sources: Tabular, **options: Any) -> Pairs:
    """The columns of `from,to,range`, or of a matrix of distances.

    An empty range stays, as NaN: it still names its anchors.
    """
    opener = Opener(LogOptions.of(options), timed=False, of_tags=False)
    parts = [_matrix(each) or _pairs(each) for each in opener.tables(sources, "the ranges")]
    first, second, ranges = zip(*parts, strict=True)
    return Labels.concatenate(first), Labels.concatenate(second), np.concatenate(ranges)


def read_heights(source: Tabular, **options: Any) -> dict[str, float]:
    """`id,z`."""
    table = read_table(source, ReadOptions.of(options), "the heights")
    ids, column = list(table.labels(table.require("id", "sensor"))), table.require("z")
    heights = table.require_complete(column, table.lengths(column))
    if repeated := [row for row, name in enumerate(ids) if ids.index(name) != row]:
        raise InputError(f"{table.where(repeated[0])}: {ids[repeated[0]]} already has a height")
    return dict(zip(ids, heights.tolist(), strict=True))


def _known_distances(table: Table, distance: float | None, by: Sequence[str], site: Site) -> Ranges:
    faults: dict[int, Mask] = {}
    names, column = read_anchors(table, faults), table.find("range")
    if column is None and not faults and not by and distance is not None:
        log = log_of_table(table, site, catalogue())  # a column for each anchor
        return _without_failures(table, log.sensor, log.value, np.full(len(log), distance))
    ranges = table.lengths(column := table.require("range"))
    true = _true_ranges(table, faults) if distance is None else np.full(len(table), distance)
    if not by and names.names == (UNNAMED_ANCHOR,):
        _refuse_pooling(table, {column, *faults}, ranges - true)
    faults[column] = ~np.isfinite(ranges)
    if by:
        parts = [] if names.names == (UNNAMED_ANCHOR,) else [names]
        parts += [table.labels(table.require(name)) for name in by]
        names = Labels.of([" ".join(row) for row in zip(*parts, strict=True)])
    elif (tag := table.find("tag")) is not None and len(tags := table.labels(tag).distinct()) > 1:
        warn(f"{table.name}: the tags {some_of(tags)} were fitted as one; --by tag compares them")
    good = table.keep(faults)
    return _without_failures(table, names[good], ranges[good], true[good])


def _true_ranges(table: Table, faults: dict[int, Mask]) -> Floats:
    cure = "give --distance, or --truth with --site"
    if (column := table.find(*TRUE_RANGE)) is None:
        raise InputError(f"{table.name} has no column 'true_range'; add one, or {cure}")
    true = table.lengths(column)
    if not (true > 0).any():
        raise InputError(
            f"{table.name}: {table.headings[column].name!r} is 0 or empty in every row, which "
            f"means that it was not entered; {cure}"
        )
    faults[column] = ~(np.isfinite(true) & (true >= 0))
    return true


def _refuse_pooling(table: Table, used: set[int], errors: Floats) -> None:
    if heading := column_that_tells_apart(table, used, errors):
        raise UnclearTableError(
            f"{table.name} names no anchor, but its errors differ by {heading!r}",
            f"pass {table.advice(anchor=heading)}, or --by to compare conditions",
            "head that column anchor",
        )


def _without_failures(table: Table, names: Labels, ranges: Floats, true: Floats) -> Ranges:
    """Side by side, a range of 0 is true. Elsewhere it is what a board says when it has none."""
    failed = are_failed(ranges) & (np.abs(ranges - true) > 0.1)
    if failed.any():
        count, example = counted(int(failed.sum()), "range"), ranges[failed][0]
        warn(f"{table.name}: left out {count} with a board's code for failure, such as {example:g}")
    return names[~failed], ranges[~failed], true[~failed]


def _pairs(table: Table) -> Pairs:
    faults: dict[int, Mask] = {}
    first, second = (read_names(table, faults, *roles) for roles in _ENDS)
    if first is None or second is None:  # a board or a bag calls one end the tag
        first, second = (read_names(table, faults, role) for role in ("tag", "sensor"))
        first = None if first is None or first.names == (DEFAULT_TAG,) else first
    if first is None or second is None:
        raise InputError(
            f"{table.name} holds no ranges under the headings from,to,range; name its columns "
            "with --columns, or for ranges from a tag on a known path, give --path"
        )
    column = table.require("range")
    ranges = table.lengths(column)
    faults[column] = table.unreadable(column, ranges) | np.isinf(ranges)
    good = table.keep(faults)
    return first[good], second[good], np.where(are_failed(ranges), np.nan, ranges)[good]


def _matrix(table: Table) -> Pairs | None:
    """A square of distances, with ids beside it, above it, both or neither. A 0 is no distance."""
    if not 3 <= len(table) <= len(table.headings) or table.find("range") is not None:
        return None
    if not table.has_header and len(table.headings) == len(table):
        _head_by_numbers(table)
    if not (square := _square(table)):
        return None
    ids, columns = list(square), list(square.values())
    values = np.column_stack([table.lengths(column) for column in columns])
    if (np.diagonal(values) > 0).any():
        return None
    for column, distances in zip(columns, values.T, strict=True):
        table.report(column, table.unreadable(column, distances), "cell")
    first, second = np.nonzero(~np.eye(len(ids), dtype=bool))
    names = Labels.of(ids)
    return names[first], names[second], np.where(values > 0, values, np.nan)[first, second]


def _square(table: Table) -> dict[str, int] | None:
    """The column for each row's id, in the rows' order."""
    size, columns = len(table), [c for c, text in enumerate(table.written) if text != COUNTED_TIME]
    above = {plain_id(table.headings[column].name): column for column in columns}
    for column in columns:
        ids = list(table.labels(column))
        if len(set(ids)) == size and {*map(plain_id, ids)} <= above.keys() - {""}:
            return {name: above[plain_id(name)] for name in ids}
    if len(columns) == size:
        return {table.headings[column].name or str(column): column for column in columns}
    is_beside = len(columns) == size + 1 and not table.has_header
    return dict(zip(table.labels(0), columns[1:], strict=True)) if is_beside else None


def _head_by_numbers(table: Table) -> None:
    """Ids that are numbers pass for distances, but for the corner, which then holds no 0."""
    above = [table.text(column)[0] or "" for column in range(len(table))]
    corner, *ids = table.text(0).fill_null("")
    if above[1:] == ids and corner != "0" and all(map(str.isdecimal, ids)):
        table.name_columns(["id", *ids])
        table.retain(np.arange(len(table)) > 0)
