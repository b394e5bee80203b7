"""Where rows go: files, standard output and MQTT. The WebSocket is with the web server."""

import functools
import sys
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote

import numpy as np
import polars as pl

from locant.data.arrays import Floats
from locant.data.labels import Labels
from locant.data.measurements import MOST_TAGS
from locant.data.track import Track
from locant.errors import InputError
from locant.formats.growing import GrowingFile
from locant.formats.recordings import is_recording
from locant.live.addresses import Address, parse_address
from locant.live.broker import Broker
from locant.tables.writing import as_frame

DEFAULT_TOPIC = "locant/tracks"
MOST_QUEUED = 20_000
"""Rows that wait for a broker; beyond that the oldest are dropped and counted."""


class NewRows:
    """New rows, turned into text at most once however many outputs want them."""

    def __init__(self, track: Track) -> None:
        self.track = track

    @functools.cached_property
    def json_lines(self) -> str:
        # From one array, because for a few rows `as_frame` spends its time on each column.
        numbers = self._numbers()
        frame = pl.DataFrame(np.array(list(numbers.values())), list(numbers), orient="col")
        return frame.insert_column(
            1, pl.Series("tag", list(self.track.tag), pl.String)
        ).write_ndjson()

    def csv(self, *, header: bool) -> str:
        """As `write_track` would write them, without the fixed cost of Polars's writer."""
        numbers = self._numbers()
        cells = pl.Series(np.column_stack(list(numbers.values())).ravel()).cast(pl.String).to_list()
        lines = [",".join(self.track.columns())] if header else []
        for start, tag in zip(range(0, len(cells), len(numbers)), self.track.tag, strict=True):
            time, *rest = cells[start : start + len(numbers)]
            lines.append(",".join([time, _as_cell(tag), *rest]))
        return "".join(f"{line}\n" for line in lines)

    def _numbers(self) -> dict[str, Floats]:
        return {k: v for k, v in self.track.columns().items() if not isinstance(v, Labels)}


@functools.lru_cache(maxsize=2 * MOST_TAGS)
def _as_cell(tag: str) -> str:
    if tag.isalnum():
        return tag
    frame = as_frame({"tag": Labels.of(tag)}, for_spreadsheets=True)
    return frame.write_csv(include_header=False).removesuffix("\n")


class Output(Protocol):
    def write(self, rows: NewRows) -> None: ...

    def close(self) -> None: ...


class TextOutput:
    """CSV or JSON lines, to a file or else to standard output."""

    def __init__(self, file: GrowingFile | None, *, as_json: bool) -> None:
        self._file, self._as_json = file, as_json
        self._has_header = False

    def write(self, rows: NewRows) -> None:
        text = (
            rows.json_lines if self._as_json else rows.csv(header=not self._has_header)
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


class MqttOutput:
    """A JSON message for each row, under a topic for each tag."""

    def __init__(
        self, address: Address, dropped: dict[str, int], tell: Callable[[str], None]
    ) -> None:
        self._prefix = address.path.rstrip("/") or DEFAULT_TOPIC
        if any(sign in self._prefix for sign in "+#\0"):
            raise InputError(f"{address}: a topic to publish under cannot hold + or #")
        self._name, self._dropped, self._tell = str(address), dropped, tell
        self._broker = Broker(address)
        self._queue: deque[tuple[str, str]] = deque()
        self._error: Exception | None = None
        self._is_down = False
        self._closing = threading.Event()
        dropped[self._name] = 0
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def write(self, rows: NewRows) -> None:
        if self._error:
            raise self._error
        self._queue.extend(zip(rows.track.tag, rows.json_lines.split("\n"), strict=False))
        while len(self._queue) > MOST_QUEUED:
            self._queue.popleft()
            self._dropped[self._name] += 1

    def close(self) -> None:
        for _ in range(250):
            if (
                self._is_down
                or self._error
                or not (self._queue or self._broker.client.want_write())
            ):
                break
            self._closing.wait(0.02)
        self._closing.set()
        self._thread.join(1)
        self._dropped[self._name] += len(self._queue)
        if self._error:
            raise self._error

    def _serve(self) -> None:
        try:
            self._broker.serve(self._closing, self._up, self._down, self._publish)
        except Exception as error:  # raised again in the tracking thread
            self._error = error

    def _publish(self, client: Any) -> None:
        # Once the socket is full, rows stay in this queue, which has a limit; paho's has none.
        while self._queue and client.is_connected() and not client.want_write():
            tag, row = self._queue.popleft()
            if client.publish(f"{self._prefix}/{topic_level(tag)}", row).rc:
                self._dropped[self._name] += 1

    def _up(self) -> None:
        if self._is_down:
            self._tell(f"{self._name}: connected")
        self._is_down = False

    def _down(self, reason: str) -> None:
        if not self._is_down:
            self._tell(f"{self._name}: {reason}; trying again")
        self._is_down = True


@functools.lru_cache(maxsize=4096)
def topic_level(name: str) -> str:
    """Percent-encoded, so that `/`, `+`, `#` and `$` in a name mean nothing to the broker."""
    return quote(name, safe=":")


def open_output(
    target: str,
    dropped: dict[str, int],
    tell: Callable[[str], None],
    *,
    as_json: bool = False,
    replace: bool = False,
) -> Output:
    """`-`, `mqtt://HOST/TOPIC` or a path. A recording is never replaced."""
    if "://" in target:
        address = parse_address(target)
        if address.scheme not in ("mqtt", "mqtts"):
            raise InputError(f"rows go to a file, to - or to mqtt://HOST/TOPIC, not to {address}")
        return MqttOutput(address, dropped, tell)
    if target == "-":
        return TextOutput(None, as_json=as_json)
    path = Path(target)
    if path.suffix.lower() in (".parquet", ".xlsx", ".gz"):
        raise InputError(f"{path} could not grow row by row; write .csv or .jsonl")
    file = open_growing(path, tell, replace and not is_recording(path))
    return TextOutput(file, as_json=path.suffix.lower() in (".jsonl", ".ndjson", ".json"))


def open_growing(path: Path, tell: Callable[[str], None], replace: bool = False) -> GrowingFile:
    file = GrowingFile(path, replace=replace)
    if file.path != path:
        tell(f"{path} exists and is kept; writing to {file.path}")
    return file
