"""Where a source's thread leaves its bytes for the tracking thread."""

import threading
import time
from collections import deque

from locant.devices.chunks import Chunk, ChunkKind
from locant.formats.growing import GrowingFile
from locant.formats.recordings import chunk_line

MOST_BYTES = 2**26
"""Of a backlog. A device cannot wait, so beyond that its oldest bytes are dropped and counted."""
LONGEST_LAG, SMALL_BACKLOG = 2.0, 2**20
"""They are also dropped if they came so many seconds before the newest, unless they are few."""
BYTES_AHEAD = 2**17
"""How far a source that can wait gets ahead, and about the most that is taken at a time."""
_BYTES_OF_A_CHUNK = 200


class Inbox:
    def __init__(self, recording: GrowingFile | None = None, start: float | None = None) -> None:
        """With `start`, time begins there and moves only by `advance`, as in a replay."""
        self.overflow_bytes = 0
        self.is_behind = False
        """Whether the last `take` left chunks behind."""
        self._recording = recording
        self._played = start
        self._epoch = time.time() - time.monotonic()  # immune to the system's clock being set
        self._changed = threading.Condition()
        self._chunks: deque[Chunk] = deque()
        self._size = 0
        self._closed = False
        self._broken: dict[tuple[str, int], None] = {}

    @property
    def is_half_full(self) -> bool:
        """Of what is never dropped."""
        return self._size > SMALL_BACKLOG / 2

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
        with self._changed:
            while wait and self._size > BYTES_AHEAD and not self._closed:
                self._changed.notify_all()
                self._changed.wait()
            if self._closed:
                return
            chunk = Chunk(self.now(), sender, connection, kind, data)
            if self._recording:
                self._recording.append(chunk_line(chunk))
            self._chunks.append(chunk)
            self._size += len(data) + _BYTES_OF_A_CHUNK
            while not wait and self._is_overloaded():
                oldest = self._pop()
                self.overflow_bytes += len(oldest.data)
                if oldest.kind != "message":
                    self._broken[oldest.sender, oldest.connection] = None

    def take(self, timeout: float) -> tuple[list[Chunk], float]:
        """What has come within `timeout` seconds, and a time that no later chunk will precede."""
        with self._changed:
            if self._size <= BYTES_AHEAD and not (self._closed or self.is_behind):
                self._changed.wait(timeout)
            oldest, left = self._next_arrival(), self._size - 2 * BYTES_AHEAD
            chunks = [Chunk(oldest, *stream, "break") for stream in self._broken]
            self._broken = {}
            while self._chunks and self._size > left:
                chunks.append(self._pop())
            self.is_behind = bool(self._chunks)
            self._changed.notify_all()
            return chunks, self._next_arrival()

    def close(self) -> None:
        """Take no more."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _next_arrival(self) -> float:
        return self._chunks[0].arrival if self._chunks else self.now()

    def _is_overloaded(self) -> bool:
        if self._size <= min(SMALL_BACKLOG, MOST_BYTES) or len(self._chunks) < 2:
            return False
        lag = self._chunks[-1].arrival - self._chunks[0].arrival
        return self._size > MOST_BYTES or lag > LONGEST_LAG

    def _pop(self) -> Chunk:
        chunk = self._chunks.popleft()
        self._size -= len(chunk.data) + _BYTES_OF_A_CHUNK
        return chunk
