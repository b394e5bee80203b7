from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from locant import InputError
from locant.devices.decoding import Decoder
from locant.devices.lines import LONGEST_LINE
from locant.devices.wire import DEVICES, Wire

LES = b"0B11[0.00,0.00,2.20]=3.17 0B12[6.00,-1.00,2.20]=4.05 le_us=2900 est[2.10,1.30,0.90,77]\r\n"
LEC = b"DIST,2,AN0,0B11,0.00,0.00,2.20,3.17,AN1,0B12,6.00,-1.00,2.20,4.05"
DWM = {"0B11": 3.17, "0B12": 4.05}
NOTICE = (
    b"SESSION_INFO_NTF: {session_handle=1, sequence_number=7, block_index=7, n_measurements=3\r\n\r"
    b' [mac_address=0x0001, status="SUCCESS", distance[cm]=317, RSSI[dBm]=-70.5];\r\n\r'
    b' [mac_address=0x0002, status="RX_TIMEOUT"];\r\n\r'
    b' [mac_address=0x000a, status="SUCCESS", distance[cm]=-12]}\r\n'
)
SAMPLES = [
    ("dwm1001", LES, None, DWM),
    ("dwm1001", b"dwm> les\r\ndwm> " + LES, None, DWM),
    ("dwm1001", b"12:00:01.250 -> " + LES, None, DWM),
    ("dwm1001", LEC + b"\r\n", None, DWM),
    ("dwm1001", LEC + b",POS,2.10,1.30,0.90,77\r\n", None, DWM),
    (
        "trek1000",
        b"mc 05 00000c62 00000111 00000fd2 00000000 0010 0a 000003e8 a12:0\r\n"
        b"mr 05 00000c00 00000111 00000f00 00000000 0010 0a 40414041 a12:0\r\n"
        b"ma 0e 00000000 00001000 00001100 00000f00 0011 03 000003f0 a0:0\r\n",
        "12",
        {"0": 3.17, "2": 4.05},
    ),
    (
        "trek1000",
        b"mc 00 00000c62 ffffffff ffffff88 00000fd2 0010 0a 0 t1:0 0000\r\n"
        b"$KT1,3.17,null,null,4.05,LO=[no solution]\r\n$RANGE_ERROR,1\r\n",
        "1",
        {"0": 3.17, "2": -0.12, "3": 4.05},
    ),
    (
        "trek1000",
        b"mc 81 00000c62" + b" 00000000" * 6 + b" 00000fd2 0010 0a 000003e8 t1:0\r\n",
        "1",
        {"0": 3.17, "7": 4.05},
    ),
    (
        "dwm3001",
        b'ok\r\n{"Block":7, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":317,"CFO_ppm":-1},'
        b'{"Addr":"0x0002","Status":"Err"}]}\r\n',
        None,
        {"0001": 3.17},
    ),
    (
        "dwm3001",
        b"RANGE_DIAGNOSTICS_NTF: {n_reports=1\r\n [msg_id=POLL, action=TX]}\r\n" + NOTICE,
        None,
        {"0001": 3.17, "000A": -0.12},
    ),
    (
        "arduino-dw1000",
        b"ranging init; 1 device added ! ->  short:7C\r\n"
        b"from: 7C\t Range: -0.14 m\t RX power: -60.20 dBm\r\ndelete inactive device: 7C\r\n",
        None,
        {"7C": -0.14},
    ),
    (
        "arduino-dw1000",
        b"Range: 3.17 m\t RX power: -60.20 dBm\t Sampling: 9.5 Hz\n",
        None,
        {"0": 3.17},
    ),
    (
        "makerfabs",
        b"GET / HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"
        b'{"links":[]}{"links":[{"A":"B11","R":"3.2"},{"A":"B12","R":"0.0"}]}',
        None,
        {"B11": 3.2},
    ),
    (
        "mauwb",
        b"OK\r\nAT+RANGE=tid:4,mask:0B,seq:9,range:(317,405,500,0),rssi:(-70.10,-75.00,0.00,0.00)\n",
        "4",
        {"0": 3.17, "1": 4.05},
    ),
    (
        "mauwb",
        b"AT+RANGE=tid:4,timer:51,timerSys:90,mask:05,seq:9,range:(317,0,405,0),"
        b"rssi:(-70.10,0.00,-75.00,0.00),ancid:(21,0,0,0)\r\n",
        "4",
        {"21": 3.17, "0": 4.05},
    ),
    ("mauwb", b'{"id":4,"range":[317,0,405,0]}\r\n', "4", {"0": 3.17, "2": 4.05}),
    ("csv", b"1.5,cart,A,3.17\n", "cart", {"A": 3.17}),
    ("csv", b"1.5,A,3.17\n", None, {"A": 3.17}),
    ("csv", b"A,3.17\n", None, {"A": 3.17}),
    ("csv", b'Distance [cm],Anchor ID,tag,time_ms\n317,A,"a,b",1500\n', "a,b", {"A": 3.17}),
    ("csv", b"\xef\xbb\xbftime;anchor;range\n1,5;A;3,17\n", None, {"A": 3.17}),
    ("csv", b"# a note\ntime,A,B,C\n1.5,3.17,,4.05\n", None, {"A": 3.17, "C": 4.05}),
    ("json", b'{"time": 1.5, "tag": 7, "anchor": "A", "range_mm": 3170}\n', "7", {"A": 3.17}),
    ("json", b'{"tag": "c", "ranges": {"A": 3.17, "B": null}}\n', "c", {"A": 3.17}),
    ("json", b'{"id": "c", "ranges": [{"anchor": "A", "distance": "3.17"}]}\n', "c", {"A": 3.17}),
]


def decode(*chunks, **wire):
    decoder = Decoder(Wire(**wire))
    return [report for chunk in chunks for report in decoder.feed(chunk)], decoder


def ranges_of(rounds):
    return {each.sensor: each.value for report in rounds for each in report.measurements}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(("device", "data", "tag", "expected"), SAMPLES)
def test_each_format_gives_its_ranges_and_nothing_else(device, data, tag, expected, named):
    rounds, decoder = decode(data, device=device if named else None)
    assert ranges_of(rounds) == pytest.approx(expected)
    assert (rounds[-1].tag, decoder.device, decoder.counts) == (tag, device, {})


def test_a_dwm1001_states_its_anchors_places():
    for data in (LES, LEC + b"\n"):
        assert [r.place for r in decode(data)[0][0].measurements] == [(0, 0, 2.2), (6, -1, 2.2)]


@pytest.mark.parametrize(
    ("stated", "wire"),
    [
        ("1700000000.5", {}),
        ("1700000000500", {}),
        ("2023-11-14T22:13:20.5", {}),
        ("2023-11-14T23:13:20.5+01:00", {}),
        ("1700000000500000", {"time_unit": "us"}),
    ],
)
def test_times_are_seconds(stated, wire):
    (report,), _ = decode(f"{stated},A,3\n".encode(), **wire)
    assert report.clock == pytest.approx(1_700_000_000.5, abs=1e-6)


def trek_clocks(clocks, extra):
    lines = (f"mc 01 00000c62{' 00000000' * 3} 0010 0a {clock} t1:0{extra}\n" for clock in clocks)
    return [report.clock for report in decode("".join(lines).encode())[0]]


def test_a_trek_clock_is_hexadecimal_unless_a_clone_prints_only_digits():
    assert trek_clocks(["00000100", "00000164"], "") == [0.256, 0.356]
    assert trek_clocks(["00000950", "00001050"], " 0000") == [0.95, 1.05]
    assert trek_clocks(["00000164", "000001c8", "0000022c"], " 0000") == [0.164, 0.264, 0.364]


@pytest.mark.parametrize(
    "whole", [LES, LEC + b"\r\n", SAMPLES[6][1].split(b"$")[0], SAMPLES[13][1][4:]]
)
def test_a_splice_anywhere_leaves_the_second_line_and_no_wrong_range(whole):
    expected = ranges_of(decode(whole)[0])
    for cut in range(1, len(whole.rstrip())):
        assert ranges_of(decode(whole[:cut] + whole)[0]) == expected


def test_a_line_cut_in_two_gives_no_wrong_range():
    for whole in (LES, LEC):
        for cut in range(len(whole)):
            assert ranges_of(decode(LES * 3, whole[:cut] + b"\n" + whole[cut:] + b"\n")[0]) == DWM


def test_noise_and_an_endless_line_are_counted_and_passed_over():
    endless = [b"7" * 50_000] * 40
    rounds, decoder = decode(b"\x40\x01\x01\xff\n", *endless, b"\n", b"\x00\xfe" + LES, LES)
    assert len(rounds) == 2
    assert decoder.counts == {"unreadable_lines": 1, "overlong_lines": 1, "damaged_lines": 1}
    assert len(decoder._lines._pending) <= LONGEST_LINE


@pytest.mark.parametrize("header", [b"", b"time,tag,anchor,range\n"])
@pytest.mark.parametrize(
    "stray", [LES, b"time,tag,anch\n", b"anchor,range\n", b"time,x,y\n", b"A,9\n"]
)
def test_a_stray_line_does_not_change_how_the_others_are_read(header, stray):
    row = b"1.5,cart,A,3.17\n"
    for before in (0, 5):
        rounds, decoder = decode(stray, header, row * before, stray, row * 5)
        assert [r.tag for r in rounds].count("cart") == before + 5
        assert decoder.device == "csv"


def test_a_broken_connection_does_not_join_two_half_lines():
    decoder = Decoder()
    decoder.feed(b"1.5,A,3")
    decoder.interrupt()
    assert decoder.feed(b"9.25\n") == []


@pytest.mark.parametrize(
    "data",
    [
        b"POS,2.10,1.30,0.90,77\r\n",
        b"POS,0,3C01,nan,nan,nan,0,x03\r\n",
        b"[000044.100 INF] loc_data: 1\r\n 0) 3C01[2.10,1.30,0.90,77,x03]\r\n",
        b'{"position":{"x":2.1,"y":1.3,"z":0.9,"quality":77},"superFrameNumber":9}\n',
        b"time,x,y\n1,2,3\n",
    ],
)
def test_positions_are_known_for_what_they_are(data):
    rounds, decoder = decode(data)
    assert (rounds, decoder.counts) == ([], {"position_lines": 1})


@pytest.mark.parametrize(
    "wire",
    [
        {"device": "x"},
        {"rate": 0},
        {"rate": float("nan")},
        {"pattern": "no field"},
        {"topic": "{room}"},
    ],
)
def test_bad_options_are_refused(wire):
    with pytest.raises(InputError, match=next(iter(wire))):
        Wire(**wire)


@st.composite
def damaged_sample(draw):
    data = draw(st.sampled_from(SAMPLES))[1]
    start = draw(st.integers(0, len(data)))
    filler = st.sampled_from([b"", b"-", b'"', b"[", b"{}", b",", b"1e999", b"9" * 5000, b"null"])
    return (
        data[:start]
        + draw(filler | st.binary(max_size=3))
        + data[start + draw(st.integers(0, 6)) :]
    )


PIECES = st.one_of(
    st.sampled_from([sample[1] for sample in SAMPLES]),
    damaged_sample(),
    st.binary(max_size=60),
    st.sampled_from([b"x" * (LONGEST_LINE - 2), b"[" * 4000, b'"}]}', b"\n"]),
)


@settings(max_examples=60)
@pytest.mark.parametrize("device", [None, *DEVICES])
@given(pieces=st.lists(PIECES, max_size=8), shares=st.lists(st.floats(0, 1), max_size=12))
def test_any_bytes_cut_anywhere_give_the_same_ranges(device, pieces, shares):
    data = b"".join(pieces)
    cuts = [0, *sorted(round(share * len(data)) for share in shares), len(data)]
    whole, first = decode(data, device=device)
    in_parts, second = decode(*(data[a:b] for a, b in pairwise(cuts)), device=device)
    assert (in_parts, second.counts) == (whole, first.counts)


def test_a_byte_at_a_time_gives_the_same_ranges():
    for _, data, _, expected in SAMPLES:
        assert ranges_of(decode(*(bytes([b]) for b in data))[0]) == pytest.approx(expected)


@given(
    st.from_regex(
        r"[0-9]{1,13}\.[0-9]*,[a1.:-]{1,3},[A1.]{1,3},-?[0-9]{1,8}\.[0-9]*", fullmatch=True
    )
)
def test_the_quick_way_with_common_rows_agrees_with_the_general_one(row):
    for header in (b"1,t,A,2\n" * 4, b"time,tag,anchor,range\n1,t,A,2\n"):
        spaced = row.replace(",", " , ")
        assert decode(header, f"{row}\n".encode())[0] == decode(header, f"{spaced}\n".encode())[0]
