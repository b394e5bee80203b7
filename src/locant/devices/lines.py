"""Cutting a byte stream into lines, in the same way wherever its chunks end."""

LONGEST_LINE = 8192
_OBJECT_ENDS = (b'"}]}', b'":[]}')
"""Makerfabs tags send JSON objects with nothing between them."""


class LineSplitter:
    def __init__(self) -> None:
        self._pending = b""
        self._overflowed = False

    def feed(self, data: bytes) -> list[bytes | None]:
        """The lines that `data` completes. None stands for one that was too long."""
        data = (self._pending + data).replace(b"\r", b"\n")
        for end in _OBJECT_ENDS:
            data = data.replace(end, end + b"\n")
        *complete, self._pending = data.split(b"\n")
        lines: list[bytes | None] = []
        for line in complete:
            if self._overflowed:
                self._overflowed = False
            elif line:
                lines.append(line if len(line) <= LONGEST_LINE else None)
        if len(self._pending) > LONGEST_LINE:
            if not self._overflowed:
                lines.append(None)
            self._overflowed = True
            self._pending = self._pending[-max(map(len, _OBJECT_ENDS)) :]
        return lines

    def abandon(self) -> bool:
        """Forget an unfinished line, and say whether there was one."""
        unfinished = bool(self._pending.strip()) and not self._overflowed
        self._pending, self._overflowed = b"", False
        return unfinished
