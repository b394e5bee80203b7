"""Opening a bag of any kind, so that only the topics that are read take memory."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from locant.errors import InputError, LocantError, MissingExtraError
from locant.files import FilePath

LARGEST_CHUNK = 2**29
"""Bytes, unpacked. A bag is stored in chunks, of which one is held at a time."""

_ROS1, _MCAP, _SQLITE = b"#ROSBAG V", b"\x89MCAP", b"SQLite format 3"
_METADATA = "metadata.yaml"

Connection = Any
"""Of `rosbags`: a topic with its type, as one publisher sent it."""


def split_topic(source: FilePath) -> tuple[Path, str | None]:
    """`run.bag:/vicon/pose` is that topic of that bag."""
    named = re.fullmatch(r"(.{2,}):([/\\].*)", str(source))
    if not named or Path(source).exists():
        return Path(source), None
    return Path(named[1]), named[2].replace("\\", "/")


def is_bag(source: FilePath) -> bool:
    path = split_topic(source)[0]
    if path.name == _METADATA or _start_of(path / _METADATA):
        return True
    start = _start_of(path)
    return start.startswith((_ROS1, _MCAP)) or (start.startswith(_SQLITE) and path.suffix == ".db3")


def is_ros1(path: Path) -> bool:
    return _start_of(path).startswith(_ROS1)


@contextmanager
def opened(path: Path, is_needed: Callable[[Connection], bool]) -> Iterator[Any]:
    """A reader of `rosbags`, which may give only the messages that are needed."""
    try:
        reader = _reader(path.parent if path.name == _METADATA else path, is_needed)
    except ImportError:
        raise MissingExtraError("Reading a ROS bag", "ros") from None
    with as_input_error(path):
        reader.open()
    try:
        for storage in getattr(getattr(reader, "storage", None), "storages", [reader]):
            if isinstance(chunks := getattr(storage, "chunks", None), list):  # of MCAP
                _require_small(max((chunk.uncompressed_size for chunk in chunks), default=0), path)
        yield reader
    finally:
        reader.close()


@contextmanager
def as_input_error(path: Path) -> Iterator[None]:
    """On a damaged bag, `rosbags` and its decompressors raise errors of every kind."""
    try:
        yield
    except (LocantError, Warning):
        raise
    except Exception as error:
        cause = (str(error) or type(error).__name__)[:200].rstrip(".")
        cure = "; if its recording was cut short, mend it with "
        if "ros2" in cause:
            cure = "; of MCAP files, only those of ROS 2 are read"
        else:
            cure += "rosbag reindex" if is_ros1(path) else "ros2 bag reindex or mcap recover"
        raise InputError(f"{path}: the bag cannot be read ({cause}){cure}") from None


def _start_of(path: Path) -> bytes:
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(len(_SQLITE))
    except OSError:
        return b""


def _require_small(size: int, path: Path) -> None:
    if size > LARGEST_CHUNK:
        raise InputError(f"{path}: a chunk is over the limit of {LARGEST_CHUNK // 2**20:,} MiB")


def _reader(path: Path, is_needed: Callable[[Connection], bool]) -> Any:
    from rosbags import rosbag2
    from rosbags.rosbag1.reader import Header, Reader, read_uint32
    from rosbags.rosbag2.storage_mcap import McapReader
    from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

    class SparingReader(Reader):
        """The plain one keeps an entry for every message of every topic."""

        needed: set[int] | None = None

        def read_chunk(self) -> Any:
            _require_small(self._next_header().get_uint32("size"), path)
            return super().read_chunk()

        def read_index_data(self, pos: int, indexes: Any) -> None:
            assert self.bio
            if self.needed is None:
                self.needed = {each.id for each in self.connections if is_needed(each)}
            if self._next_header().get_uint32("conn") in self.needed:
                super().read_index_data(pos, indexes)
            else:
                Header.read(self.bio)
                self.bio.seek(read_uint32(self.bio), os.SEEK_CUR)

        def _next_header(self) -> Header:
            assert self.bio
            start, header = self.bio.tell(), Header.read(self.bio)
            self.bio.seek(start)
            return header

    with as_input_error(path):
        if path.is_dir():
            return rosbag2.Reader(path)
        if is_ros1(path):
            return SparingReader(path)
        return McapReader(path) if _start_of(path).startswith(_MCAP) else Sqlite3Reader(path)
