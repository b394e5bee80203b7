"""Lines as boards print them and terminals save them give the measurements of the clean table."""

import json
import math
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import locant
from locant import InputError, LocantWarning
from locant.devices.chunks import Chunk
from locant.devices.feed import Feed
from locant.devices.readings import as_measurements
from locant.devices.wire import Wire

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")

PLACES = {"1A01": (0, 0), "1A02": (6, 0), "1A03": (6, 5), "1A04": (0, 5)}
SITE = locant.Site.from_positions(list(PLACES.values()), list(PLACES))
NUMBERED = locant.Site.from_positions(list(PLACES.values()))
ROUNDS = [
    (n / 4, {a: round(math.dist((3 + math.sin(n), 2 + n / 9), p), 2) for a, p in PLACES.items()})
    for n in range(12)
]
ROWS = [(time, anchor, metres) for time, ranges in ROUNDS for anchor, metres in ranges.items()]
START, UNIX = datetime(2025, 3, 4, 23, 59, 59), 1_741_132_799


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(lines, site=SITE, **options):
    Path("log.txt").write_text(lines if isinstance(lines, str) else "\n".join(lines) + "\n")
    return locant.read_log("log.txt", site=site, **options)


def assert_clean(log, start=0.0, site=SITE, rows=ROWS):
    anchors = (SITE.ids[index] for index in site.find(list(log.sensor)))
    found = zip((log.time - start).round(4), anchors, log.value.round(6), strict=True)
    assert sorted(found) == rows


def lec(ranges):
    entries = (
        f",AN0,{a},{PLACES[a][0]:.2f},{PLACES[a][1]:.2f},0.00,{r:.2f}" for a, r in ranges.items()
    )
    return "DIST,4" + "".join(entries)


def arduino(anchor, metres):
    return f"from: {anchor}\t Range: {metres:.2f} m\t RX power: -70.20 dBm"


def dated(form):
    return lambda t: f"{START + timedelta(seconds=t):{form}}".replace("000#", "")


STAMPS = {
    "Arduino IDE": (dated("%H:%M:%S.%f# -> "), 86_399),
    "PlatformIO": (dated("%H:%M:%S.%f# > "), 86_399),
    "twelve hours": (dated("[%I:%M:%S.%f# %p] "), 86_399),
    "colons": (dated("[%H:%M:%S:%f#]"), 86_399),
    "Tera Term": (dated("[%Y-%m-%d %H:%M:%S.%f#] "), UNIX),
    "older Tera Term": (dated("[%a %b %d %H:%M:%S.%f# %Y] "), UNIX),
    "elapsed": (lambda t: f"[0 00:00:{t:06.3f}] ", 0),
    "logging": (dated("%Y-%m-%d %H:%M:%S,%f# - INFO - "), UNIX),
    "logging with a name": (dated("%Y-%m-%d %H:%M:%S,%f# - uwb - DEBUG - "), UNIX),
    "logging, name last": (dated("%Y-%m-%d %H:%M:%S,%f# [INFO] root: "), UNIX),
    "a port first": (dated("[COM3] [%H:%M:%S.%f#] "), 86_399),
    "ROS": (lambda t: f"[INFO] [{UNIX + t:.6f}]: ", UNIX),
    "ISO": (dated("%Y-%m-%dT%H:%M:%S.%f+01:00 "), UNIX - 3600),
    "dotted date": (dated("%d.%m.%Y %H:%M:%S.%f#: "), UNIX),
    "Unix": (lambda t: f"{UNIX + t:.3f} ", UNIX),
    "grabserial": (lambda t: f"[{t:.6f} 0.250000] ", 0),
    "ESP-IDF": (lambda t: f"\x1b[0;32mI ({t * 1000:.0f}) ", 0),
}
PARTED = {
    "Unix ms": (lambda t: f"{(UNIX + t) * 1000:.0f},", UNIX),
    "seconds": (lambda t: f"{t:.3f}\t", 0),
    "time of day": (dated("%H:%M:%S.%f;"), 86_399),
}


@pytest.mark.parametrize("form", [*STAMPS, *PARTED])
def test_a_stamp_is_the_clock_of_a_boards_line(form):
    stamp, start = (STAMPS | PARTED)[form]
    assert_clean(read(stamp(t) + lec(ranges) for t, ranges in ROUNDS), start)
    assert_clean(read(stamp(t) + repr(f"{arduino(a, r)}\r\n".encode()) for t, a, r in ROWS), start)


@pytest.mark.parametrize("form", STAMPS)
def test_a_stamp_is_the_clock_of_csv_json_and_patterns(form):
    stamp, start = STAMPS[form]
    rows = [f"{stamp(t)}{a},{r}" for t, a, r in ROWS]
    assert_clean(read([stamp(0) + "anchor,range", *rows]), start)
    assert_clean(read(rows, columns="anchor,range"), start)
    assert_clean(read(rows, device="csv"), start)
    assert_clean(read(stamp(t) + json.dumps({"ranges": each}) for t, each in ROUNDS), start)
    assert_clean(
        read((f"{stamp(t)}{a}:{r}" for t, a, r in ROWS), pattern="{anchor}:{range}"), start
    )


def test_a_bare_number_before_a_boards_lines_is_a_time_unless_it_counts_them():
    assert_clean(read(f"{t},{arduino(a, r)}" for t, a, r in ROWS))
    lines = [f"[{5000 + 1000 * t:.0f}] {lec(ranges)}" for t, ranges in ROUNDS]
    assert_clean(read(lines, time_unit="ms"), 5)
    with pytest.warns(LocantWarning, match="taken as its time in ms"):
        assert_clean(read(lines), 5)
    with pytest.warns(LocantWarning) as caught:
        read(f"{number}: {lec(ranges)}" for number, (_, ranges) in enumerate(ROUNDS))
    assert "has no clock" in str(caught[0].message)


def test_a_mac_address_is_no_time_of_day():
    Path("site.csv").write_text("id,x,y\n02:00:00:00:00:01,0,0\n10:15:50:00:00:02,5,0\n")
    assert locant.read_site("site.csv").ids == ("02:00:00:00:00:01", "10:15:50:00:00:02")


def trek(number, ranges, clock, mask="0f", power=""):
    words = " ".join(f"{round(1000 * metres):08x}" for metres in ranges.values())
    return f"mc {mask} {words} 0000 {number % 256:02x} {clock:08x} t0:0{power}"


def test_a_boards_clock_spaces_the_rounds_and_the_stamps_date_them():
    late = [0, 0.09, 0.02] * 4
    lines = (
        f"{UNIX + t + lag:.3f} {trek(0, ranges, 0xA0000 + round(1000 * t))}"
        for (t, ranges), lag in zip(ROUNDS, late, strict=True)
    )
    assert_clean(read(lines, NUMBERED), UNIX, NUMBERED)


@pytest.mark.parametrize("clock", [0, 0x1F4])
def test_a_constant_clock_is_none_and_a_counter_shows_the_gaps(clock):
    lines = [trek(250 + n, ranges, clock) for n, (_, ranges) in enumerate(ROUNDS)]
    log = read(lines[:4] + lines[8:], NUMBERED, rate=4)
    assert_clean(log, 0, NUMBERED, ROWS[:16] + ROWS[32:])
    stamped = (f"[{t:.3f}] {line}" for (t, _), line in zip(ROUNDS, lines, strict=True))
    assert_clean(read(stamped, NUMBERED), 0, NUMBERED)


def test_a_clones_alarm_is_no_mask():
    lines = (trek(0, each, 0xA0000 + round(1000 * t), "01", " 1f40") for t, each in ROUNDS)
    assert_clean(read(lines, NUMBERED), 0xA0000 / 1000, NUMBERED)


def test_a_dwm3001_counts_its_blocks():
    result = '"results":[{"Addr":"0x0001","Status":"Ok","D_cm":317}]'
    with pytest.warns(LocantWarning, match="5 rounds a second"):
        log = read((f'{{"Block":{n}, {result}}}' for n in (7, 8, 58, 0, 1)), locant.Site())
    assert log.time == pytest.approx([0, 0.2, 10.2, 10.4, 10.6])


def test_only_a_rate_that_the_maker_states_is_assumed():
    report = "AT+RANGE=tid:0,{}mask:01,seq:{},range:(300,0),ancid:(1,-1)"
    lines = [report.format("", n) for n in (254, 255, 2)]
    with pytest.raises(InputError, match=r"no time.*rate=HZ"):
        read(lines, NUMBERED)
    assert list(read(lines, NUMBERED, rate=2).time) == [0, 0.5, 2]
    assert list(read([report.format(f"timer:{n},", 1) for n in (50, 690)], NUMBERED).time) == [
        0.05,
        0.69,
    ]
    with pytest.warns(LocantWarning, match="6.1 rounds a second"):
        log = read(arduino(a, r) for _, a, r in ROWS)
    assert log.time[-1] == pytest.approx(11 * (0.080 + 4 * 0.021), abs=0.002)


def test_makerfabs_smoothed_copies_are_not_counted_but_tell_the_rate():
    lines = []
    for number, (_, anchor, metres) in enumerate(ROWS, 1):
        lines.append(arduino(anchor, metres))
        if number % 16 == 0:
            lines += ['{"links":[{"A":"1A01","R":"9.9"}]}', "UDP send"]
    with pytest.warns(LocantWarning, match="as 4 rounds a second"):
        assert_clean(read(lines))


def test_an_esp32_names_its_peer_on_the_line_before():
    def exchange(time, peer, result):
        start = (
            f"ftm> I ({time}) ftm_station: Starting FTM with 02:00:00:00:00:0{peer} on channel 1"
        )
        return [start] * bool(peer) + [f"I ({time + 30}) ftm_station: {result}"]

    lines = [
        *exchange(100, 1, "Estimated RTT - 20 nSec, Estimated Distance - 3.07 meters"),
        *exchange(200, 2, "FTM procedure with Peer(02:00:00:00:00:02) failed! (Status - 4)"),
        *exchange(300, 2, "Estimated RTT - 0 nSec, Estimated Distance - 0.00 meters"),
        *exchange(400, 0, "Estimated RTT - 20 nSec, Estimated Distance - 9.00 meters"),
    ]
    with pytest.warns(LocantWarning, match="1 range whose line names no anchor"):
        log = read(lines, locant.Site())
    assert [name[-1] for name in log.sensor] == ["1", "2"]
    assert (list(log.time), list(log.value)) == ([0.13, 0.33], [3.07, 0.005])


def test_lines_without_an_anchor_take_the_name_of_their_file():
    lines = "FTM Estimate: Distance: 3. 5 m, Return Time: 20 ns\n" * 2
    with pytest.raises(InputError, match="a file for each anchor, named by its id"):
        read(lines, rate=1)
    Path("1A02.txt").write_text(lines)
    Path("1A03.csv").write_text("distance\n4\n5\n")
    log = locant.read_log("1A02.txt", "1A03.csv", site=SITE, rate=1)
    assert list(zip(log.sensor, log.value, strict=True))[:2] == [("1A02", 3.05), ("1A03", 4)]


@pytest.mark.parametrize(
    ("angles", "bearing"), [(locant.Angles(), 20), (locant.Angles("radians", "math"), -math.pi / 9)]
)
def test_u_blox_angles_and_clocks(angles, bearing):
    site = locant.Site(SITE.anchors, angles=angles)
    event = '+UUDF:0A0B0C0D0E0F,-55,20,{},0,37,"{}","a,""b""",{},23'
    events = [(-8, "1A01", 15_000), (0, "1A02", 900_000), (0, "1A01", 15_100), (0, "1A02", 900_104)]
    log = read(["+STARTUP", "+UUDFP:0A0B0C0D0E0F,00", *(event.format(*e) for e in events)], site)
    is_bearing = log.kind == locant.Kind.BEARING
    assert log.time[is_bearing] == pytest.approx([15, 15, 15.1, 15.104])
    assert log.value[is_bearing] == pytest.approx(bearing)
    assert log.value[~is_bearing] == pytest.approx(np.array([-8, 0]) * abs(bearing) / 20)
    assert set(log.sensor[~is_bearing]) == {"1A01"}  # the other's elevation is switched off


LECS = [lec(ranges) for _, ranges in ROUNDS]
WRAPPED = {
    "bytes": [repr(f"{line}\r\n".encode()) for line in LECS],
    "readlines": repr([f"{line}\r\n".encode() for line in LECS]),
    "JSON array": json.dumps(LECS),
    "laid-out array": json.dumps([line + "\r\n" for line in LECS], indent=2),
    "cut up by a spreadsheet": [line.replace(",", ";") + ";;" for line in LECS],
    "logging": [f"INFO:root:{line}" for line in LECS],
    "CSV in bytes": [
        repr(f"{each}\n".encode()) for each in ["id,range", *(f"{a},{r}" for _, a, r in ROWS)]
    ],
}


@pytest.mark.parametrize("form", WRAPPED)
def test_lines_inside_quotation_marks(form):
    assert_clean(read(WRAPPED[form], rate=4))


def test_lines_in_a_cell_beside_their_time():
    assert_clean(read(["time_ms,line", *(f'{1000 * t},"{lec(each)}"' for t, each in ROUNDS)]))
    assert_clean(read(json.dumps([[t, lec(each)] for t, each in ROUNDS])))
    assert_clean(read(json.dumps([{"ts": t, "raw": lec(each)} for t, each in ROUNDS])))


def pairs(ranges, form, between=" "):
    return between.join(form.format(*pair) for pair in ranges.items())


PATTERNS = {
    "[{time_ms}] {anchor} -> {range_cm} cm": [
        f"[{1000 * t:.0f}] {a} ->  {100 * r:.0f} cm" for t, a, r in ROWS
    ],
    "{time} {anchor}={range}m": [f"{t:.3f} {a}={r}m, fine" for t, a, r in ROWS],
    "{_} at {time}: {anchor} is {range} away": [
        f"é {n} at {t}: {a} is {r} away" for n, (t, a, r) in enumerate(ROWS)
    ],
    "t={time}\n{anchor}({range})": [f"t={t} " + pairs(each, "{}({})", ",") for t, each in ROUNDS],
    "round {time}\n{anchor}: {range}": [
        line for t, each in ROUNDS for line in (f"round {t}", pairs(each, "{}: {}", "\n"))
    ],
    "{time}" + " <{anchor} {range}>" * 4: [f"{t} " + pairs(each, "<{} {}>") for t, each in ROUNDS],
    "{time}|a {1A01}|b {1A02}|c {1A03}|d {1A04}": [
        "{}|a {}|b {}|c {}|d {}".format(t, *each.values()) for t, each in ROUNDS
    ],
}


@pytest.mark.parametrize("pattern", PATTERNS)
def test_patterns_read_a_file_and_a_feed_alike(pattern):
    assert_clean(read(PATTERNS[pattern], pattern=pattern.split("\n")))
    chunk = Chunk(0, "", 0, "message", Path("log.txt").read_bytes())
    assert_clean(as_measurements(Feed(SITE, Wire(pattern=pattern)).take(chunk)))


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{anchor}{range}", "some text between"),
        ("{anchor}", "a field for a value"),
        ("range", "names in braces"),
        ("{anchor} = {range}", "no line matches.*read like 'A: 3'"),
    ],
)
def test_a_pattern_that_cannot_work_says_why(pattern, message):
    with pytest.raises(InputError, match=message):
        read(["A: 3"], pattern=pattern)


@pytest.mark.parametrize(
    "form",
    [
        "From: {a}\t Corrected Range: {r:.2f} m\t RX power: -7{n}.20 dBm\t Timestamp: {ms}",
        "t={t} Anchor {a}: {r} m",
        "time {t} Anchor {a} distance {r} meters",
        "time={t} id=7 anchor={a} dist={cm}cm",
        "{ms} ms | Anchor {a} | Distance (cm): {cm}",
    ],
)
def test_lines_that_label_their_fields_need_no_pattern(form):
    fields = [
        {"t": t, "a": a, "r": r, "ms": round(1000 * t), "cm": round(100 * r), "n": round(r)}
        for t, a, r in ROWS
    ]
    with pytest.warns(LocantWarning, match="was read as with pattern="):
        assert_clean(read(form.format(**each) for each in fields))


def items(ranges, *keys):
    return [dict(zip(keys, pair, strict=True)) for pair in ranges.items()]


NESTED = {
    "list": (lambda t, r: {"t": t, "id": "cart", "anchors": items(r, "id", "distance")}, None),
    "by id": (lambda t, r: {"meta": {"timestamp": t}, "tag": "cart", "ranges": r}, None),
    "objects by id": (
        lambda t, r: {
            "t": t,
            "tag": {"id": "cart"},
            "anchors": {a: {"dist": m} for a, m in r.items()},
        },
        None,
    ),
    "side by side": (
        lambda t, r: {"t": t, "id": "cart", "ids": [*r], "distances": [*r.values()]},
        None,
    ),
    "pairs": (lambda t, r: {"t": t, "tag": "cart", "ranges": [*r.items()]}, None),
    "array of rows": (
        lambda t, r: [{"t": t, "tag": "cart", **each} for each in items(r, "anchor", "range")],
        None,
    ),
    "ROS stamp": (
        lambda t, r: {
            "header": {"stamp": {"sec": int(t), "nanosec": int(t % 1 * 1e9)}},
            "tag_id": "cart",
            "nodes": items(r, "id", "dis"),
        },
        None,
    ),
    "in a string": (
        lambda t, r: {"t": t, "tag": "cart", "payload": json.dumps({"ranges": r})},
        None,
    ),
    "ending in a string": (
        lambda t, r: {
            "t": t,
            "tag": "cart",
            "data": {"links": [{"range": m, "id": a} for a, m in r.items()]},
        },
        None,
    ),
    "by path": (
        lambda t, r: {
            "at": t,
            "data": {"id": "cart", "links": items(r, "to", "m"), "wifi": [{"range": 9}]},
        },
        "time=at,anchor=data.links.to,range=data.links.m",
    ),
}


@pytest.mark.parametrize("form", NESTED)
def test_nested_json(form):
    record, columns = NESTED[form]
    records = [record(*each) for each in ROUNDS]
    lines = [json.dumps(each, separators=",:") for each in records]
    for text, device in ((lines, None), (json.dumps(records, indent=1), None), (lines, "json")):
        log = read(text, columns=columns, device=device)
        assert_clean(log)
        assert log.tag.distinct() == ("cart",)


def test_an_id_that_counts_messages_is_no_tag():
    lines = (json.dumps({"id": n, "t": t, "ranges": r}) for n, (t, r) in enumerate(ROUNDS))
    assert read(lines).tag.distinct() == ("tag",)


@pytest.mark.parametrize(
    "form",
    [
        lambda t, a, r: f"{t:.3f} uwb/cart/{a}/range {r}",
        lambda t, a, r: f'uwb/cart/{a}/range {{"t": {t}, "distance": {r}}}',
        lambda t, a, r: json.dumps(
            {"t": t, "topic": f"uwb/cart/{a}/range", "payload": {"dist": r}}
        ),
    ],
)
def test_a_dump_of_mqtt_names_tag_and_anchor_in_its_topics(form):
    log = read((form(*row) for row in ROWS), topic="uwb/{tag}/{anchor}/+")
    assert_clean(log)
    assert log.tag.distinct() == ("cart",)


SPARSE = [(t, {a: r for a, r in each.items() if (a, t % 1) != ("1A02", 0)}) for t, each in ROUNDS]
SPARSE_ROWS = [(t, anchor, metres) for t, each in SPARSE for anchor, metres in each.items()]
GROUPS = {
    "rostopic, headed by a short first message": (
        "%time,field.id,"
        + ",".join(f"field.nodes{n}.{f}" for n in range(3) for f in ("id", "dis", "rssi")),
        "{},{},-80",
        None,
    ),
    "numbered": (
        "time,tag," + ",".join(f"anchor_{n},dist_{n} [m]" for n in range(1, 5)),
        "{},{}",
        None,
    ),
    "prefixed": (
        "time,tag," + ",".join(f"Anchor{n}_ID,Anchor{n}_Dist" for n in range(4)),
        "{},{}",
        None,
    ),
    "repeated": ("time,tag" + ",id,range" * 4, "{},{}", None),
    "named in full": ("", "{},{}", "time,tag" + ",anchor,range" * 4),
    "named once": ("", "{},{},x", "time,tag,anchor,range,_..."),
}


@pytest.mark.parametrize("device", [None, "csv"])
@pytest.mark.parametrize("form", GROUPS)
def test_groups_that_shift_when_an_anchor_drops(form, device):
    header, group, columns = GROUPS[form]
    lines = [header, *(f"{t},7," + pairs(each, group, ",") for t, each in SPARSE)]
    log = read(lines, columns=columns, device=device)
    assert_clean(log, rows=SPARSE_ROWS)
    assert log.tag.distinct() == ("7",)


@pytest.mark.parametrize(
    "array", ["field.dis_arr{}", "ranging.distance{}", "ranges[{}]", "/uwb/dis_arr[{}]"]
)
def test_the_index_of_an_array_is_the_anchor(array):
    header = ",".join(["time", *map(array.format, range(6))])
    lines = [header, *(",".join(map(str, [t, *each.values(), 0, 0.0])) for t, each in ROUNDS)]
    for ids in ("0 1 2 3", "A0 A1 A2 A3"):
        site = locant.Site.from_positions(SITE.positions, ids.split())
        assert_clean(read(lines, site), site=site)
    site = locant.Site.from_positions(SITE.positions, [1, 2, 3, 4])
    with pytest.warns(LocantWarning, match="from 0 and the site from 1"):
        assert_clean(read(lines, site), site=site)


def test_lists_in_cells_and_as_python_prints_them():
    lines = (f'{t},"{[*each]}","{(*each.values(),)}"' for t, each in ROUNDS)
    assert_clean(read(["time,ids,distances", *lines]))
    assert_clean(read(str({"t": t, "ranges": each}) for t, each in ROUNDS))
    frame = pl.DataFrame([{"time": t, "dis_arr": [*each.values()]} for t, each in ROUNDS])
    assert_clean(locant.read_log(frame, site=NUMBERED), site=NUMBERED)
    metres = (json.dumps({"t": t, "id": 3, "range": [*each.values()]}) for t, each in ROUNDS)
    assert_clean(read(metres, NUMBERED), site=NUMBERED)  # a MaUWB's would be whole centimetres


WIDE = [",".join(map(str, each.values())) for _, each in ROUNDS]
UNTIMED = {
    "wide": ([",".join(PLACES), *WIDE], SITE),
    "wide, quoted": (
        ['"' + line.replace(",", '","') + '"' for line in [",".join(PLACES), *WIDE]],
        SITE,
    ),
    "wide, by numbers": (["0,1,2,3", *WIDE], NUMBERED),
    "long": (["anchor;range", *(f"{a};{r}" for _, a, r in ROWS)], SITE),
    "constant": (["time,anchor,range", *(f"0,{a},{r}" for _, a, r in ROWS)], SITE),
    "JSON": ([json.dumps({"ranges": each}) for _, each in ROUNDS], SITE),
}


@pytest.mark.parametrize("form", UNTIMED)
def test_a_table_without_a_time_needs_only_its_rate(form):
    lines, site = UNTIMED[form]
    with pytest.raises(InputError, match="rate=HZ"):
        read(lines, site)
    assert_clean(read(lines, site, rate=4), site=site)


def test_rows_without_a_header_or_a_time():
    assert_clean(read((f"{a},{r}" for _, a, r in ROWS), rate=4))
    with pytest.warns(LocantWarning, match="taken as the site's, in their order"):
        assert_clean(read(WIDE, rate=4))


def test_one_round_needs_no_rate():
    log = read(["anchor,x,y,distance", "A,0,0,5", "B,8,0,5", "C,0,6,5"], locant.Site())
    assert (list(log.time), log.sensor_position[1].tolist()) == ([0, 0, 0], [8, 0])


@pytest.mark.parametrize(
    ("form", "unit"),
    [("%H%M%S%f#", None), ("%H%M%S%f#", "ms"), ("%H%M%S%f#", "HHMMSSmmm"), ("%H%M%S.%f", None)],
)
def test_a_time_of_day_run_together(form, unit):
    stamp = dated(form.replace("%H", "10"))
    lines = [
        "time,anchor,range",
        *(
            f"{stamp(t).replace('1000', '1100', 1) if t >= 1 else stamp(t)},{a},{r}"
            for t, a, r in ROWS
        ),
    ]
    assert_clean(read(lines, time_unit=unit), 11 * 3600 - 1)


def test_a_plain_count_of_milliseconds_stays_one():
    lines = ["time_ms,anchor,range", *(f"{101_559_000 + 1000 * t:.0f},{a},{r}" for t, a, r in ROWS)]
    assert_clean(read(lines), 101_559)


def test_android_logs():
    header = "Timestamp,Device,AP MAC Address,Status,Distance (mm),Std Dev (mm),Bandwidth"
    log = read(
        [header, "5000,P,02:aa,0,2570,90", ",P,02:bb,1,,", "5200,P,02:aa,0,2600,80,20"],
        locant.Site(),
    )
    assert (list(log.time), list(log.value), list(log.std)) == ([5, 5.2], [2.57, 2.6], [0.09, 0.08])


def test_real_captures(recordings):
    folder = recordings / "captures"
    with pytest.warns(LocantWarning, match="2 lines that no decoder"):
        log = locant.read_log(folder / "dwm1001-les-hoststamped.log")
    assert (len(log), log.time[-1]) == (15_992, 1_607_395_172.374)
    phone = locant.read_log(folder / "android-rtt-multi-ap.csv")
    assert (len(phone), round(np.ptp(phone.time)), len(phone.sensor.distinct())) == (817, 33, 4)
    scans = locant.read_log(*folder.glob("wifirttscan-ap*.csv"))
    assert (round(np.ptp(scans.time)), len(scans.sensor.distinct())) == (60, 3)
    with pytest.raises(InputError, match="positions but no ranges"):
        locant.read_log(folder / "pozyx-mqtt-tags.json")
