"""Reading and writing logs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from locant.data.arrays import Floats, Indices
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG, Kind, Measurements
from locant.data.site import Site
from locant.devices.arrivals import speed_of, with_differences
from locant.errors import InputError, counted, some_of, warn
from locant.files import FilePath, is_path
from locant.formats.bags import is_bag
from locant.formats.captures import Capture
from locant.formats.chronology import on_one_clock
from locant.formats.inputs import LogOptions, Opener
from locant.formats.log_tables import log_of_table
from locant.formats.sites import read_site
from locant.sensors.catalogue import Catalogue, catalogue
from locant.sensors.model import SensorModel
from locant.tables.meanings import ARRIVAL, LINK, NATIVE, ODOMETRY, sensor_order, std_heading
from locant.tables.table import Tabular
from locant.tables.writing import write_table

OTHER_UNIT = 40.0
"""Ranges that differ by this factor are in different units."""


def read_log(
    *sources: Tabular,
    site: Site | Tabular | None = None,
    device: str | None = None,
    rate: float | None = None,
    models: Iterable[SensorModel] = (),
    **options: Any,
) -> Measurements:
    """One log from tables, data frames, arrays, boards' captures, ROS bags or recordings.

    The result is in time order, without repeated rows. `site` helps to make sense of the columns.
    `device` is a capture's board, and `rate` the rounds a second of a log without a clock. The
    `options` say what else a file does not: columns, pattern, topic, time_unit, length_unit,
    encoding, decimal, date_order and sheet; and signal_speed, in m/s or as "air" or "water", for
    arrival times and for differences in seconds.
    `models` are your own kinds of measurement, each read from the column of its name.
    """
    if len(sources) == 1 and _is_list_of_paths(sources[0]):
        sources = tuple(sources[0])
    if not sources:
        raise InputError("give at least one log")
    site, known = Site() if site is None else read_site(site), catalogue(models)
    stated = LogOptions.of({**options, "device": device, "rate": rate})
    are_bags = [is_path(source) and is_bag(source) for source in sources]
    names, parts = [], []
    for number, (source, has_topics) in enumerate(zip(sources, are_bags, strict=True), 1):
        own = stated if has_topics or not any(are_bags) else replace(stated, topic=None)
        for name, part in _logs_in(source, own, site, known):
            names.append(name if is_path(source) else f"log {number}")
            parts.append(part)
    if len(parts) > 1 and all(map(len, parts)):
        _warn_of_unlike_units(parts, names, known)
        parts = on_one_clock(parts, names)
    log = Measurements.concatenate(parts)
    del parts, part
    if ARRIVAL not in known:
        log = with_differences(log, site)
        if not len(log) and not isinstance(sources[0], Measurements):
            raise InputError(
                f"{names[0]}: no two arrivals have the same time; give all rows of a pulse one "
                "time, and each anchor's own stamp under arrival"
            )
    return in_canonical_order(_with_odometry_tagged(log))


def write_log(log: Measurements, path: FilePath) -> None:
    """Write a log with a row for each measurement: as Parquet if `path` ends so, else as CSV."""
    is_odometry = log.sensor.distinct() == (ODOMETRY,) and len(log) % 2 == 0
    write_table(path, [(is_odometry and _paired(log)) or log_columns(log)])


def log_columns(log: Measurements) -> dict[str, Floats | Labels]:
    """A long table. Values of the site's own kind go under `value`."""
    models = catalogue()
    kinds = {log.kind_names[code]: code for code in np.unique(log.kind)} or {"range": Kind.RANGE}
    are_lengths = all(kind in models and models[kind].unit == "m" for kind in kinds)
    sensor = "anchor" if are_lengths else "link" if list(kinds) == [LINK] else "sensor"
    columns: dict[str, Floats | Labels] = {"time": log.time}
    if log.tag.distinct() not in ((), (DEFAULT_TAG,)):
        columns["tag"] = log.tag
    columns[sensor] = log.sensor
    if log.reference is not None:
        columns["reference"] = log.reference
    for kind, code in kinds.items():
        columns[kind] = np.where(log.kind == code, log.value, np.nan)
    if log.std is not None:
        headings = {code: std_heading(kind, models.get(kind)) for kind, code in kinds.items()}
        for heading in dict.fromkeys(headings.values()):
            own = np.isin(log.kind, [code for code in headings if headings[code] == heading])
            columns[heading] = np.where(own, log.std, np.nan)
    if log.sensor_position is not None:
        columns.update(
            zip(("sensor_x", "sensor_y", "sensor_z"), log.sensor_position.T, strict=False)
        )
    return columns


def _paired(odometry: Measurements) -> dict[str, Floats | Labels] | None:
    """The columns `time,[tag,]speed,yaw_rate`, if each speed is followed by its yaw rate."""
    first, second = odometry[::2], odometry[1::2]
    are_pairs = (first.time == second.time) & (first.tag.codes == second.tag.codes)
    if (
        not are_pairs.all()
        or np.ptp(first.kind)
        or np.ptp(second.kind)
        or first.kind[0] == second.kind[0]
    ):
        return None
    tags = {} if odometry.tag.distinct() == (DEFAULT_TAG,) else {"tag": first.tag}
    values = {each.kind_names[each.kind[0]]: each.value for each in (first, second)}
    return {"time": first.time, **tags, **values}


def _logs_in(
    source: Tabular, options: LogOptions, site: Site, models: Catalogue
) -> Iterator[tuple[str, Measurements]]:
    if isinstance(source, Measurements):
        yield "", source
        return
    for part in Opener(options, site, models).parts(source):
        if isinstance(part, Capture):
            yield part.name, part.log
        else:
            speed = speed_of(options.signal_speed)
            yield part.table.name, log_of_table(part.table, site, models, speed)


def _with_odometry_tagged(log: Measurements) -> Measurements:
    """Odometry that names no tag belongs to the only one."""
    if ODOMETRY not in log.sensor.names or DEFAULT_TAG not in log.tag.names:
        return log
    on_board = log.sensor == ODOMETRY
    untagged, tags = on_board & (log.tag == DEFAULT_TAG), log.tag[~on_board].distinct()
    if DEFAULT_TAG in tags or not (tags and untagged.any()):
        return log
    if len(tags) > 1:
        raise InputError(
            f"the odometry names no tag, and there are {some_of(tags)}; give it a column tag"
        )
    codes = np.where(untagged, np.int32(log.tag.names.index(tags[0])), log.tag.codes)
    return replace(log, tag=Labels(codes, log.tag.names))


def _warn_of_unlike_units(parts: list[Measurements], names: list[str], models: Catalogue) -> None:
    """The tracker checks the unit only at the start of a log."""
    first: dict[str, tuple[float, str]] = {}
    distances = [NATIVE, *(kind for kind, model in models.items() if model.is_distance)]
    for part, name in zip(parts, names, strict=True):
        is_range = (part.kinds_among(distances) >= 0) & (part.value > 0)
        ranges = part[np.flatnonzero(is_range)[:10_000]]
        for sensor, rows in ranges.sensor.groups():
            typical = float(np.median(ranges.value[rows]))
            earlier, other = first.setdefault(sensor, (typical, name))
            if not 1 / OTHER_UNIT < typical / earlier < OTHER_UNIT:
                warn(
                    f"the ranges of {sensor} are about {earlier:,.4g} m in {other} but "
                    f"{typical:,.4g} m in {name}; if the units differ, state them in the headings"
                )
                return


def _is_list_of_paths(source: Tabular) -> bool:
    return isinstance(source, list | tuple) and all(map(is_path, source))


def in_canonical_order(log: Measurements) -> Measurements:
    """Sorted by time, tag and sensor, so that the order of the rows cannot matter; repeats go."""
    if (log.time[1:] > log.time[:-1]).all():
        return log
    tag, sensor = _ranks(log.tag), _ranks(log.sensor)
    references = [] if log.reference is None else [_ranks(log.reference)]
    keys: list[Any] = [log.value, log.kind, sensor, *references, tag, log.time]
    log = log[np.lexsort(keys)]
    repeats = np.ones(len(log) - 1, dtype=bool)
    places = () if log.sensor_position is None else np.nan_to_num(log.sensor_position).T
    columns: list[Any] = [log.time, log.tag.codes, log.sensor.codes, log.kind, log.value, *places]
    columns += [] if log.reference is None else [log.reference.codes]
    for column in columns:
        repeats &= column[1:] == column[:-1]
    if not repeats.any():
        return log
    # A table may well have a round's odometry in each of its rows.
    if count := np.count_nonzero(repeats & (log.sensor[1:] != ODOMETRY)):
        warn(f"left out {counted(int(count), 'measurement')} that the log repeats exactly")
    return log[np.append(True, ~repeats)]


def _ranks(labels: Labels) -> Indices:
    order = sorted(range(len(labels.names)), key=lambda code: sensor_order(labels.names[code]))
    return np.argsort(order).astype(np.int32)[labels.codes]
