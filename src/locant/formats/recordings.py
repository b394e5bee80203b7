"""The raw bytes of a live feed with their arrival times.

A recording is JSON lines: a header, then `[arrival, sender, connection, kind, data]` for each
chunk, with a character from U+0000 to U+00FF for each byte of its data.
"""

import gzip
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from locant.devices.chunks import Chunk, ChunkKind
from locant.errors import InputError, counted, warn
from locant.formats.feed_setup import Setup

FORMAT = "locant-recording"
VERSION = 1
SIGNATURE = f'{{"format": "{FORMAT}"'.encode()
_LONGEST_RECORD = 2**23


def header_line(setup: Setup) -> bytes:
    return json.dumps({"format": FORMAT, "version": VERSION, **setup.as_json()}).encode() + b"\n"


def chunk_line(chunk: Chunk) -> bytes:
    record = [*chunk[:-1], chunk.data.decode("latin-1")]
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


class Recording:
    """Read as it is iterated, so that its length does not matter."""

    def __init__(self, lines: Iterator[bytes], name: str) -> None:
        self._lines, self._name = lines, name
        try:
            header = json.loads(next(lines))
            if header["version"] > VERSION:
                raise InputError(
                    f"{name} is a recording of version {header['version']}, and this Locant reads "
                    f"up to {VERSION}; upgrade Locant"
                )
            self.setup = Setup.from_json(header, name)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, StopIteration):
            raise InputError(f"{name}, line 1: the recording's header is damaged") from None

    def __iter__(self) -> Iterator[Chunk]:
        damaged, first, latest = 0, 0, -1e11
        for number, line in enumerate(self._lines, start=2):
            chunk = _parse(line)
            if chunk is None or not latest <= chunk.arrival < 1e11:
                damaged, first = damaged + 1, first or number
                continue
            latest = chunk.arrival
            yield chunk
        if damaged:
            warn(
                f"{self._name}, line {first}: cut short or damaged; left out "
                f"{counted(damaged, 'such line')}"
            )


def is_recording(path: Path) -> bool:
    return opening_of(path, len(SIGNATURE)) == SIGNATURE


def open_recording(path: Path) -> Recording:
    return Recording(_lines_of(path), str(path))


def opening_of(path: Path, size: int = 2**14) -> bytes:
    """The first bytes of a regular file, unzipped if it is gzip; empty if it cannot be read."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            return (gzip.GzipFile(fileobj=file) if zipped else file).read(size)
    except (OSError, EOFError, zlib.error):
        return b""


def _lines_of(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while line := stream.readline(_LONGEST_RECORD):
                yield line
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _parse(line: bytes) -> Chunk | None:
    try:
        arrival, sender, connection, kind, data = json.loads(line)
        chunk = Chunk(float(arrival), str(sender), int(connection), kind, data.encode("latin-1"))
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        return None
    return chunk if kind in get_args(ChunkKind) else None
