"""The `mc` lines of a TREK1000 or EVB1000, and of their clones."""

import re

from locant.devices.rounds import UPTIME_WRAP, Aside, Count, Decoded, Measurement, Round

_WORD = "[0-9a-f]{8}"
_REPORT = re.compile(
    rf"mc (?P<mask>[0-9a-f]{{2}}) (?P<ranges>(?:{_WORD} ){{8}}|(?:{_WORD} ){{4}})"
    rf"[0-9a-f]{{4}} (?P<sequence>[0-9a-f]{{2}}) (?P<clock>{_WORD}|0) "
    rf"[at](?P<tag>\d{{1,5}}):\d{{1,5}}"
    r"(?P<power> [0-9a-f]{1,8})?$",
    re.IGNORECASE,
)
# `mr` and `$K` repeat a round, and `ma` is between anchors.
_CHATTER = re.compile(r"m[ra] [0-9a-f]{2} [0-9a-f]{8} |\$N?K[AT]?\d|\$RANGE_ERROR")


class TrekDecoder:
    """The clock is in hexadecimal, but some clones print it in decimal, and no line says which."""

    def __init__(self) -> None:
        self._hexadecimal = False
        self._previous = "0"
        self._shift = 0

    def __call__(self, line: str) -> Decoded:
        match = _REPORT.search(line)
        if not match:
            return Aside.CHATTER if _CHATTER.match(line) else None
        mask = int(match["mask"], 16)
        is_clone = bool(match["power"])
        ranges = []
        for slot, word in enumerate(match["ranges"].split()):
            millimetres = int.from_bytes(bytes.fromhex(word), signed=True)
            # Clones use the mask for an alarm, and mark a missing range with ffffffff.
            if (is_clone or mask >> slot & 1) and millimetres not in (0, -1):
                ranges.append(Measurement(str(slot), millimetres / 1000))
        has_clock = match["clock"].strip("0")
        return Round(
            tuple(ranges),
            match["tag"],
            self._seconds(match["clock"], is_clone) if has_clock else None,
            UPTIME_WRAP,
            salvaged=match.start() > 0,
            counter=Count(int(match["sequence"], 16), 256),
        )

    def _seconds(self, digits: str, is_clone: bool) -> float:
        if not self._hexadecimal and not (is_clone and digits.isdecimal()):
            self._hexadecimal = True
            self._shift = int(self._previous) - int(self._previous, 16)  # go on without a jump
        self._previous = digits
        return (int(digits, 16) + self._shift if self._hexadecimal else int(digits)) / 1000
