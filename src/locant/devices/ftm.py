"""Wi-Fi fine timing on an ESP32, as the examples of ESP-IDF and of Arduino print it."""

import re

from locant.devices.rounds import Aside, Decoded, Measurement, Round
from locant.tables.patterns import MAC

NEAREST = 0.005
"""Metres. The board's distance is whole centimetres without a sign, so 0 is no failure."""

_DISTANCE = re.compile(
    r"Estimated Distance - (\d{1,5}\.[ \d]\d) meters$"
    r"|FTM Estimate: Distance: (-?\d{1,5}\.[ \d-]?\d{1,2}) m, Return Time: -?\d+ ns$"
)
_PEER = re.compile(rf"\bFTM\b[\w ]{{0,40}}?[ (:]+({MAC})")
_CHATTER = re.compile(
    r"ftm>|ftm_\w+: (?!Estimated)|wifi: ?|FTM (?!Estimate)[A-Za-z]+\b|Initiating FTM|\|[\w\s|-]*\|$"
)


class FtmDecoder:
    """No result names its peer, so it belongs to the one that a line before it has named."""

    def __init__(self) -> None:
        self._peer = ""
        self._is_only_peer = True
        self._is_answered = False

    def __call__(self, line: str) -> Decoded:
        if distance := _DISTANCE.search(line):
            # Among several peers, a second result may belong to one whose line was lost.
            peer = self._peer if self._is_only_peer or not self._is_answered else ""
            self._is_answered = True
            whole, hundredths = (distance[1] or distance[2]).split(".")
            metres = float(f"{whole}.{hundredths.lstrip('-').replace(' ', '0')}") or NEAREST
            return Round((Measurement(peer, metres),), partial=bool(peer))
        if named := _PEER.search(line):
            peer = named[1].lower()
            self._is_only_peer &= self._peer in ("", peer)
            self._peer, self._is_answered = peer, "failed" in line
            return Aside.CHATTER
        return Aside.CHATTER if _CHATTER.match(line) and (self._peer or line[0] != "|") else None
