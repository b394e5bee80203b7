"""Cutting a byte stream into binary frames, in the same way wherever its chunks end."""

from collections.abc import Callable
from typing import NamedTuple

from locant.devices.rounds import Decoded

LONGEST_FRAME = 4096
NO_FRAME = 0


class Protocol(NamedTuple):
    start: int
    """The first byte of every frame."""
    length: Callable[[bytes, bool], int | None]
    """Of the sound frame that these bytes begin with, `NO_FRAME`, or None if it takes more to tell.

    It is told whether the stream ends with them.
    """
    decode: Callable[[bytes], Decoded]


class FrameSplitter:
    """After a false start it moves on by one byte, so no sound frame is passed over."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        self._pending = b""
        self._skipped = 0

    def feed(self, data: bytes, is_last: bool = False) -> list[Decoded]:
        data, decoded = self._pending + data, []
        at = framed = 0
        while (at := data.find(self._protocol.start, at)) >= 0:
            length = self._protocol.length(data[at : at + LONGEST_FRAME + 2], is_last)
            if length is None and not is_last:
                break
            if length:
                decoded.append(self._protocol.decode(data[at : at + length]))
                framed += length
            at += length or 1
        self._pending = b"" if at < 0 else data[at:]
        self._skipped += len(data) - len(self._pending) - framed
        return decoded

    def take_skipped(self) -> int:
        """The bytes that were in no sound frame, since this was last asked."""
        skipped, self._skipped = self._skipped, 0
        return skipped
