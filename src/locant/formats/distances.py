"""Tables for setting up a site: ranges at known distances, between anchors, and heights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.labels import Labels
from locant.data.timings import UNNAMED_ANCHOR
from locant.errors import InputError
from locant.formats.timings import TRUE_RANGE, read_anchors, read_names
from locant.tables.table import ReadOptions, Tabular, read_table

_ENDS = (
    ("from", "from_id", "from_anchor", "anchor_a", "anchor1", "source", "initiator", "a"),
    ("to", "to_id", "to_anchor", "anchor_b", "anchor2", "destination", "responder", "b"),
)


def read_known_distances(
    source: Tabular, distance: float | None = None, by: Sequence[str] = (), **options: Any
) -> tuple[Labels, Floats, Floats]:
    """The anchors, ranges and true ranges of `[anchor,]range,true_range`.

    `distance` stands for the last column. The values of the columns `by` join the anchors' names.
    """
    table = read_table(source, ReadOptions.of(options), "the log")
    faults: dict[int, Mask] = {}
    names = read_anchors(table, faults)
    if by:
        parts = [] if names.names == (UNNAMED_ANCHOR,) else [names]
        parts += [table.labels(table.require(name)) for name in by]
        names = Labels.of([" ".join(row) for row in zip(*parts, strict=True)])
    column = table.require("range")
    ranges = table.lengths(column)
    faults[column] = ~np.isfinite(ranges)
    if distance is not None:
        true: Floats = np.full(len(table), distance)
    elif (stated := table.find(*TRUE_RANGE)) is not None:
        true = table.lengths(stated)
        faults[stated] = ~(np.isfinite(true) & (true >= 0))
    else:
        raise InputError(
            f"{table.name} has no column 'true_range'; add one, or give --distance, or --truth "
            "with --site"
        )
    good = table.keep(faults)
    return names[good], ranges[good], true[good]


def read_anchor_ranges(source: Tabular, **options: Any) -> tuple[Labels, Labels, Floats]:
    """The columns of `from,to,range`. An empty range stays, as NaN: it still names its anchors."""
    table = read_table(source, ReadOptions.of(options), "the ranges")
    faults: dict[int, Mask] = {}
    first, second = (read_names(table, faults, *roles) for roles in _ENDS)
    if first is None or second is None:
        raise InputError(
            f"{table.name} holds no ranges under the headings from,to,range; name its columns "
            "with --columns, or for ranges from a tag on a known path, give --path"
        )
    column = table.require("range")
    ranges = table.lengths(column)
    faults[column] = table.unreadable(column, ranges) | np.isinf(ranges)
    good = table.keep(faults)
    return first[good], second[good], ranges[good]


def read_heights(source: Tabular, **options: Any) -> dict[str, float]:
    """`id,z`."""
    table = read_table(source, ReadOptions.of(options), "the heights")
    ids, column = list(table.labels(table.require("id", "sensor"))), table.require("z")
    heights = table.require_complete(column, table.lengths(column))
    if repeated := [row for row, name in enumerate(ids) if ids.index(name) != row]:
        raise InputError(f"{table.where(repeated[0])}: {ids[repeated[0]]} already has a height")
    return dict(zip(ids, heights.tolist(), strict=True))
