"""Standard input and named pipes."""

import os
import sys
from pathlib import Path

from locant.live.inbox import Inbox
from locant.live.sources.base import CHUNK, Source

_POURED = 4096


class Pipe(Source):
    def __init__(self, path: Path) -> None:
        self._path = None if str(path) == "-" else path
        super().__init__(str(self._path or "standard input"))

    def _read(self, inbox: Inbox) -> None:
        # Unbuffered, because a thread that blocks in a buffered read aborts Python's exit.
        descriptor = os.open(self._path, os.O_RDONLY) if self._path else os.dup(sys.stdin.fileno())
        try:
            while not self._closing.is_set() and (data := os.read(descriptor, CHUNK)):
                # A full read is a file poured in. A device's arrival times must not be delayed.
                inbox.put(data, wait=len(data) >= _POURED or inbox.is_half_full)
            inbox.put(b"", "message")
        finally:
            os.close(descriptor)
