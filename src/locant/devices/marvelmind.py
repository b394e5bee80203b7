"""Marvelmind's raw distances: binary frames from a serial port, and the Dashboard's older log."""

import re
import struct
from functools import reduce

from locant.devices.frames import NO_FRAME, Protocol
from locant.devices.rounds import UPTIME_WRAP, Aside, Decoded, Measurement, Round

_HEAD = struct.Struct("<2sHB")
_ITEM = struct.Struct("<BIx")
_DISTANCES, _DATED_DISTANCES = (0x0004, 32), (0x0084, 36)
"""A frame's code, and the length of its payload."""
_POSITIONS = (0x0001, 0x0011, 0x0081)
_METRES = r"-?\d{1,6}\.\d+"
_LOG_ROW = re.compile(
    rf"(\d{{13}}),\d{{1,9}},\d{{1,10}},(\d{{1,3}})(?:,{_METRES}){{3}}((?:,\d{{1,3}},{_METRES})++),?"
)
_CRC_TABLE = [
    reduce(lambda crc, _: crc >> 1 ^ 0xA001 * (crc & 1), range(8), byte) for byte in range(256)
]


def crc16(data: bytes) -> int:
    """CRC-16/MODBUS. It is 0 over data that ends with its own."""
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def decode_log_row(line: str) -> Decoded:
    """Three times, the mobile beacon and its place, and then pairs of beacon and metres."""
    if not (row := _LOG_ROW.fullmatch(line)):
        return None
    cells = row[3].split(",")
    pairs = zip(cells[1::2], map(float, cells[2::2]), strict=True)
    ranges = tuple(Measurement(beacon, metres) for beacon, metres in pairs if metres)
    return Round(ranges, row[2], int(row[1]) / 1000)


def _length(data: bytes, _is_last: bool) -> int | None:
    if not b"\xff\x47".startswith(data[:2]):
        return NO_FRAME
    if len(data) < _HEAD.size or len(data) < (length := _HEAD.size + data[4] + 2):
        return None
    return NO_FRAME if crc16(data[:length]) else length


def _decode(frame: bytes) -> Decoded:
    _, code, size = _HEAD.unpack_from(frame)
    if (code, size) not in (_DISTANCES, _DATED_DISTANCES):
        return Aside.POSITION if code in _POSITIONS else Aside.CHATTER
    payload = frame[_HEAD.size : -2]
    items = _ITEM.iter_unpack(payload[1:25])
    ranges = tuple(Measurement(str(beacon), mm / 1000) for beacon, mm in items if beacon and mm)
    clock = int.from_bytes(payload[25:-3], "little") / 1000
    wraps_at = UPTIME_WRAP if (code, size) == _DISTANCES else None
    return Round(ranges, str(payload[0]), clock if clock < 1e11 else None, wraps_at)


FRAMES = Protocol(0xFF, _length, _decode)
