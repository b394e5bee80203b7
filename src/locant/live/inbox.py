"""Where a source's thread leaves its bytes for the tracking thread."""

import threading
import time

from locant.devices.chunks import Chunk, ChunkKind
from locant.formats.growing import GrowingFile
from locant.formats.recordings import chunk_line

MOST_BYTES = 2**26
"""Of a backlog. From a device, which cannot wait, any more is dropped and counted."""
BYTES_AHEAD = 2**17
"""How far a source that can wait gets ahead."""
_BYTES_OF_A_CHUNK = 200


class Inbox:
    def __init__(self, recording: GrowingFile | None = None, start: float | None = None) -> None:
        """With `start`, time begins there and moves only by `advance`, as in a replay."""
        self.overflow_bytes = 0
        self._recording = recording
        self._played = start
        self._epoch = time.time() - time.monotonic()  # immune to the system's clock being set
        self._changed = threading.Condition()
        self._chunks: list[Chunk] = []
        self._size = 0
        self._closed = False
        self._broken: set[tuple[str, int]] = set()

    @property
    def is_half_full(self) -> bool:
        return self._size > MOST_BYTES / 2

    def now(self) -> float:
        return round(self._epoch + time.monotonic(), 6) if self._played is None else self._played

    def advance(self, now: float) -> None:
        with self._changed:
            self._played = now

    def put(
        self,
        data: bytes,
        kind: ChunkKind = "bytes",
        sender: str = "",
        connection: int = 0,
        *,
        wait: bool = False,
    ) -> None:
        stream = (sender, connection)
        with self._changed:
            while wait and self._size > BYTES_AHEAD and not self._closed:
                self._changed.notify_all()
                self._changed.wait()
            if self._closed:
                return
            if self._size > MOST_BYTES:
                self.overflow_bytes += len(data)
                if kind != "message":
                    self._broken.add(stream)
                return
            if stream in self._broken:
                self._broken.remove(stream)
                self._add(Chunk(self.now(), *stream, "break"))
            self._add(Chunk(self.now(), *stream, kind, data))

    def take(self, timeout: float) -> tuple[list[Chunk], float]:
        """What has come within `timeout` seconds, and a time that no later chunk will precede."""
        with self._changed:
            if self._size <= BYTES_AHEAD and not self._closed:
                self._changed.wait(timeout)
            chunks, self._chunks, self._size = self._chunks, [], 0
            self._changed.notify_all()
            return chunks, self.now()

    def close(self) -> None:
        """Take no more."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _add(self, chunk: Chunk) -> None:
        if self._recording:
            self._recording.append(chunk_line(chunk))
        self._chunks.append(chunk)
        self._size += len(chunk.data) + _BYTES_OF_A_CHUNK
