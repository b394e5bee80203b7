"""A log as a table: long (a row a measurement) or wide (a column a sensor)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG, KIND_NAMES, Kind, Measurements
from locant.data.site import Site
from locant.devices.arrivals import LIGHT
from locant.errors import InputError, blaming, counted, some_of, warn
from locant.formats.arrival_tables import read_arrivals
from locant.formats.chronology import (
    seconds_and_fraction,
    unwrapped,
    warn_of_coarse_times,
    warn_of_restart,
)
from locant.formats.mixed_tags import warn_of_mixed_tags
from locant.sensors.catalogue import Catalogue, unknown_kind
from locant.tables.headers import (
    ANGLE_UNITS,
    KNOWN_KEYS,
    LENGTH_UNITS,
    RATE_UNITS,
    TIME_UNITS,
    is_row_counter,
    rate_factor,
)
from locant.tables.meanings import (
    ARRIVAL,
    LINK,
    NATIVE,
    ODOMETRY,
    odometry_columns,
    sensor_headed,
    std_column,
    value_columns,
)
from locant.tables.table import Table

LONE_SENSOR = "sensor"
"""The name of a moving sensor in a log that names none."""
FEWEST_ANCHORS = 3

Reader = Callable[[int, str], Floats]
"""Of a column's values as a kind."""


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


def log_of_table(table: Table, site: Site, models: Catalogue, speed: float = LIGHT) -> Measurements:
    """`speed` is the signal's. Arrivals stay arrivals, as a pulse may span several files."""
    time, tag, faults = read_times_and_tags(table)
    read = partial(_values, table, site, models, speed)
    columns, odometry = value_columns(table, models), odometry_columns(table, models)
    on_board = {kind: read(column, kind) for kind, column in odometry.items()}
    for kind, column in odometry.items():
        faults[column] = table.unreadable(column, on_board[kind])
        if models[kind].unit == "rad/s":
            _doubt_radians(table, column, on_board[kind])
    rows = Measurements(
        time, tag, Labels.of(ODOMETRY, len(table)), time, np.broadcast_to(np.int8(0), len(table))
    )
    parts: list[Measurements] = []
    if odometry and not columns and all(sensor_headed(h, site) < 0 for h in table.headings):
        good = table.keep(faults)
    elif table.find("sensor", "link", "id", "sensor_x") is not None:
        has_odometry = np.any([np.isfinite(each) for each in on_board.values()], axis=0)
        parts, good = _long(table, site, models, read, rows, faults, has_odometry)
    else:
        if _lacks_its_sensors(table, site, models, columns):
            table.require("anchor")
        good = table.keep(faults)
        parts = [_wide(table, site, models, read, rows, faults, good)]
    parts += (_of_kind(rows, kind, values, good) for kind, values in on_board.items())
    log = Measurements.concatenate(parts)
    if not len(log):
        raise InputError(f"{table.name} holds no measurement")
    warn_of_restart(log, table.name)
    warn_of_coarse_times(log, table.name)
    return log


def _lacks_its_sensors(
    table: Table, site: Site, models: Catalogue, columns: dict[str, int]
) -> bool:
    """Whether a table with these `columns` of values is long, though none names the sensor."""
    # One-letter headings such as `D` may as well name an anchor.
    kinds = [kind for kind, column in columns.items() if len(table.headings[column].key) > 1]
    if not kinds or any(sensor_headed(heading, site) >= 0 for heading in table.headings):
        return False
    if site.ids or not all(kind in models and models[kind].is_spare for kind in kinds):
        return True
    # Boards print a signal strength beside a column for each anchor.
    others = [c for c, heading in enumerate(table.headings) if heading.key not in KNOWN_KEYS]
    return len([c for c in others if np.isfinite(table.numbers(c)).any()]) < FEWEST_ANCHORS


def _long(
    table: Table,
    site: Site,
    models: Catalogue,
    read: Reader,
    rows: Measurements,
    faults: dict[int, Mask],
    has_odometry: Mask,
) -> tuple[list[Measurements], Mask]:
    """A log for each kind, and the rows without a fault. `rows` has their times and tags."""
    if not (columns := value_columns(table, models)):
        table.require("range" if table.find("link") is None else "blocked")
    _doubt_spares(table, models, columns)
    values = {kind: read(column, kind) for kind, column in columns.items()}
    is_empty = np.all([np.isnan(value) for value in values.values()], axis=0)
    sensor = Labels.of(LONE_SENSOR, len(table))
    if (sensor_column := table.find("sensor", "link", "id")) is not None:
        sensor = table.labels(sensor_column)
        faults[sensor_column] = (sensor == "") & ~(is_empty & has_odometry)
    rows = replace(rows, sensor=sensor, sensor_position=_sensor_places(table, site, sensor, faults))
    for kind, column in columns.items():
        # Beside other kinds an empty cell is the rule; alone, it is a failed measurement.
        faults[column] = table.unreadable(column, values[kind])
    good = table.keep(faults)
    for kind, column in columns.items():
        if kind in models and models[kind].line_of_sight:
            _doubt_degrees(table, site, column, values[kind])
    if len(rows.tag.names) == 1 and ARRIVAL not in values:
        warn_of_mixed_tags(table, faults, rows.time, rows.sensor.codes, next(iter(values.values())))
    if (empty := good & is_empty & ~has_odometry).any():
        warn(
            f"{table.where(int(np.argmax(empty)))}: no value; left out "
            f"{counted(int(empty.sum()), 'such row')}"
        )

    parts = []
    for kind, value in values.items():
        model, own = models.get(kind), rows
        stated = std_column(table, kind, models, len(values) == 1)
        if model and model.unit == "m":
            table.require_like_units(columns[kind], stated)
        if stated is not None and (model or kind != ARRIVAL):
            own = replace(own, std=read(stated, kind))
        if model and model.has_reference:
            own = replace(own, reference=table.labels(table.require("reference")))
        parts.append(_of_kind(own, kind, value, good))
    return parts, good


def _doubt_spares(table: Table, models: Catalogue, columns: dict[str, int]) -> None:
    """Signal strengths must not quietly stand in for ranges whose heading is not understood."""
    spares = [kind for kind in columns if kind in models and models[kind].is_spare]
    if len(spares) < len(columns) or any(map(table.was_named, spares)):
        return
    for heading in table.headings:
        if heading.unit in LENGTH_UNITS and heading.key not in KNOWN_KEYS:
            warn(
                f"{table.name}: only its {models[spares[0]].plural} are used; if {heading.text!r} "
                f"holds ranges, pass {table.advice(range=heading.text)}"
            )
            return


def _of_kind(rows: Measurements, kind: str, values: Floats, good: Mask) -> Measurements:
    names = KIND_NAMES if kind in KIND_NAMES else (*KIND_NAMES, kind)
    codes = np.full(len(values), names.index(kind), np.int8)
    log = replace(rows, value=values, kind=codes, kind_names=names)
    present = good & ~np.isnan(values)
    return log if present.all() else log[present]


def _values(
    table: Table, site: Site, models: Catalogue, speed: float, column: int, kind: str
) -> Floats:
    heading, model = table.headings[column], models.get(kind)
    if kind == LINK:
        return table.flags(column)
    if model is None:
        return read_arrivals(table, column, speed) if kind == ARRIVAL else table.lengths(column)
    if model.unit == "m" and model.has_reference and heading.unit in TIME_UNITS:
        table.units[column] = heading.unit
        return table.numbers(column) * (TIME_UNITS[heading.unit] * speed)
    if model.unit == "m":
        return table.lengths(column)
    if model.convention:
        return _angles(table, site, column)
    with blaming(table.name):
        factor = rate_factor(heading, model.unit)
    units = RATE_UNITS.get(model.unit, {model.unit: 1.0})
    return table.with_own_units(column, table.numbers(column) * factor, units)


def _angles(table: Table, site: Site, column: int) -> Floats:
    """A column of angles, in the site's unit."""
    heading = table.headings[column]
    units = {unit: radians / site.angles.radians_per_unit for unit, radians in ANGLE_UNITS.items()}
    if heading.unit is not None and heading.unit not in units:
        raise InputError(
            f"{table.name}: the unit of {heading.text!r} is not one of {', '.join(ANGLE_UNITS)}"
        )
    values = table.numbers(column) * units.get(heading.unit or "", 1.0)
    return table.with_own_units(column, values, units | {"°": units["deg"]})


def _doubt_degrees(table: Table, site: Site, column: int, bearings: Floats) -> None:
    known, heading = bearings[np.isfinite(bearings)], table.headings[column]
    is_assumed = heading.unit is None and site.angles.unit == "degrees"
    if is_assumed and len(known) >= 20 and np.ptp(known) > 1 and np.abs(known).max() <= 2 * np.pi:
        warn(
            f"{table.name}: the bearings all lie within 6.3 degrees of zero; if they are "
            f"radians, head them '{heading.name} [rad]'"
        )


def _doubt_radians(table: Table, column: int, yaw_rates: Floats) -> None:
    """Hardly a vehicle spends a tenth of its time spinning once a second."""
    heading, known = table.headings[column], yaw_rates[np.isfinite(yaw_rates)]
    if heading.unit is None and len(known) and np.percentile(np.abs(known), 90) > 2 * np.pi:
        warn(
            f"{table.name}: the yaw rates often exceed a turn a second; if they are degrees, "
            f"head them '{heading.name} [deg/s]'"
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
    table: Table,
    site: Site,
    models: Catalogue,
    read: Reader,
    rows: Measurements,
    faults: dict[int, Mask],
    good: Mask,
) -> Measurements:
    time, tag = rows.time, rows.tag
    taken = {*faults, table.find("date"), table.find("tag")}
    names, columns, kinds, ignored = [], [], [], []
    for column, heading in enumerate(table.headings):
        if column in taken or not heading.name or not table.is_filled(column):
            continue
        found = sensor_headed(heading, site)
        if found < 0 and is_row_counter(heading):
            continue
        kind = NATIVE if found < 0 else site.measures[found]
        if kind not in (*models, LINK, NATIVE):
            raise unknown_kind(f"anchor {site.ids[found]} measures", kind, models)
        is_angle = heading.unit in ANGLE_UNITS
        if found < 0 and site.ids:
            ignored.append(heading.text)
            continue
        if is_angle and (kind not in models or models[kind].convention is None):
            kind = KIND_NAMES[Kind.BEARING]
        values = read(column, kind)
        if found < 0 and np.isnan(values).all():
            values = table.flags(column)
            if np.isnan(values).all():
                ignored.append(heading.text)
                continue
        table.report(column, table.unreadable(column, values) & good, "cell")
        names.append(heading.name if found < 0 else site.ids[found])
        columns.append(values)
        kinds.append(kind if is_angle else NATIVE)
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
