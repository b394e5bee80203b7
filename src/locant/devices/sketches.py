"""Arduino boards: the examples of arduino-dw1000, Makerfabs' links JSON, and MaUWB."""

import re

from locant.devices.objects import last_object, number, stated_time
from locant.devices.rounds import UPTIME_WRAP, Aside, Count, Decoded, Measurement, Round

_HEX = re.compile(r"[0-9A-Fa-f]{1,16}")
_ARDUINO = re.compile(
    r"from: ([0-9A-Fa-f]{1,4})\s+Range: (-?\d{1,3}\.\d\d) m(?:\s+RX power: [-\w.]+ dBm)?$"
)
_ARDUINO_LONE = re.compile(
    r"Range: (-?\d{1,3}\.\d\d) m\s+RX power: [-\w.]+ dBm\s+Sampling: \S+ Hz$"
)
_ARDUINO_CHATTER = re.compile(r"delete inactive device|.*device added|### |device address|UDP send")
_HTTP_PREAMBLE = re.compile(r"GET /|Host: |Connection: ")
_MAUWB_FIELD = r"(\w+):(\([-\d., ]*\)|\w+)"
_MAUWB = re.compile(rf"AT\+RANGE=(?:{_MAUWB_FIELD}(?:, ?|$)){{2,12}}(?<=\))$")


class ArduinoDecoder:
    """As a tag prints it: `from` is the anchor. The example for one pair names no peer."""

    def __init__(self) -> None:
        self._has_ranged = False

    def __call__(self, line: str) -> Decoded:
        if match := _ARDUINO.search(line):
            self._has_ranged = True
            measured = Measurement(match[1].upper(), float(match[2]))
            return Round((measured,), partial=True, salvaged=match.start() > 0)
        if match := _ARDUINO_LONE.match(line):
            return Round((Measurement("0", float(match[1])),))
        if self._has_ranged and line.startswith('{"links":'):
            return Aside.SECOND  # Makerfabs' tag adds a smoothed copy of the same ranges
        return Aside.CHATTER if _ARDUINO_CHATTER.match(line) else None


def decode_makerfabs(line: str) -> Decoded:
    report, salvaged = last_object(line, "links")
    if not isinstance(links := report.get("links"), list):
        return Aside.CHATTER if _HTTP_PREAMBLE.match(line) else None
    ranges = []
    for link in links:
        if not isinstance(link, dict) or not _HEX.fullmatch(anchor := str(link.get("A"))):
            return None
        if (metres := number(link.get("R"))) is None:
            return None
        if metres:  # an anchor that has just been added reads 0.0
            ranges.append(Measurement(anchor.upper(), metres))
    return Round(tuple(ranges), None, stated_time(report), salvaged=salvaged)


def decode_mauwb(line: str) -> Decoded:
    """`AT+RANGE` reports, whose fields vary with the firmware, or the `get_range` sketch's JSON."""
    if match := _MAUWB.search(line):
        return _mauwb_report(dict(re.findall(_MAUWB_FIELD, match[0])), match.start() > 0)
    if line == "OK" or (line.startswith("AT+") and not line.startswith("AT+RANGE")):
        return Aside.CHATTER
    report, salvaged = last_object(line, "id")
    tag, slots = report.get("id"), report.get("range")
    if not (isinstance(tag, int) and isinstance(slots, list)) or float in map(type, slots):
        return None  # the sketch prints whole centimetres
    values = enumerate(map(number, slots))
    ranges = tuple(Measurement(str(slot), value / 100) for slot, value in values if value)
    return Round(ranges, str(tag), stated_time(report), salvaged=salvaged)


def _mauwb_report(fields: dict[str, str], salvaged: bool) -> Decoded:
    try:
        tag, mask = int(fields["tid"]), int(fields["mask"], 16)
        slots = [float(value) for value in fields["range"].strip("()").split(",")]
        anchors = list(range(len(slots)))
        if "ancid" in fields:
            anchors = [int(value) for value in fields["ancid"].strip("()").split(",")]
        ranges = tuple(
            Measurement(str(anchor), centimetres / 100)
            for slot, (anchor, centimetres) in enumerate(zip(anchors, slots, strict=True))
            if mask >> slot & 1 and centimetres and anchor >= 0
        )
        clock = int(fields["timer"]) % 2**32 / 1000 if "timer" in fields else None
        counter = Count(int(fields["seq"]), 256) if "seq" in fields else None
    except (KeyError, ValueError):
        return None
    return Round(ranges, str(tag), clock, UPTIME_WRAP, salvaged=salvaged, counter=counter)
