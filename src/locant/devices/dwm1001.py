"""The shell of a DWM1001 or MDEK1001: `les` and `lec`.

Lines have no checksum, so every number must have its two decimals, and a line is matched from its
end: of two lines spliced together the second is whole.
"""

import re

from locant.devices.rounds import Aside, Decoded, Measurement, Round

PROMPT = "dwm> "

_ID = r"[0-9A-Fa-f]{4}"
_METRES = r"-?\d{1,7}\.\d\d"
_LES_RANGE = rf"({_ID})\[({_METRES}),({_METRES}),({_METRES})\]=({_METRES})"
_LEC_RANGE = rf",AN\d,({_ID}),({_METRES}),({_METRES}),({_METRES}),({_METRES})"
_LES = re.compile(rf"(?:{_LES_RANGE} *){{1,16}}(?:le_us=\d+ *)?(?:est\[[-\w.,]*\])?$")
_LEC = re.compile(rf"DIST,(?P<count>\d)(?:{_LEC_RANGE})*(?:,POS(?:,[-\w.]+){{4}})?$")
_FIX = rf"(?:{_METRES}|nan),(?:{_METRES}|nan),(?:{_METRES}|nan),\d+"
_POSITION = re.compile(rf"POS,(?:\w+,){{0,3}}{_FIX}|\d+\) .*{_ID}\[{_FIX}")
_CHATTER = re.compile(r"le[scp]$|dwm>$|\[[\d.]+ INF\]|DWM1001 |Copyright|License|Compiled|Help +:")


def decode(line: str) -> Decoded:
    while line.startswith(PROMPT):
        line = line.removeprefix(PROMPT)
    if "]=" in line and (match := _LES.search(line)):
        found = re.findall(_LES_RANGE, match[0])
    elif match := _LEC.search(line):
        found = re.findall(_LEC_RANGE, match[0])
        if len(found) != int(match["count"]):
            return None
    elif _POSITION.match(line):
        return Aside.POSITION
    else:
        return Aside.CHATTER if _CHATTER.match(line) else None
    # A splice between two entries shows only as an anchor that comes twice.
    ranges = {
        anchor: Measurement(anchor.upper(), float(metres), (float(x), float(y), float(z)))
        for anchor, x, y, z, metres in found
    }
    return Round(tuple(ranges.values()), salvaged=match.start() > 0 or len(ranges) < len(found))
