"""A row of a feed as a round, with the headings, kinds and units that tables have."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any

from locant.data.site import Site
from locant.devices.arrivals import LIGHT, Stamps
from locant.devices.objects import number
from locant.devices.rounds import Aside, Decoded, Measurement, Round
from locant.errors import InputError
from locant.sensors.catalogue import Catalogue
from locant.tables import meanings
from locant.tables.columns import Headings
from locant.tables.headers import ANGLE_UNITS, LENGTH_UNITS, PACKED_TIME, TIME_UNITS, rate_factor
from locant.tables.links import name_link_columns
from locant.tables.meanings import ARRIVAL, LINK, NATIVE, ODOMETRY
from locant.tables.stamps import DAY, HOUR, packed_seconds, unix_unit
from locant.tables.states import state_named

_TIME_OF_DAY = re.compile(r"([012]?\d):([0-5]\d):([0-6]\d(?:\.\d+)?)", re.ASCII)
_FAILED = (None, "", "nan", "NaN", "null")
_LATEST_TIME = 1e11

Cells = Sequence[Any]


class Conventions:
    """What the user and the site say about rows. All streams of a feed share its layouts."""

    def __init__(
        self,
        site: Site,
        models: Catalogue,
        time_unit: str | None = None,
        length_unit: str | None = None,
        renamed: Mapping[str, str] | None = None,
        signal_speed: float = LIGHT,
    ) -> None:
        """The units hold where a heading states none. `renamed` has headings by their new names."""
        self.site, self.models = site, models
        self.time_unit, self.length_unit = time_unit, length_unit or "m"
        self.renamed, self.signal_speed = renamed or {}, signal_speed
        self.has_odometry = False
        """Whether a header or a record has had its columns."""
        self.with_reference = {kind for kind, model in models.items() if model.has_reference}
        self.layout = lru_cache(maxsize=256)(self._layout)
        self.kind_of = lru_cache(maxsize=4096)(self._kind_of)

    def _layout(self, names: tuple[str, ...], are_stated: bool = False) -> "RowLayout | None":
        """None if the names contradict each other or the user."""
        headings = Headings("", names)
        try:
            for column, name in enumerate(names if are_stated else ()):
                headings.choose(column, name)
            for name, heading in self.renamed.items():
                headings.choose(headings.headed(heading), name)
            meanings.name_nested_columns(headings, self.models)
            name_link_columns(headings, self.site)
            return RowLayout(headings, self)
        except InputError:
            return None

    def _kind_of(self, sensor: str) -> str:
        """What the site says that a sensor measures; for a stranger, the commonest kind."""
        index = meanings.sensor_numbered(sensor, self.site)
        return self.site.measures[index] if index >= 0 else next(iter(self.models))


class RowLayout:
    """Which cell of a row holds what."""

    def __init__(self, table: Headings, conventions: Conventions) -> None:
        self.width = len(table.headings)
        self._headings, self._conventions = table.headings, conventions
        self.time, self._tag = table.find("time"), table.find("tag")
        self.sensor, self._reference = table.find("sensor", "link"), table.find("reference")
        if self.sensor is None:
            self.sensor = table.find("id")
        elif self._tag is None:
            self._tag = table.find("id")
        self._place = [table.find(f"sensor_{axis}") for axis in "xyz"]
        values = meanings.value_columns(table, conventions.models)
        if self.sensor is None:  # one-letter headings such as `D` may as well name an anchor
            values = {
                k: column for k, column in values.items() if len(table.headings[column].key) > 1
            }
        self._values = [
            (kind, column, meanings.std_column(table, kind, conventions.models, len(values) == 1))
            for kind, column in values.items()
        ]
        self.odometry = [
            (kind, column, rate_factor(table.headings[column], conventions.models[kind].unit))
            for kind, column in meanings.odometry_columns(table, conventions.models).items()
        ]
        conventions.has_odometry |= bool(self.odometry)
        others = set(range(self.width)) - {self.time, self._tag, table.find("link")}
        self._is_trigger = table.find("link") is not None and not others
        """Whether a row only names a link, which was broken then."""
        self.is_long = bool(values) or self._is_trigger
        self.has_kinds = self.is_long or bool(self.odometry)
        """Whether its headings name what is measured."""
        self._x = table.find("x")
        self.is_position = not (values or self.odometry) and None not in (self._x, table.find("y"))
        self.sensors: dict[int, str] = {}
        """The columns of a wide row."""
        self.known_sensors: dict[int, str] = {}
        taken = (self.time, self._tag, *(column for _, column, _ in self.odometry))
        for column, heading in enumerate(table.headings):
            if not self.is_long and heading.key and column not in taken:
                self.sensors[column] = heading.name
                if (index := meanings.sensor_headed(heading, conventions.site)) >= 0:
                    self.sensors[column] = self.known_sensors[column] = conventions.site.ids[index]
        unit = None if self.time is None else table.headings[self.time].unit
        self._time_unit = unit or conventions.time_unit or ""
        self._reader = lru_cache(maxsize=None)(self._new_reader)

    def plain_kind(self) -> str | None:
        """If rows are `time,tag,sensor,value` with nothing to convert: the kind of the value."""
        in_order = (self.time, self._tag, self.sensor, self.width) == (0, 1, 2, 4)
        has_units = self._conventions.length_unit != "m" or self._time_unit not in ("", "s")
        if in_order and self._values and not has_units and self._headings[3].unit in (None, "m"):
            return None if self._values[0][0] == ARRIVAL else self._values[0][0]
        return None

    def decode(self, cells: Cells, only_known: bool = False) -> Decoded:
        if self.is_position and not self.known_sensors:
            return None if number(cells[self._x or 0]) is None else Aside.POSITION
        try:
            clock, wraps_at = (None, None) if self.time is None else self._time(cells[self.time])
            only_known |= bool(self.odometry)
            measured = self._long(cells) if self.is_long else self._wide(cells, only_known)
            return Round(
                self._on_board(cells) + measured if self.odometry else measured,
                None if self._tag is None else _name(cells[self._tag]),
                clock,
                wraps_at,
                partial=self.is_long or bool(self.odometry and not measured),
            )
        except ValueError:
            return None

    def _on_board(self, cells: Cells) -> tuple[Measurement, ...]:
        return tuple(
            Measurement(ODOMETRY, _scaled(factor, cells[column]), kind=kind)
            for kind, column, factor in self.odometry
            if cells[column] not in _FAILED
        )

    def _long(self, cells: Cells) -> tuple[Measurement, ...]:
        if self._is_trigger and self.sensor is not None:
            return (Measurement(_name(cells[self.sensor]), 1.0, kind=LINK),)
        found = []
        for kind, column, std_column in self._values:
            if cells[column] in _FAILED:
                continue
            sensor = "" if self.sensor is None else _name(cells[self.sensor])
            kind = self._conventions.kind_of(sensor) if kind == NATIVE else kind
            std, reference = None, ""
            if std_column is not None and cells[std_column] not in _FAILED:
                std = self._reader(kind, std_column)(cells[std_column])
            if kind in self._conventions.with_reference:
                reference = _name(None if self._reference is None else cells[self._reference])
            value = self._reader(kind, column)(cells[column])
            found.append(Measurement(sensor, value, self._placed(cells), std, kind, reference))
        return tuple(found)

    def _wide(self, cells: Cells, only_known: bool) -> tuple[Measurement, ...]:
        found = []
        for column, sensor in (self.known_sensors if only_known else self.sensors).items():
            if cells[column] not in _FAILED:
                kind = self._conventions.kind_of(sensor)
                found.append(
                    Measurement(sensor, self._reader(kind, column)(cells[column]), kind=kind)
                )
        return tuple(found)

    def _placed(self, cells: Cells) -> tuple[float, ...] | None:
        if self._place[0] is None:
            return None
        known = [each for each in self._place if each is not None and cells[each] not in _FAILED]
        place = tuple(self._reader(NATIVE, column)(cells[column]) for column in known)
        return place if len(place) > 1 else None

    def _new_reader(self, kind: str, column: int) -> Callable[[Any], float]:
        unit, conventions = self._headings[column].unit, self._conventions
        if kind == LINK:
            return _state
        model = conventions.models.get(kind)
        if model is None and kind == ARRIVAL:
            stamps = Stamps(unit if unit and unit in TIME_UNITS else "s", conventions.signal_speed)
            return lambda cell: stamps(cell, _scaled(1.0, cell))
        if model and model.has_reference and model.unit == "m" and unit in TIME_UNITS:
            factor = TIME_UNITS[unit] * conventions.signal_speed
        elif model is None or model.unit == "m":
            factor = LENGTH_UNITS.get(unit or "", LENGTH_UNITS[conventions.length_unit])
        elif model.convention and unit in ANGLE_UNITS:
            factor = ANGLE_UNITS[unit] / conventions.site.angles.radians_per_unit
        else:
            factor = 1.0
        return partial(_scaled, factor)

    def _time(self, cell: Any) -> tuple[float, float | None]:
        """Seconds, and the period after which they start anew."""
        if (value := number(cell)) is None:
            if clock := _TIME_OF_DAY.fullmatch(str(cell)):
                return HOUR * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]), DAY
            moment = datetime.fromisoformat(str(cell))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), None
        if self._time_unit == PACKED_TIME:
            return packed_seconds(value) % DAY, DAY
        seconds = value * (TIME_UNITS.get(self._time_unit) or unix_unit(abs(value)))
        if abs(seconds) > _LATEST_TIME:
            raise ValueError("not a time")
        return seconds, None


def joined(parts: Sequence[Decoded]) -> Decoded:
    """The rows of one line as whole rounds. It is understood if any of them is."""
    if len(parts) == 1:
        return parts[0]
    rounds: dict[tuple[Any, ...], list[Measurement]] = {}
    for part in parts:
        if isinstance(part, Round):
            rounds.setdefault(part[1:4], []).extend(part.measurements)
    if not rounds:
        return next(filter(None, parts), None)
    return [Round(tuple(measurements), *rest) for rest, measurements in rounds.items()]


def _scaled(factor: float, cell: Any) -> float:
    if (value := number(cell)) is None:
        raise ValueError("not a number")
    return value * factor


def _state(cell: Any) -> float:
    state = state_named(str(cell)) if (value := number(cell)) is None else value
    if state is None:
        raise ValueError("not the state of a link")
    return state


def _name(cell: Any) -> str:
    if type(cell) not in (str, int) or cell == "":
        raise ValueError("not a name")
    return str(cell)
