"""The binary frames of Nooploop's LinkTrack. Numbers are little-endian, and offsets in bytes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from locant.devices.frames import LONGEST_FRAME, NO_FRAME, Protocol
from locant.devices.rounds import UPTIME_WRAP, Aside, Decoded, Measurement, Round

ANCHOR, TAG, LAST_ROLE = 1, 2, 6

_START = 0x55
_ANCHOR_FRAME, _TAG_FRAME, _TAGS_FRAME = 0x00, 0x01, 0x06
_FIXED_LENGTHS = {_ANCHOR_FRAME: 896, _TAG_FRAME: 128}
_WITHOUT_RANGES = (0x02, 0x03, 0x09)


class _NodeFrame(NamedTuple):
    """Its head has the role at 4 and the id at 5. Each node starts with role, id and range."""

    head: int
    """Its length. The last byte counts the nodes."""
    node: int
    clock: int
    """Where the reporter's own time is."""
    id_size: int = 1


_NODE_FRAMES = {
    0x04: _NodeFrame(119, 13, 102),
    0x05: _NodeFrame(21, 7, 6),
    0x07: _NodeFrame(21, 11, 6),  # its angles are not used, as their sense is not known
    0x08: _NodeFrame(24, 10, 9, id_size=4),
}
_TYPES = {*_FIXED_LENGTHS, *_NODE_FRAMES, *_WITHOUT_RANGES, _TAGS_FRAME}


def _length(data: bytes, is_last: bool) -> int | None:
    if len(data) < 5:
        return None
    kind = data[1]
    length = _FIXED_LENGTHS.get(kind) or _unsigned(data, 2, 2)
    if kind not in _TYPES or not 5 < length <= LONGEST_FRAME:
        return NO_FRAME
    if kind != _ANCHOR_FRAME and data[3 if kind == _TAG_FRAME else 4] > LAST_ROLE:
        return NO_FRAME
    if layout := _NODE_FRAMES.get(kind):
        if len(data) < layout.head:
            return None
        if length != layout.head + layout.node * data[layout.head - 1] + 1:
            return NO_FRAME
    if len(data) < length:
        return None
    if kind == _ANCHOR_FRAME:
        return _unchecked_length(data, length, is_last)
    return length if sum(data[: length - 1]) % 256 == data[length - 1] else NO_FRAME


def _unchecked_length(data: bytes, length: int, is_last: bool) -> int | None:
    """This frame has no checksum, so it must end as it should, and another must follow."""
    if data[length - 1] != 0xEE or data[length - 2] > LAST_ROLE:
        return NO_FRAME
    if len(data) < length + 2:
        return length if is_last else None
    return length if data[length] == _START and data[length + 1] in _TYPES else NO_FRAME


def _decode(frame: bytes) -> Decoded:
    kind = frame[1]
    if kind == _TAG_FRAME:
        slots = enumerate(_signed(frame, at) for at in range(22, 46, 3))
        return _round(frame[2], slots, _unsigned(frame, 108, 4))
    if kind == _ANCHOR_FRAME:
        clock, records = _unsigned(frame, 879, 4), range(2, 2 + 30 * 27, 27)
        return [
            _round(
                frame[at], ((i, 10 * _unsigned(frame, at + 11 + 2 * i, 2)) for i in range(8)), clock
            )
            for at in records
            if frame[at] != 0xFF and frame[at + 1] == TAG
        ]
    if kind == _TAGS_FRAME:
        return list(_tags(frame))
    return _nodes(frame, _NODE_FRAMES[kind]) if kind in _NODE_FRAMES else Aside.CHATTER


def _nodes(frame: bytes, layout: _NodeFrame) -> list[Round]:
    """The reporter may be a tag or an anchor. Ranges between two of either are passed over."""
    size, role, clock = layout.id_size, frame[4], _unsigned(frame, layout.clock, 4)
    own = _unsigned(frame, 5, size)
    nodes = [
        (_unsigned(frame, at + 1, size), _signed(frame, at + 1 + size))
        for at in range(layout.head, len(frame) - 1, layout.node)
        if not (frame[at] == role and role in (ANCHOR, TAG))
    ]
    if role == ANCHOR:
        return [_round(tag, [(own, millimetres)], clock) for tag, millimetres in nodes]
    return [_round(own, nodes, clock)]


def _tags(frame: bytes) -> Iterator[Round]:
    at = 21
    for _ in range(frame[20] if len(frame) > at else 0):
        if at + 5 >= len(frame) or (end := at + 5 + 4 * frame[at + 4]) >= len(frame):
            return
        anchors = ((frame[pair], _signed(frame, pair + 1)) for pair in range(at + 5, end, 4))
        yield _round(frame[at], anchors, _unsigned(frame, 6, 4))
        at = end


def _round(tag: int, anchors: Iterable[tuple[int, int]], milliseconds: int) -> Round:
    """`anchors` are ids with millimetres, of which 0 is none."""
    ranges = tuple(Measurement(str(anchor), value / 1000) for anchor, value in anchors if value)
    return Round(ranges, str(tag), milliseconds / 1000, UPTIME_WRAP)


def _unsigned(frame: bytes, at: int, size: int) -> int:
    return int.from_bytes(frame[at : at + size], "little")


def _signed(frame: bytes, at: int) -> int:
    return int.from_bytes(frame[at : at + 3], "little", signed=True)


FRAMES = Protocol(_START, _length, _decode)
