"""What Locant takes a file for."""

import shlex
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.devices.arrivals import speed_of
from locant.errors import InputError, LocantWarning, MissingOptionError, PositionsOnlyError
from locant.files import FilePath
from locant.formats.bags import is_bag, topics_of
from locant.formats.captures import Capture
from locant.formats.inputs import LogOptions, Opener, Tabled
from locant.formats.log_tables import log_of_table
from locant.formats.timings import holds_timings
from locant.sensors.catalogue import catalogue
from locant.tables.headers import SYNONYMS
from locant.tables.meanings import (
    ARRIVAL,
    NATIVE,
    SLOT,
    odometry_columns,
    sensor_headed,
    value_columns,
)
from locant.tables.stamps import likely_unit
from locant.tables.table import Table

MOST_GUESSES = 3
FARTHEST = 150.0
"""Metres. A usual range beyond this is more likely in a smaller unit."""
_OTHER_JOBS = {"range": "two-way timings", "survey": "ranges between anchors"}
_OUTPUTS = {"track": "track.csv", "range": "ranges.csv", "survey": "site.csv"}
_ROLES = ("time", "date", "tag", "sensor", "link", "reference", "sensor_x", "sensor_y", "sensor_z")


@dataclass
class Inspection:
    format: str = ""
    columns: list[dict[str, str | None]] = field(default_factory=list)
    """Each with its `heading`, what it was `taken_as` (None if nothing), and its `unit`."""
    clock: str = ""
    measurements: dict[str, int] = field(default_factory=dict)
    """How many there are of each kind."""
    units: dict[str, str] = field(default_factory=dict)
    """By kind, as the file has them."""
    median_range: float | None = None
    start: float | None = None
    duration: float | None = None
    rate: float | None = None
    """Measurements a second of a tag by one sensor."""
    tags: list[str] = field(default_factory=list)
    sensors: list[str] = field(default_factory=list)
    has_places: bool = False
    """Whether the file says where its sensors are."""
    topics: list[str] = field(default_factory=list)
    unused_topics: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What was left out, assumed or is in doubt."""
    command: str | None = None
    problem: str | None = None
    """Why it cannot be tracked, if it cannot."""


def inspect_file(
    path: FilePath, site: Site, site_path: FilePath | None, options: Mapping[str, Any]
) -> Inspection:
    """Where the reader asks for an option, its guess is tried, and goes into the command."""
    try:
        found, verb, used = _with_guesses(path, site, dict(options))
    except PositionsOnlyError as error:
        unused = topics_of(path) if is_bag(path) else []
        return Inspection("positions, not measurements", unused_topics=unused, problem=str(error))
    for option, unit in _likelier_units(found, site).items():
        again = None if option in used else _with_guesses(path, site, used | {option: unit})
        # It has no effect where the file states its unit.
        if again and (again[0].rate, again[0].units) != (found.rate, found.units):
            found, verb, used = again
    # Given a site, arrival times are their own clock.
    if verb == "survey" or (list(found.measurements) == [ARRIVAL] and not used.get("rate")):
        used.pop("rate", None)
    if guessed := {name: used[name] for name in used if used[name] != options.get(name)}:
        found.warnings.insert(0, f"the file does not say so, but it is read with {_flags(guessed)}")
    if len(found.sensors) == 1:
        found.warnings.append("it has only one sensor, so give the others' files with it")
    if verb == "track" and (site_path or not found.has_places):
        used = {"site": site_path or "SITE"} | used
    words = ["locant", verb, shlex.quote(str(path)), _flags(used), "-o", _OUTPUTS[verb]]
    found.command = " ".join(filter(None, words))
    return found


def _with_guesses(
    path: FilePath, site: Site, options: dict[str, Any], guesses: int = MOST_GUESSES
) -> tuple[Inspection, str, dict[str, Any]]:
    """What is found, the command that takes such a file, and the options that were needed."""
    found = Inspection()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LocantWarning)
            verb = _read(found, path, site, options)
    except MissingOptionError as error:
        if not guesses:
            raise
        return _with_guesses(path, site, options | error.options, guesses - 1)
    found.warnings = list(dict.fromkeys(str(each.message) for each in caught))
    return found, verb, options


def _read(found: Inspection, path: FilePath, site: Site, options: Mapping[str, Any]) -> str:
    is_untimed = "rate" in options and options["rate"] is None
    opener = Opener(LogOptions.of(options), site, timed=not is_untimed)
    logs, speed = [], speed_of(options.get("signal_speed"))
    for part in opener.parts(path):
        if isinstance(part, Tabled) and (job := _other_job(part.table)):
            found.format = f"{part.table.form} of {_OTHER_JOBS[job]}"
            return job
        logs.append(
            _of_capture(found, part)
            if isinstance(part, Capture)
            else _of_table(found, part, site, speed)
        )
    _summarise(found, Measurements.concatenate(logs), site)
    if found.clock == "none":
        found.start = found.duration = found.rate = None
    if is_bag(path):
        found.unused_topics = [each for each in topics_of(path) if each not in found.topics]
    return "track"


def _other_job(table: Table) -> str | None:
    if holds_timings(table):
        return "range"
    return "survey" if None not in map(table.find, ("from", "to", "range")) else None


def _of_capture(found: Inspection, capture: Capture) -> Measurements:
    found.format, found.clock, found.has_places = capture.form, capture.clock, capture.has_site
    return capture.log


def _of_table(found: Inspection, part: Tabled, site: Site, speed: float) -> Measurements:
    table = part.table
    log = log_of_table(table, site, catalogue(), speed)
    roles = _roles(table, site, log)
    time = next((column for column, role in roles.items() if role in ("time", "date")), 0)
    found.format = table.form
    found.clock = part.clock or f"the column {table.written[time]}, in {table.units.get(time, 's')}"
    for column in range(len(table.headings)):
        described = _column(table, column, role := roles.get(column))
        is_in_clock = part.clock and (column == time or table.written[column] == part.clock)
        if not is_in_clock and described not in found.columns:
            found.columns.append(described)
        kind = "range" if role and role.startswith("sensor ") else role
        if kind in catalogue() and column in table.units:
            found.units[kind] = table.units[column]
    if is_bag(table.name):
        found.topics.append(table.name.rpartition(":")[2])
    return log


def _roles(table: Table, site: Site, log: Measurements) -> dict[int, str]:
    """What each column was taken for in reading the `log`."""
    roles = {column: role for role in _ROLES if (column := _find(table, role)) is not None}
    roles |= {column: kind for kind, column in odometry_columns(table, catalogue()).items()}
    if (sensor := table.find("sensor", "link", "id", "sensor_x")) is not None:
        roles.setdefault(sensor, "sensor")
        roles |= {column: kind for kind, column in value_columns(table, catalogue()).items()}
    for column, heading in enumerate(table.headings):
        index = sensor_headed(heading, site)
        name = site.ids[index] if index >= 0 else heading.name
        if sensor is None and name in log.sensor.names:
            roles.setdefault(column, f"sensor {name}")
        elif column in table.units:
            meant = (role for role, keys in SYNONYMS.items() if heading.key in keys)
            roles.setdefault(column, next(meant, heading.key))
    return roles


def _find(table: Table, role: str) -> int | None:
    try:
        return table.find(role)
    except InputError:  # a time that is split over two columns
        return None


def _column(table: Table, column: int, role: str | None) -> dict[str, str | None]:
    heading = (
        table.written[column].replace(f".{SLOT}", " (its index)").strip("_")
        or f"column {column + 1}"
    )
    return {"heading": heading, "taken_as": role, "unit": table.units.get(column) if role else None}


def _summarise(found: Inspection, log: Measurements, site: Site) -> None:
    models = catalogue()
    for code, count in zip(*np.unique(log.kind, return_counts=True), strict=True):
        kind = log.kind_names[code]
        if kind == NATIVE:
            kinds = {site.measures[index] for index in site.find(log.sensor.names) if index >= 0}
            kind = next(iter(kinds), "range") if len(kinds) < 2 else kind
        found.measurements[kind] = found.measurements.get(kind, 0) + int(count)
        if kind in models and models[kind].is_distance:
            found.median_range = float(np.median(log.value[log.kind == code]))
        if kind in models:
            found.units.setdefault(
                kind, site.angles.unit if models[kind].convention else models[kind].unit
            )
    found.start, found.duration = float(log.time.min()), float(np.ptp(log.time))
    order = np.lexsort((log.time, log.kind, log.sensor.codes, log.tag.codes))
    is_same = [np.diff(each[order]) == 0 for each in (log.kind, log.sensor.codes, log.tag.codes)]
    steps = np.diff(log.time[order])[np.all(is_same, axis=0)]
    found.rate = float(1 / np.median(steps[steps > 0])) if (steps > 0).any() else None
    found.tags = sorted(log.tag.distinct())
    found.sensors = sorted(log.sensor.distinct())
    places = log.sensor_position
    found.has_places |= places is not None and bool(np.isfinite(places).all(axis=1).any())


def _likelier_units(found: Inspection, site: Site) -> dict[str, str]:
    """Unit options to try, where bare numbers would make a tag very slow or very far away."""
    units = {}
    if any("--time-unit" in message for message in found.warnings) and found.rate:
        units["time_unit"] = likely_unit(1 / found.rate)
    farthest = max(
        FARTHEST, 10 * float(np.ptp(site.positions, axis=0).max()) if site.anchors else 0
    )
    if found.units.get("range") == "m" and (usual := found.median_range or 0) > farthest:
        units["length_unit"] = "cm" if usual < 10 * farthest else "mm"
    return {option: unit for option, unit in units.items() if unit != "s"}


def _flags(options: Mapping[str, Any]) -> str:
    """The rate is a placeholder if only the user knows it."""
    words: list[str] = []
    for name, value in options.items():
        values: Sequence[Any] = (
            value if isinstance(value, list) else ["HZ" if value is None else value]
        )
        words += (word for each in values for word in ("--" + name.replace("_", "-"), str(each)))
    return shlex.join(words)
