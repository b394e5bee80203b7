"""Files that grow by whole lines while a feed runs."""

import contextlib
import itertools
import os
from pathlib import Path

from locant.errors import LocantError
from locant.files import replacing, unwritable

_APPEND = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)


class GrowingFile:
    """Nothing is buffered, so a process that is killed leaves every line that it has written."""

    def __init__(self, path: Path, *, replace: bool = False) -> None:
        """If `path` holds something, `raw.log` becomes `raw.1.log`, unless it is to be replaced."""
        self.path = path
        self._size = 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = self._open(replace)
        except OSError as error:
            raise unwritable(path, error) from None

    def append(self, lines: bytes) -> None:
        try:
            rest = memoryview(lines)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._size)
            raise LocantError(
                f"{self.path}: cannot be written: {error.strerror}. Tracking has stopped, and the "
                "file ends on its last whole line; make room, or write to another disk"
            ) from None
        self._size += len(lines)

    def add_column(self, heading: str, before_last: int) -> bool:
        """Rewrite a CSV file with an empty column before so many last ones. A pipe cannot be."""
        if not self.path.is_file():
            return False
        with replacing(self.path) as new, self.path.open("rb") as old:
            for number, line in enumerate(old):
                first, *last = line.removesuffix(b"\n").rsplit(b",", before_last)
                new.write(b",".join([first, b"" if number else heading.encode(), *last]) + b"\n")
            os.close(self._descriptor)  # Windows replaces no open file
        self._descriptor, self._size = os.open(self.path, _APPEND), self.path.stat().st_size
        return True

    def close(self) -> None:
        with contextlib.suppress(OSError):  # pipes and devices cannot be synchronised
            os.fsync(self._descriptor)
        os.close(self._descriptor)

    def _open(self, replace: bool) -> int:
        flags, wanted = _APPEND, self.path
        if replace or (wanted.exists() and not (wanted.is_file() and wanted.stat().st_size)):
            return os.open(wanted, flags | (os.O_TRUNC if replace else 0), 0o666)
        numbers = itertools.count(1)
        while True:
            try:
                return os.open(self.path, flags | os.O_EXCL, 0o666)
            except FileExistsError:
                self.path = wanted.with_stem(f"{wanted.stem}.{next(numbers)}")
