"""Bytes as they arrive from a board."""

from typing import Literal, NamedTuple

ChunkKind = Literal["bytes", "message", "break"]


class Chunk(NamedTuple):
    arrival: float
    """Unix seconds."""
    sender: str
    """A host or a topic; empty if the source has only one sender."""
    connection: int
    """Tells apart the connections that one sender has open."""
    kind: ChunkKind
    """A `message` ends its last line. After a `break`, an unfinished line is not continued."""
    data: bytes = b""
