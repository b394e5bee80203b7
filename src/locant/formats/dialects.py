"""Well-known messages and apps whose fields mean more than their names say.

They are known by their fields, as packages are copied and renamed, and so an export by `rostopic`
is understood as its bag is.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from locant.data.site import Site
from locant.devices.linktrack import ANCHOR, TAG
from locant.tables.headers import parse_heading
from locant.tables.table import Table

Mend = Callable[[Table, Site], None]


class Dialect(NamedTuple):
    marks: tuple[str, ...]
    """The fields by which it is known."""
    names: Mapping[str, str] = {}
    """Fields by their meaning."""
    unused: tuple[str, ...] = ()
    mends: tuple[Mend, ...] = ()

    @property
    def is_odometry(self) -> bool:
        return "yaw_rate" in self.names

    def name_columns(self, table: Table) -> None:
        for name, field in self.names.items():
            column, meant = _column(table, field), parse_heading(name)
            is_stated = (
                table.options.time_unit if meant.key == "time" else table.options.length_unit
            )
            if column is not None and table.find(meant.name) in (None, column):
                table.imply(column, meant.name if is_stated else name)
        for column in (_column(table, field) for field in self.unused):
            if column is not None and table.is_free(column):
                table.hide(column)


def dialect_of(fields: Collection[str]) -> Dialect | None:
    present = {_plain(field) for field in fields}
    return next((each for each in DIALECTS if present.issuperset(map(_plain, each.marks))), None)


def _plain(field: str) -> str:
    return field.removeprefix("field.").casefold()


def _column(table: Table, field: str) -> int | None:
    return next((c for c, text in enumerate(table.written) if _plain(text) == _plain(field)), None)


def _only_where(field: str, is_good: Callable[[np.ndarray], np.ndarray]) -> Mend:
    return lambda table, _: table.retain(is_good(table.numbers(table.headed(field))))


def _std_from(field: str, power: float) -> Mend:
    """A deviation or a variance, of which 0 is unknown."""

    def mend(table: Table, _: Site) -> None:
        if (column := _column(table, field)) is not None and table.find("std") is None:
            stated = table.numbers(column)
            if (stated > 0).any():
                table.put(column, pl.Series(np.where(stated > 0, stated, np.nan) ** power))
                table.imply(column, "std")

    return mend


def _swap_ends(table: Table, rows: np.ndarray) -> None:
    tag, sensor = table.find("tag"), table.find("sensor")
    if tag is not None and sensor is not None and rows.any():
        tags, sensors, mask = table.text(tag), table.text(sensor), pl.Series(rows)
        table.put(tag, sensors.zip_with(mask, tags))
        table.put(sensor, tags.zip_with(mask, sensors))


def _anchor_last(table: Table, site: Site) -> None:
    """Either end may start an exchange, and the site says which of them is the anchor."""
    tag, sensor = table.find("tag"), table.find("sensor")
    if tag is not None and sensor is not None:
        ends = (table.labels(column) for column in (tag, sensor))
        first, second = ((np.array(site.find(end.names)) >= 0)[end.codes] for end in ends)
        _swap_ends(table, first & ~second)


def _by_roles(table: Table, _: Site) -> None:
    """A LinkTrack's reporter may be an anchor, and its nodes tags."""
    own, other = (table.numbers(table.headed(field)) for field in ("role", "nodes.role"))
    if not (table.was_named("tag") or table.was_named("sensor")):
        _swap_ends(table, (own == ANCHOR) & (other != ANCHOR))
    if not (are_alike := (own == other) & np.isin(own, (ANCHOR, TAG))).all():
        table.retain(~are_alike)


def _a_tag_for_each_antenna(table: Table, _: Site) -> None:
    """The antennas of one radio lie apart on the vehicle."""
    tag, antenna = table.find("tag"), _column(table, "antenna")
    if tag is not None and antenna is not None and not table.was_named("tag"):
        names = table.text(tag) + "-" + table.text(antenna)
        if names.n_unique() > table.text(tag).n_unique():
            table.put(tag, names)


def _twist(path: str) -> Dialect:
    """Its velocities are in the vehicle's own axes, of which x points ahead."""
    names = {"speed": f"{path}linear.x", "yaw_rate": f"{path}angular.z"}
    return Dialect(tuple(names.values()), names)


DIALECTS = (
    *map(_twist, ("twist.twist.", "twist.", "")),
    Dialect(("role", "nodes.role", "nodes.dis"), unused=("nodes.angle",), mends=(_by_roles,)),
    Dialect(
        ("requester_id", "responder_id", "distance"),
        {"tag": "requester_id", "anchor": "responder_id"},
        mends=(_anchor_last, _a_tag_for_each_antenna, _std_from("distance_err", 1)),
    ),
    Dialect(
        ("from_id", "to_id", "range"),
        {"tag": "from_id", "anchor": "to_id"},
        mends=(_anchor_last, _std_from("covariance", 0.5)),
    ),
    Dialect(("tagId", "anchorId", "range", "errorEstimation"), {"range_mm": "range"}),
    Dialect(("ranges.range", "ranges.ra"), mends=(_only_where("ranges.ra", lambda age: age != 0),)),
    # Its limits are not obeyed, as drivers leave them at 0.
    Dialect(
        ("min_range", "max_range", "range"),
        mends=(_only_where("range", np.isfinite), _std_from("variance", 0.5)),
    ),
    Dialect(("idA", "idB", "data"), {"anchor": "idB", "reference": "idA", "difference": "data"}),
    Dialect(("header.frame_id", "id", "data"), {"anchor": "id", "range": "data"}),
    Dialect(
        ("Timestamp", "AP MAC Address", "Status", "Distance (mm)"),
        {"time_ms": "Timestamp"},
        mends=(_only_where("Status", lambda status: status == 0),),
    ),
)
