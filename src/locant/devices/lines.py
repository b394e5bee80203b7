"""Cutting a byte stream into lines, in the same way wherever its chunks end."""

import re

LONGEST_LINE = 8192
_OBJECT_END = re.compile(rb'"\}\]\}|":\[\]\}')
"""Makerfabs tags send JSON objects with nothing between them."""
_KEPT = 4
"""Bytes of an overlong line, in which such an end may have begun."""


class LineSplitter:
    def __init__(self) -> None:
        self._pending = b""
        self._overflowed = False

    def feed(self, data: bytes) -> list[bytes | None]:
        """The lines that `data` completes. None stands for one that was too long."""
        data = self._objects_parted((self._pending + data).replace(b"\r", b"\n"))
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
            self._pending = self._pending[-_KEPT:]
        return lines

    def feed_if(self, data: bytes, pattern: re.Pattern[bytes]) -> bytes | None:
        """If all that is at hand matches, its first group, which is whole lines. Else None."""
        data = (self._pending + data).replace(b"\r", b"\n")
        if self._overflowed or not (match := pattern.fullmatch(data)):
            return None
        self._pending = data[match.end(1) :]
        return match[1]

    def abandon(self) -> bool:
        """Forget an unfinished line, and say whether there was one."""
        unfinished = bool(self._pending.strip()) and not self._overflowed
        self._pending, self._overflowed = b"", False
        return unfinished

    def _objects_parted(self, data: bytes) -> bytes:
        """With a line end after each such object, unless it lies within a larger one."""
        parts, start = [], 0
        for end in (match.end() for match in _OBJECT_END.finditer(data)):
            begins = max(data.rfind(b"\n", start, end) + 1, start)
            line = data[begins:end]
            is_lost = len(line) > LONGEST_LINE or (self._overflowed and not begins)
            is_open = line.count(b"{") > line.count(b"}") or line.startswith(b"[{")
            if is_lost or not is_open or data[end : end + 1] == b"{":
                parts.append(data[start:end])
                start = end
        return b"\n".join([*parts, data[start:]])
