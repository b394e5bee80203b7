from collections import Counter

import boards
import pytest

import locant
from locant.devices.decoding import Decoder
from locant.devices.marvelmind import crc16
from locant.devices.wire import Wire

RANGES = {1: 2570, 2: 13_660, 5: 4040}
METRES = {"1": 2.57, "2": 13.66, "5": 4.04}
FRAMES = {
    "NodeFrame2": ("linktrack", boards.node_frame(4, RANGES, 7)),
    "NodeFrame3": ("linktrack", boards.node_frame(5, RANGES, 7)),
    "NodeFrame4": ("linktrack", boards.tags_frame({7: RANGES})),
    "NodeFrame5": ("linktrack", boards.node_frame(8, RANGES, 7)),
    "AoA": ("linktrack", boards.node_frame(7, RANGES, 7)),
    "TagFrame0": ("linktrack", boards.tag_frame(RANGES, 7)),
    "AnchorFrame0": ("linktrack", boards.anchor_frame({7: RANGES})),
    "Marvelmind": ("marvelmind", boards.marvelmind_distances(RANGES, 7)),
}


def decoded(data, device=None):
    decoder = Decoder(Wire(device))
    reports = decoder.feed(data, is_whole=True)
    return [(r.tag, r.clock, {m.sensor: m.value for m in r.measurements}) for r in reports], decoder


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("name", FRAMES)
def test_each_frame_gives_its_tag_clock_and_ranges(name, named):
    device, frame = FRAMES[name]
    reports, decoder = decoded(frame * 2, device if named else None)
    assert (reports, decoder.device, +decoder.counts) == ([("7", 1.0, METRES)] * 2, device, {})


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_that_is_cut_or_changed_is_passed_over(name):
    device, frame = FRAMES[name]
    for at in range(1, len(frame), len(frame) // 40 + 1):
        changed = frame[:at] + bytes([frame[at] ^ 0x10]) + frame[at + 1 :]
        for damaged in (frame[:at], frame[at:], *[changed] * (name != "AnchorFrame0")):
            reports, decoder = decoded(damaged + frame * 2, device)
            assert reports == [("7", 1.0, METRES)] * 2
            assert decoder.counts == Counter(unframed_bytes=len(damaged))


def test_the_roles_say_which_end_is_the_tag():
    of_anchor = boards.node_frame(5, {7: 2570, 8: -40}, own=3, role=1, node_role=2)
    assert decoded(of_anchor)[0] == [("7", 1.0, {"3": 2.57}), ("8", 1.0, {"3": -0.04})]
    assert decoded(boards.node_frame(5, RANGES, role=2, node_role=2))[0] == [("1", 1.0, {})]


def test_frames_without_ranges_are_skipped_whole():
    inner = FRAMES["NodeFrame3"][1]
    assert decoded(boards.summed(2, b"\x02" + inner) + inner, "linktrack")[0] == [
        ("7", 1.0, METRES)
    ]
    inner = FRAMES["Marvelmind"][1]
    assert len(decoded(boards.marvelmind(3, inner) + inner)[0]) == 1


def test_marvelmind():
    assert crc16(b"123456789") == 0x4B37  # the published check value of CRC-16/MODBUS
    dated = boards.marvelmind_distances(RANGES, clock=1_700_000_000_250)
    assert decoded(dated)[0] == [("9", 1_700_000_000.25, METRES)]
    row = b"1700000000250,62,900,9,1.000,2.000,0.500,1,2.570,2,13.660,5,4.040,\r\n"
    assert decoded(row)[0] == decoded(dated)[0]
    assert decoded(boards.marvelmind(0x11, bytes(22)))[1].counts["position_lines"] == 1


@pytest.mark.parametrize("saved", [bytes, lambda data: data.hex(" ").encode()])
def test_a_saved_capture_of_frames(tmp_path, saved):
    frames = (boards.node_frame(5, RANGES, clock=(2**32 - 100 + 50 * n) % 2**32) for n in range(5))
    (path := tmp_path / "log.dat").write_bytes(saved(b"".join(frames)))
    log = locant.read_log(path)
    assert log.time[::3] - log.time[0] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    assert dict(zip(log.sensor, log.value, strict=True)) == METRES


def test_the_vendors_own_frames_are_all_whole(recordings):
    data = (recordings / "captures" / "nlink-vendor-vectors.bin").read_bytes()
    reports, decoder = decoded(data)
    assert not +decoder.counts
    ranges = [metres for _, _, each in reports for metres in each.values()]
    assert len(ranges) == 60
    assert 0.1 < min(ranges) < max(ranges) < 10
