"""A log as a table: long (a row a measurement) or wide (a column a sensor)."""

import re
from dataclasses import replace

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG, Kind, Measurements
from locant.data.site import Site
from locant.errors import InputError, counted, some_of, warn
from locant.formats.chronology import (
    seconds_and_fraction,
    unwrapped,
    warn_of_coarse_times,
    warn_of_restart,
)
from locant.formats.mixed_tags import warn_of_mixed_tags
from locant.tables.headers import ANGLE_UNITS, is_row_counter
from locant.tables.table import ReadOptions, Table, Tabular, read_table

VALUE_ROLES = {Kind.RANGE: "range", Kind.BEARING: "bearing", Kind.LINK: "blocked"}
LONE_SENSOR = "sensor"
"""The name of a moving sensor in a log that names none."""


def read_times_and_tags(table: Table) -> tuple[Floats, Labels, dict[int, Mask]]:
    """What logs and tracks both have, and the faults for `Table.keep`."""
    if split := seconds_and_fraction(table):
        time = table.times(split[0]) + table.times(split[1])
        faults = dict.fromkeys(split, ~np.isfinite(time))
    else:
        column = table.require("time", "date")
        time = unwrapped(table.times(column))
        faults = {column: ~np.isfinite(time)}
    tag = Labels.of(DEFAULT_TAG, len(table))
    if (tag_column := table.find("tag")) is not None and table.is_filled(tag_column):
        tag = table.labels(tag_column)
        faults[tag_column] = tag == ""
    return time, tag, faults


def log_of_table(source: Tabular, site: Site, options: ReadOptions) -> Measurements:
    table = read_table(source, options, "the log")
    if not table.has_header and isinstance(source, np.ndarray | list) and len(table.headings) == 3:
        table.name_columns("time,anchor,range")
    time, tag, faults = read_times_and_tags(table)
    found = {kind: table.find(role) for kind, role in VALUE_ROLES.items()}
    if table.find("link") is not None and found[Kind.LINK] is None:
        found[Kind.LINK] = table.find("state")
    found[Kind.NATIVE] = table.find("value")
    values = {kind: column for kind, column in found.items() if column is not None}
    sensor_column = table.find("sensor", "link", "id")
    if sensor_column is None and table.find("sensor_x") is None:
        # One-letter headings such as `D` may as well name an anchor.
        if any(len(table.headings[column].key) > 1 for column in values.values()):
            table.require("anchor")
        log = _wide(table, site, time, tag, faults)
    else:
        if not values:
            table.require("range" if table.find("link") is None else "blocked")
        sensor = Labels.of(LONE_SENSOR, len(table))
        if sensor_column is not None:
            sensor = table.labels(sensor_column)
            faults[sensor_column] = sensor == ""
        rows = Measurements(time, tag, sensor, time, np.broadcast_to(np.int8(0), len(table)))
        log = _long(table, site, rows, values, faults)
    if not len(log):
        raise InputError(f"{table.name} holds no measurement")
    warn_of_restart(log, table.name)
    warn_of_coarse_times(log, table.name)
    return log


def _long(
    table: Table, site: Site, rows: Measurements, columns: dict[Kind, int], faults: dict[int, Mask]
) -> Measurements:
    """`rows` has each row's time, tag and sensor; `columns` says where each kind of value is."""
    rows = replace(rows, sensor_position=_sensor_places(table, site, rows.sensor, faults))
    values = {kind: _values(table, site, column, kind) for kind, column in columns.items()}
    for kind, column in columns.items():
        # Beside other kinds an empty cell is the rule; alone, it is a failed measurement.
        faults[column] = table.unreadable(column, values[kind])
    good = table.keep(faults)
    if Kind.BEARING in columns:
        _doubt_degrees(table, site, columns[Kind.BEARING], values[Kind.BEARING])
    if len(rows.tag.names) == 1:
        warn_of_mixed_tags(table, faults, rows.time, rows.sensor.codes, next(iter(values.values())))
    empty = good & np.all([np.isnan(value) for value in values.values()], axis=0)
    if empty.any():
        warn(
            f"{table.where(int(np.argmax(empty)))}: no value; left out "
            f"{counted(int(empty.sum()), 'such row')}"
        )

    parts = []
    for kind, value in values.items():
        stated = table.find("bearing_std" if kind == Kind.BEARING else "std")
        if stated is None and len(values) == 1:
            stated = table.find("std")
        if kind == Kind.RANGE:
            table.require_like_units(columns[kind], stated)
        std = None if stated is None else _values(table, site, stated, kind)
        part = replace(rows, value=value, kind=np.full(len(value), kind, np.int8), std=std)
        present = good & ~np.isnan(value)
        parts.append(part if present.all() else part[present])
    return Measurements.concatenate(parts)


def _values(table: Table, site: Site, column: int, kind: Kind) -> Floats:
    if kind == Kind.LINK:
        return table.flags(column)
    if kind != Kind.BEARING:
        return table.lengths(column)
    heading, values = table.headings[column], table.numbers(column)
    if heading.unit in ANGLE_UNITS:
        return values * (ANGLE_UNITS[heading.unit] / site.angles.radians_per_unit)
    if heading.unit is not None:
        raise InputError(
            f"{table.name}: the unit of {heading.text!r} is not one of {', '.join(ANGLE_UNITS)}"
        )
    return values


def _doubt_degrees(table: Table, site: Site, column: int, bearings: Floats) -> None:
    known, heading = bearings[np.isfinite(bearings)], table.headings[column]
    is_assumed = heading.unit is None and site.angles.unit == "degrees"
    if is_assumed and len(known) >= 20 and np.ptp(known) > 1 and np.abs(known).max() <= 2 * np.pi:
        warn(
            f"{table.name}: the bearings all lie within 6.3 degrees of zero; if they are "
            f"radians, head them '{heading.name} [rad]'"
        )


def _sensor_places(
    table: Table, site: Site, sensor: Labels, faults: dict[int, Mask]
) -> Floats | None:
    """From `sensor_x` and the like; without a site, also from an `x` fixed for each sensor."""
    prefix = "sensor_" if table.find("sensor_x") is not None else ""
    if not prefix and (site.ids or table.find("x") is None):
        return None
    columns = [table.require(prefix + axis) for axis in "xy"]
    if (z := table.find(prefix + "z")) is not None and table.is_filled(z):
        columns.append(z)
    table.require_like_units(columns[0], *columns)
    places = np.column_stack([table.lengths(column) for column in columns])
    if not prefix:
        first = np.unique(sensor.codes, return_index=True)[1]
        fixed = np.zeros((len(sensor.names), len(columns)))
        fixed[sensor.codes[first]] = places[first]
        same_for_all = len(first) > 1 and (places[first] == places[0]).all()
        if same_for_all or not (places == fixed[sensor.codes]).all():
            return None  # the tag's own position, not the sensors'
    for column, values in zip(columns, places.T, strict=True):
        faults[column] = table.unreadable(column, values)
    return places


def _wide(
    table: Table, site: Site, time: Floats, tag: Labels, faults: dict[int, Mask]
) -> Measurements:
    good = table.keep(faults)
    taken = {*faults, table.find("date"), table.find("tag")}
    names, columns, kinds, ignored = [], [], [], []
    for column, heading in enumerate(table.headings):
        if column in taken or not heading.name or not table.is_filled(column):
            continue
        spellings = [heading.text, heading.name, _without_prefix(heading.name)]
        found = next((index for index in site.find(spellings) if index >= 0), -1)
        if found < 0 and is_row_counter(heading):
            continue
        kind = (
            Kind.NATIVE
            if found < 0
            else Kind.LINK
            if found >= len(site.anchors)
            else Kind[site.anchors[found].measures.upper()]
        )
        is_angle = heading.unit in ANGLE_UNITS
        if found < 0 and site.ids:
            ignored.append(heading.text)
            continue
        values = _values(table, site, column, Kind.BEARING if is_angle else kind)
        if found < 0 and np.isnan(values).all():
            values = table.flags(column)
            if np.isnan(values).all():
                ignored.append(heading.text)
                continue
        table.report(column, table.unreadable(column, values) & good, "cell")
        names.append(heading.name if found < 0 else site.ids[found])
        columns.append(values)
        kinds.append(Kind.BEARING if is_angle else Kind.NATIVE)
    if not names:
        raise InputError(
            f"{table.name} needs the columns anchor and range, or a column for each sensor"
            f"{f' ({some_of(site.ids)})' if site.ids else ''}, but has "
            f"{some_of((heading.text for heading in table.headings), 12)}; name them with --columns"
        )
    if ignored:
        warn(f"{table.name}: left out the columns {some_of(ignored)}, which name no sensor")
    if len(tag.names) == 1:
        warn_of_mixed_tags(table, faults, time, tag.codes, columns[0])
    rounds = np.column_stack([values[good] for values in columns])
    return Measurements.from_arrays(time[good], names, rounds, tag=tag[good], kind=kinds)


def _without_prefix(name: str) -> str:
    return re.sub(r"(?i)^((range|distance|dist|anchor|link|to)[\s_.-]*)+|^[rda][\s_.-]*", "", name)
