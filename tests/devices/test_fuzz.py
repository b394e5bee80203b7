"""No bytes make a decoder raise, stall or hoard, and the next good line or frame is read."""

import random

import boards
import pytest

import locant
from locant.devices.chunks import Chunk
from locant.devices.decoding import Decoder
from locant.devices.feed import Feed
from locant.devices.frames import LONGEST_FRAME
from locant.devices.lines import LONGEST_LINE
from locant.devices.wire import BOARDS, DEVICES, Wire

# Each gives 2.57 m.
GOOD = {
    "dwm1001": b"0B11[0.00,0.00,2.20]=2.57 le_us=2900 est[2.10,1.30,0.90,77]\r\n",
    "trek1000": b"mc 01 00000a0a 00000000 00000000 00000000 0010 0a 000003e8 t1:0\r\n",
    "dwm3001": b"SESSION_INFO_NTF: {block_index=7, n_measurements=1\r\n"
    b' [mac_address=0x0001, status="SUCCESS", distance[cm]=257]}\r\n',
    "arduino-dw1000": b"from: 7C\t Range: 2.57 m\t RX power: -60.20 dBm\r\n",
    "makerfabs": b'{"time":1.5,"links":[{"A":"B11","R":"2.57"}]}\n',
    "mauwb": b"AT+RANGE=tid:4,timer:51,mask:01,seq:9,range:(257,0),ancid:(1,-1)\r\n",
    "esp32-ftm": b"I (50) ftm_station: Starting FTM with 02:00:00:00:00:0a on channel 1\n"
    b"I (80) ftm_station: Estimated RTT - 17 nSec, Estimated Distance - 2.57 meters\n",
    "u-blox": b'\r\n+UUDF:0A0B0C0D0E0F,-55,20,-8,0,37,"A1","",15000,23\r\n',
    "marvelmind": boards.marvelmind_distances({1: 2570}),
    "linktrack": boards.node_frame(5, {1: 2570}),
    "json": b'[{"t": 1, "data": {"id": "c", "anchors": [{"id": "A", "range_mm": 2570}]}}]\n',
    "csv": b"time,id1,range1,id2,range2\n1.5,A,2.57,,\n",
}
OTHERS = [
    *(boards.node_frame(kind, {1: 900, 2: 800}) for kind in (4, 7, 8)),
    boards.tags_frame({1: {2: 900}}),
    boards.tag_frame({0: 900}),
    boards.anchor_frame({1: {0: 900}}),
    b"1700000000250,62,900,9,1.000,2.000,0.500,1,2.570,\n",
    b'{"Block":7, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":317}]}\n',
    b"FTM Estimate: Distance: -3. 5 m, Return Time: 20 ns\n",
    b"[2025-03-04 10:15:50.250+01:00] INFO root: b'1.5,A,2.5\\r\\n'\n",
    b'["1.5,A,2.5", "\\u00e4\\x00"]\n',
]
FILLERS = [
    *(b"", b"-", b'"', b"'", b"[", b"]", b"{}", b",", b"\\", b"\n", b"null", b"1e999", b"..."),
    *(b"9" * 400, b"[" * 600, b'{"a":' * 40, b"\x55\x02\x00\x10", b"\xff\x47", b"\\ud800", b"0"),
]
WIRES = [
    *({"device": device} for device in DEVICES),
    {},
    {"columns": "time,anchor,range..."},
    {"columns": "range=data.anchors.range_mm"},
    {"pattern": ["t={time_ms}", "{_} {anchor}: {range} m"], "topic": "{tag}/{anchor}"},
]


def noise(generator):
    data = bytearray(generator.choice([*GOOD.values(), *OTHERS]))
    for _ in range(generator.randrange(4)):
        at = generator.randrange(len(data) + 1)
        filler = generator.choice([*FILLERS, generator.randbytes(2), generator.randbytes(40)])
        data[at : at + generator.randrange(5)] = filler
    if data[:1] == b"\x55" and generator.random() < 0.5:  # damage that passes the checksum
        data[-1] = sum(data[:-1]) % 256
    return bytes(data)


def held(decoder):
    splitters = [decoder._lines, *decoder._candidates.values()]
    return max(len(splitter._pending) for splitter in splitters)


def test_every_device_has_a_sample():
    assert list(GOOD) == [*BOARDS, "json", "csv"]


@pytest.mark.parametrize("wire", WIRES, ids=str)
def test_noise_neither_raises_nor_piles_up(wire):
    generator = random.Random(15)
    site = locant.Site.from_positions([(0, 0), (5, 0)], ["A", "1"])
    for _ in range(15):
        feed = Feed(site, Wire(**wire))
        for arrival in range(30):
            kind = generator.choice(["bytes", "bytes", "message", "break"])
            feed.take(Chunk(float(arrival), "", 0, kind, noise(generator)))
        feed.finish()
        assert held(feed._decoders["", 0]) <= max(LONGEST_LINE, LONGEST_FRAME + 2)


@pytest.mark.parametrize("device", DEVICES)
def test_after_noise_the_next_good_one_is_read(device):
    generator = random.Random(device)
    expected = [each.measurements for each in Decoder(Wire(device)).feed(GOOD[device], True)]
    assert expected[0][0].value == pytest.approx(20 if device == "u-blox" else 2.57)
    for _ in range(60):
        decoder = Decoder(Wire(device))
        decoder.feed(GOOD[device])
        reports = decoder.feed(noise(generator) + b"\n" + GOOD[device], is_whole=True)
        assert [each.measurements for each in reports[-1:]] == expected


@pytest.mark.parametrize("device", [None, "linktrack", "marvelmind"])
def test_the_cuts_between_chunks_do_not_matter(device):
    generator = random.Random(3)
    for _ in range(60):
        data = b"".join(noise(generator) for _ in range(6))
        whole, parted = Decoder(Wire(device)), Decoder(Wire(device))
        size = generator.randrange(1, 50)
        parts = [r for at in range(0, len(data), size) for r in parted.feed(data[at : at + size])]
        assert parts + parted.feed(b"", True) == whole.feed(data, True)


@pytest.mark.parametrize(
    "unit",
    [
        b"\x55\x02\x00\x10\x00",
        b"\xff\x47\x04\x00\xff",
        b"1",
        b"a: ",
        b"b'\\",
        b'"",',
        b"0B11[0.00,0.00,2.20]=2.57 ",
        b"[1",
    ],
)
def test_what_invites_backtracking_or_waiting_ends(unit):
    """A hang would show as this test not ending."""
    line = unit * (8000 // len(unit)) + b"]\n"
    for wire in ({}, WIRES[-1], {"device": "linktrack"}, {"device": "marvelmind"}):
        decoder = Decoder(Wire(**wire))
        decoder.feed(line + unit * (10_000 // len(unit)))
        assert held(decoder) <= LONGEST_LINE
