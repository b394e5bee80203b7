"""The command line of a DWM3001CDK: JSON blocks, or `SESSION_INFO_NTF` over several lines."""

import re

from locant.devices.objects import last_object, number
from locant.devices.rounds import Aside, Count, Decoded, Measurement, Round

_OPENING = re.compile(r"SESSION_INFO_NTF: \{[\w=, ]*n_measurements=(\d{1,2})(?!\d)")
_INDEX = re.compile(r"block_index=(\d{1,10})")
_ENTRY = re.compile(
    r'\[mac_address=0x([0-9a-fA-F]{1,16}), status="(\w+)"'
    r"(?:, distance\[cm\]=(-?\d{1,7}))?(?:, [\w\[\]]+=[-\w.]+)*\](;|\}|$)"
)
_ADDRESS = re.compile(r"0x[0-9a-fA-F]{1,16}")
_OTHER_NOTICE = re.compile(r"(?!SESSION_INFO)[A-Z_]+_NTF: ")


class Dwm3001Decoder:
    def __init__(self) -> None:
        self._awaited = 0
        self._ranges: list[Measurement] = []
        self._in_other_notice = False
        self._counter: Count | None = None

    def __call__(self, line: str) -> Decoded:
        if '"Block"' in line:
            return _block(line)
        if opening := _OPENING.search(line):
            self._awaited, self._ranges, self._in_other_notice = int(opening[1]), [], False
            index = _INDEX.search(opening[0])
            self._counter = _counter(index and int(index[1]))
            return self._entries(line[opening.end() :]) or Aside.CHATTER
        if self._awaited:
            return self._entries(line)
        if _OTHER_NOTICE.match(line) or (self._in_other_notice and line[0] in "[]{}"):
            self._in_other_notice = True
            return Aside.CHATTER
        return Aside.CHATTER if line in ("ok", "}") else None

    def _entries(self, text: str) -> Decoded:
        entries = _ENTRY.findall(text)
        for address, status, centimetres, end in entries:
            self._awaited = 0 if end == "}" else max(self._awaited - 1, 0)
            if status == "SUCCESS" and centimetres:
                self._ranges.append(Measurement(_name(address), int(centimetres) / 100))
        if not entries:
            return None
        return Aside.CHATTER if self._awaited else Round(tuple(self._ranges), counter=self._counter)


def _block(line: str) -> Decoded:
    block, salvaged = last_object(line, "Block")
    if not isinstance(results := block.get("results"), list):
        return None
    ranges = []
    for result in results:
        if not isinstance(result, dict) or not _ADDRESS.fullmatch(str(result.get("Addr"))):
            return None
        if result.get("Status") == "Ok" and (centimetres := number(result.get("D_cm"))) is not None:
            ranges.append(Measurement(_name(result["Addr"]), centimetres / 100))
    return Round(tuple(ranges), salvaged=salvaged, counter=_counter(block.get("Block")))


def _counter(index: object) -> Count | None:
    return Count(index, 2**32) if isinstance(index, int) else None


def _name(address: str) -> str:
    return f"{int(address, 16):04X}"
