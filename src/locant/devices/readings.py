"""A feed's measurements, one by one and as columns."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.labels import Labels
from locant.data.measurements import KIND_NAMES, Measurements
from locant.devices.rounds import Measurement
from locant.tables.meanings import NATIVE, sensor_order

_sort_key = functools.lru_cache(maxsize=4096)(sensor_order)


class Reading(NamedTuple):
    time: float
    tag: str
    measurement: Measurement


class Arrived(NamedTuple):
    log: Measurements
    arrival: Floats
    """Of each measurement."""


class PlainRows:
    """The text of rows `time,tag,sensor,value` of one kind, from any number of chunks."""

    def __init__(self) -> None:
        self.kind = ""
        self.arrivals: list[float] = []
        self._texts: list[bytes] = []

    def add(self, kind: str, text: bytes, arrival: float) -> None:
        self.kind = kind
        self._texts.append(text)
        self.arrivals += [arrival] * (text.count(b",") // 3)

    def columns(self, kind_of: Callable[[str], str]) -> Arrived:
        """`kind_of` says what a sensor measures, for rows that leave that to the site."""
        cells = b"".join(self._texts).replace(b",", b" ").decode().split()
        stamps, tag, sensor = (_labels(cells[column::4]) for column in range(3))
        time = np.fromiter(map(float, stamps.names), float)[stamps.codes]  # a round shares one
        value = np.fromiter(map(float, cells[3::4]), float)
        kinds = [kind_of(name) if self.kind == NATIVE else self.kind for name in sensor.names]
        names = kind_names(kinds)
        kind = np.array([names.index(each) for each in kinds], np.int8)[sensor.codes]
        log = Measurements(time, tag, sensor, value, kind, kind_names=names)
        return Arrived(log, np.array(self.arrivals))


def measured_in(log: Measurements, first: int, stop: int) -> tuple[Measurement, ...]:
    """Some rows of `PlainRows`, as a decoder would give them."""
    own = slice(first, stop)
    columns = log.sensor[own], log.value[own].tolist(), log.kind[own].tolist()
    return tuple(
        Measurement(sensor, value, kind=log.kind_names[kind])
        for sensor, value, kind in zip(*columns, strict=True)
    )


def kind_names(kinds: Sequence[str]) -> tuple[str, ...]:
    """In the order by which a round's measurements are sorted."""
    return (*KIND_NAMES, *sorted({*kinds} - {*KIND_NAMES}))


def as_measurements(readings: Sequence[Reading]) -> Measurements:
    """In the order in which `read_log` would put them, so that the track is the same."""
    names = kind_names([each.measurement.kind for each in readings])

    def order(reading: Reading) -> tuple[object, ...]:
        time, tag, (sensor, value, _, _, kind, reference) = reading
        return time, tag, _sort_key(reference), _sort_key(sensor), names.index(kind), value

    return as_columns(sorted(readings, key=order))


def as_columns(readings: Sequence[Reading]) -> Measurements:
    times, tags, measured = zip(*readings, strict=True)
    sensors, values, places, stds, kinds, references = zip(*measured, strict=True)
    names, positions = kind_names(kinds), None
    if stated := next(filter(None, places), None):
        positions = np.array([place or (np.nan,) * len(stated) for place in places])
    return Measurements(
        np.array(times, float),
        _labels(tags),
        _labels(sensors),
        np.array(values, float),
        np.fromiter(map(names.index, kinds), np.int8),
        np.array(stds, float) if any(stds) else None,
        positions,
        _labels(references) if any(references) else None,
        names,
    )


def _labels(names: Sequence[str]) -> Labels:
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    return Labels(np.fromiter(map(codes.__getitem__, names), np.int32), tuple(codes))
