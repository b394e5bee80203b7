"""Where rows and events go: files, standard output and MQTT. WebSockets are with the server."""

import dataclasses
import functools
import sys
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
import polars as pl

from locant.data.arrays import Floats
from locant.data.frames import Dates, as_times
from locant.data.labels import Labels
from locant.data.measurements import MOST_TAGS
from locant.data.track import Track
from locant.errors import InputError, warn
from locant.formats.growing import GrowingFile
from locant.formats.recordings import is_recording
from locant.live.addresses import Address, parse_address
from locant.live.publisher import Publisher, topic_level
from locant.tables.endings import ending_of
from locant.tables.writing import ISO_8601, as_frame

ROWS_TOPIC, EVENTS_TOPIC = "locant/tracks", "locant/events"
MOST_QUEUED = 20_000
"""Rows that wait for a broker; beyond that the oldest are dropped and counted."""


class Lines(Protocol):
    """New rows, events or crossings."""

    kind: ClassVar[str]

    @property
    def tags(self) -> Sequence[str]:
        """Of each line."""

    @property
    def json_lines(self) -> str: ...

    def csv(self, *, header: bool) -> str: ...


class NewRows:
    """New rows, turned into text at most once however many outputs want them."""

    kind: ClassVar[str] = "rows"

    def __init__(self, track: Track, dates: Dates = False) -> None:
        self.track, self.tags, self._dates = track, track.tag, dates

    @functools.cached_property
    def json_lines(self) -> str:
        # From one array, because for a few rows `as_frame` spends its time on each column.
        numbers = self._numbers
        frame = pl.DataFrame(np.array(list(numbers.values())), list(numbers), orient="col")
        if self._dates:
            frame = frame.with_columns(time=as_times(self.track.time, self._dates))
        return frame.insert_column(
            1, pl.Series("tag", list(self.track.tag), pl.String)
        ).write_ndjson()

    def csv(self, *, header: bool) -> str:
        """As `write_track` would write them, without the fixed cost of Polars's writer."""
        values = np.array(list(self._numbers.values()))
        cells = pl.Series(values.ravel()).cast(pl.String).to_list()
        for index in np.flatnonzero(np.isnan(values)).tolist():
            cells[index] = ""
        count = len(self.track)
        times, *others = (cells[count * k : count * (k + 1)] for k in range(len(values)))
        if self._dates:
            times = as_times(self.track.time, self._dates).dt.to_string(ISO_8601).to_list()
        rows = zip(times, map(_as_cell, self.track.tag), *others, strict=True)
        lines = [",".join(self.track.columns())] if header else []
        return "\n".join([*lines, *map(",".join, rows), ""])

    def without_heading(self) -> "NewRows":
        return NewRows(dataclasses.replace(self.track, heading=None), self._dates)

    @functools.cached_property
    def _numbers(self) -> dict[str, Floats]:
        return {k: v for k, v in self.track.columns().items() if not isinstance(v, Labels)}


@functools.lru_cache(maxsize=2 * MOST_TAGS)
def _as_cell(tag: str) -> str:
    if tag.isalnum():
        return tag
    frame = as_frame({"tag": Labels.of(tag)}, for_spreadsheets=True)
    return frame.write_csv(include_header=False).removesuffix("\n")


class Output(Protocol):
    def write(self, lines: Lines) -> None: ...

    def close(self) -> None: ...


class TextOutput:
    """CSV or JSON lines, to a file or else to standard output."""

    def __init__(self, file: GrowingFile | None, *, as_json: bool) -> None:
        self._file, self._as_json = file, as_json
        self._has_header = self._has_heading = self._has_warned = False

    def write(self, lines: Lines) -> None:
        if isinstance(lines, NewRows) and not self._as_json:
            lines = self._fitted(lines)
        text = (
            lines.json_lines if self._as_json else lines.csv(header=not self._has_header)
        ).encode()
        self._has_header = True
        if self._file:
            self._file.append(text)
        else:
            sys.stdout.buffer.write(text)
            sys.stdout.buffer.flush()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _fitted(self, rows: NewRows) -> NewRows:
        """To the header, which gains `heading` if odometry begins later and the file allows it."""
        if self._has_heading or rows.track.heading is None:
            return rows
        column = list(rows.track.columns())[::-1].index("heading")
        if not self._has_header or (self._file and self._file.add_column("heading", column)):
            self._has_heading = True
            return rows
        if not self._has_warned:
            self._has_warned = True
            warn(
                "odometry began after the header of the CSV had gone out, so its rows lack the "
                "heading; write a file with -o, or JSON with --json"
            )
        return rows.without_heading()


class MqttOutput(Publisher):
    """A JSON message for each line, under a topic for each tag."""

    def __init__(
        self, address: Address, dropped: dict[str, int], tell: Callable[[str], None], topic: str
    ) -> None:
        """`topic` serves if the address names none."""
        super().__init__(address, tell)
        self._prefix, self._dropped = address.path.rstrip("/") or topic, dropped
        self._queue: deque[tuple[str, str]] = deque()
        dropped[self._name] = 0
        self._thread.start()

    def write(self, lines: Lines) -> None:
        self._raise_failure()
        self._queue.extend(zip(lines.tags, lines.json_lines.split("\n"), strict=False))
        while len(self._queue) > MOST_QUEUED:
            self._queue.popleft()
            self._dropped[self._name] += 1

    def close(self) -> None:
        super().close()
        self._dropped[self._name] += len(self._queue)

    def _has_more(self) -> bool:
        return bool(self._queue)

    def _send_next(self, client: Any) -> None:
        tag, line = self._queue.popleft()
        if client.publish(f"{self._prefix}/{topic_level(tag)}", line).rc:
            self._dropped[self._name] += 1


def open_output(
    target: str,
    dropped: dict[str, int],
    tell: Callable[[str], None],
    *,
    as_json: bool = False,
    replace: bool = False,
    topic: str = ROWS_TOPIC,
) -> Output:
    """`-`, `mqtt://HOST/TOPIC` or a path. A recording is never replaced."""
    if "://" in target:
        address = parse_address(target)
        if address.scheme not in ("mqtt", "mqtts"):
            raise InputError(f"an output is a file, - or mqtt://HOST/TOPIC, not {address}")
        return MqttOutput(address, dropped, tell, topic)
    if target == "-":
        return TextOutput(None, as_json=as_json)
    path = Path(target)
    if path.suffix.lower() in (".parquet", ".xlsx", ".gz"):
        raise InputError(f"{path} could not grow row by row; write .csv or .jsonl")
    ending = ending_of(path, (".csv", ".ndjson", ".json", ".jsonl"), "a live output")
    file = open_growing(path, tell, replace and not is_recording(path))
    return TextOutput(file, as_json=ending != ".csv")


def open_growing(path: Path, tell: Callable[[str], None], replace: bool = False) -> GrowingFile:
    file = GrowingFile(path, replace=replace)
    if file.path != path:
        tell(f"{path} exists and is kept; writing to {file.path}")
    return file
