"""Binary frames as their makers lay them out, packed with `struct`."""

import struct


def i24(millimetres):
    return millimetres.to_bytes(3, "little", signed=True)


def summed(kind, body):
    """A LinkTrack frame of variable length."""
    frame = struct.pack("<BBH", 0x55, kind, len(body) + 5) + body
    return frame + bytes([sum(frame) % 256])


def node_frame(kind, ranges, own=1, role=2, node_role=1, clock=1000):
    """`ranges` are millimetres by id. The network's time is set apart from the node's own."""
    if kind == 4:
        head = struct.pack("<BBI92xI12xB", role, own, 777, clock, len(ranges))
    else:
        head = struct.pack(
            f"<B{'I' if kind == 8 else 'B'}II6xB", role, own, clock, 777, len(ranges)
        )
    ids, spare = "<BI" if kind == 8 else "<BB", {4: 8, 5: 2, 7: 6, 8: 2}[kind]
    nodes = (struct.pack(ids, node_role, n) + i24(mm) + b"\n" * spare for n, mm in ranges.items())
    return summed(kind, head + b"".join(nodes))


def tags_frame(tags, clock=1000):
    body = struct.pack("<BBII6xB", 1, 0, clock, 777, len(tags))
    for tag, ranges in tags.items():
        body += struct.pack("<B3xB", tag, len(ranges))
        body += b"".join(bytes([anchor]) + i24(mm) for anchor, mm in ranges.items())
    return summed(6, body)


def tag_frame(ranges, own=1, clock=1000):
    slots = b"".join(i24(ranges.get(slot, 0)) for slot in range(8))
    frame = struct.pack("<4B18x24s62xII11x", 0x55, 1, own, 2, slots, clock, 777)
    return frame + bytes([sum(frame) % 256])


def anchor_frame(tags, clock=1000):
    """Its empty records hold garbage, and lie between the used ones."""
    records = [b"\xff" + b"\x55" * 26] * 30
    for index, (tag, ranges) in enumerate(tags.items()):
        slots = (ranges.get(slot, 0) // 10 for slot in range(8))
        records[2 * index + 1] = struct.pack("<BB9x8H", tag, 2, *slots)
    return struct.pack("<BB810s67xI6xIBBB", 0x55, 0, b"".join(records), clock, 777, 0, 1, 0xEE)


def modbus(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


def marvelmind(code, payload):
    frame = struct.pack("<BBHB", 0xFF, 0x47, code, len(payload)) + payload
    return frame + struct.pack("<H", modbus(frame))


def marvelmind_distances(ranges, own=9, clock=1000):
    items = [*ranges.items(), *[(0, 0)] * 4][:4]
    is_unix = clock >= 2**32
    payload = bytes([own]) + b"".join(struct.pack("<BIx", *item) for item in items)
    return marvelmind(
        0x84 if is_unix else 4, payload + struct.pack("<q3x" if is_unix else "<I3x", clock)
    )
