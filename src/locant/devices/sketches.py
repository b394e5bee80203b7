"""Arduino boards: the examples of arduino-dw1000, Makerfabs' links JSON, and MaUWB."""

import re

from locant.devices.objects import last_object, number
from locant.devices.rounds import Aside, Decoded, Range, Round

_HEX = re.compile(r"[0-9A-Fa-f]{1,16}")
_ARDUINO = re.compile(
    r"from: ([0-9A-Fa-f]{1,4})\s+Range: (-?\d{1,3}\.\d\d) m(?:\s+RX power: [-\w.]+ dBm)?$"
)
_ARDUINO_LONE = re.compile(
    r"Range: (-?\d{1,3}\.\d\d) m\s+RX power: [-\w.]+ dBm\s+Sampling: \S+ Hz$"
)
_ARDUINO_CHATTER = re.compile(r"delete inactive device|.*device added|### |device address")
_HTTP_PREAMBLE = re.compile(r"GET /|Host: |Connection: ")
_MAUWB_FIELD = r"(\w+):(\([-\d., ]*\)|\w+)"
_MAUWB = re.compile(rf"AT\+RANGE=(?:{_MAUWB_FIELD}(?:, ?|$)){{2,12}}(?<=\))$")


def decode_arduino(line: str) -> Decoded:
    """As a tag prints it: `from` is the anchor. The example for one pair names no peer."""
    if match := _ARDUINO.search(line):
        measured = Range(match[1].upper(), float(match[2]))
        return Round((measured,), partial=True, salvaged=match.start() > 0)
    if match := _ARDUINO_LONE.match(line):
        return Round((Range("0", float(match[1])),))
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
            ranges.append(Range(anchor.upper(), metres))
    return Round(tuple(ranges), salvaged=salvaged)


def decode_mauwb(line: str) -> Decoded:
    """`AT+RANGE` reports, whose fields vary with the firmware, or the `get_range` sketch's JSON."""
    if match := _MAUWB.search(line):
        return _mauwb_report(dict(re.findall(_MAUWB_FIELD, match[0])), match.start() > 0)
    if line == "OK" or (line.startswith("AT+") and not line.startswith("AT+RANGE")):
        return Aside.CHATTER
    report, salvaged = last_object(line, "id")
    tag, slots = report.get("id"), report.get("range")
    if not (isinstance(tag, int) and isinstance(slots, list)):
        return None
    values = enumerate(map(number, slots))
    ranges = tuple(Range(str(slot), value / 100) for slot, value in values if value)
    return Round(ranges, str(tag), salvaged=salvaged)


def _mauwb_report(fields: dict[str, str], salvaged: bool) -> Decoded:
    try:
        tag, mask = int(fields["tid"]), int(fields["mask"], 16)
        slots = [float(value) for value in fields["range"].strip("()").split(",")]
        anchors = list(range(len(slots)))
        if "ancid" in fields:
            anchors = [int(value) for value in fields["ancid"].strip("()").split(",")]
        ranges = tuple(
            Range(str(anchor), centimetres / 100)
            for slot, (anchor, centimetres) in enumerate(zip(anchors, slots, strict=True))
            if mask >> slot & 1 and centimetres and anchor >= 0
        )
    except (KeyError, ValueError):
        return None
    return Round(ranges, str(tag), salvaged=salvaged)
