"""Sources that bring their own times: a recording, a saved log, and the demo."""

import itertools
import json
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.devices.chunks import Chunk
from locant.devices.wire import Wire
from locant.errors import InputError
from locant.formats.feed_setup import WIRE_OPTIONS, Setup
from locant.formats.logs import read_log
from locant.formats.recordings import is_recording, open_recording
from locant.live.inbox import Inbox
from locant.live.ordering import BEAT
from locant.live.sources.base import Source
from locant.tables.meanings import ODOMETRY


class Playback(Source):
    def __init__(self, name: str, chunks: Iterator[Chunk], speed: float) -> None:
        """A `speed` of zero does not wait."""
        super().__init__(name)
        first = next(chunks, None)
        if first is None:
            raise InputError(f"{name}: nothing arrived while this was recorded")
        self.start_time = first.arrival
        self._chunks, self._speed = itertools.chain([first], chunks), speed

    def _read(self, inbox: Inbox) -> None:
        began, start = time.monotonic(), inbox.now()
        for chunk in self._chunks:
            due = min(chunk.arrival, self._end)
            while self._speed and (now := start + (time.monotonic() - began) * self._speed) < due:
                inbox.advance(max(now, inbox.now()))
                if self._closing.wait(min((due - now) / self._speed, BEAT / 2)):
                    return
            if self._closing.is_set() or chunk.arrival > self._end:
                return
            inbox.advance(chunk.arrival)
            inbox.put(chunk.data, chunk.kind, chunk.sender, chunk.connection, wait=True)


def play_file(path: Path, site: Site, stated: Mapping[str, Any], speed: float) -> Source:
    if is_recording(path):
        recording = open_recording(path)
        setup = recording.setup.overruled(site, stated)
        source = Playback(str(path), iter(recording), speed)
    else:
        setup = replace(Setup().overruled(site, stated), wire=Wire("json"))
        wire = {name: value for name, value in stated.items() if name in WIRE_OPTIONS}
        wire.pop("ignore_clock", None)  # a file has no arrival times to take its place
        log = read_log(path, site=site, models=setup.models.values(), **wire)
        source = Playback(str(path), _as_chunks(log), speed)
        source.has_odometry, source.is_native = ODOMETRY in log.sensor.names, False
    source.setup = setup
    return source


def play_demo(site: Site, stated: Mapping[str, Any], speed: float) -> Source:
    from locant.simulation import live_demo

    start = round(time.time())
    chunks = (
        _chunk({"time": round(start + seconds, 3), "tag": tag, "ranges": ranges})
        for seconds, tag, ranges in live_demo.rounds()
    )
    source = Playback("demo", chunks, speed)
    source.setup, source.is_native = Setup(live_demo.SITE).overruled(site, stated), False
    return source


def _as_chunks(log: Measurements) -> Iterator[Chunk]:
    for row, (tag, anchor) in enumerate(zip(log.tag, log.sensor, strict=True)):
        numbers = {"time": log.time[row], log.kind_names[log.kind[row]]: log.value[row]}
        if log.sensor_position is not None:
            names = ("anchor_x", "anchor_y", "anchor_z")
            numbers.update(zip(names, log.sensor_position[row], strict=False))
        if log.std is not None:
            numbers["std"] = log.std[row]
        known = {name: float(value) for name, value in numbers.items() if np.isfinite(value)}
        ends = {"anchor": anchor, "reference": log.reference[row] if log.reference else ""}
        sensors = {role: name for role, name in ends.items() if name and anchor != ODOMETRY}
        yield _chunk({"tag": tag, **sensors, **known})


def _chunk(record: dict[str, Any]) -> Chunk:
    return Chunk(record["time"], "", 0, "message", json.dumps(record).encode())
