"""Arrival times become differences, to their last digit and however a feed is cut."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from feeds import SITE
from walks import SIX, walk

import locant
from locant.devices.arrivals import with_differences
from locant.devices.chunks import Chunk
from locant.devices.feed import Feed
from locant.devices.readings import as_measurements
from locant.devices.wire import Wire
from locant.live.ordering import Window

LIGHT = 299_792_458
PLACES = np.array([(1, 1), (7, 2), (6, 5)])
DISTANCES = np.linalg.norm(PLACES[:, None] - SITE.positions, axis=2)
EXPECTED = {
    (pulse, name, SITE.ids[np.argmin(metres)]): metres[index] - metres.min()
    for pulse, metres in enumerate(DISTANCES)
    for index, name in enumerate(SITE.ids)
    if index != np.argmin(metres)
}
FORMS = {
    "csv": ("time,anchor,arrival", "{},{},{}.{}"),
    "decimal commas": ("time;anchor;arrival", "{};{};{},{}"),
    "nanoseconds": ("time,anchor,toa_ns", "{},{},{}{}e-4"),
    "json": ("", '{{"time": {}, "anchor": "{}", "arrival": {}.{}}}'),
}


def text_of(form="csv", start=0, speed=LIGHT):
    header, row = FORMS[form]
    lines = [header]
    for pulse, metres in enumerate(DISTANCES):
        for name, distance in zip(SITE.ids, metres, strict=True):
            whole, rest = divmod(
                round((start + pulse + Fraction(distance) / speed) * 10**13), 10**13
            )
            lines.append(row.format(pulse, name, whole, f"{rest:013}"))
    return "\n".join(lines).strip() + "\n"


def differences_in(log):
    assert {log.kind_names[code] for code in log.kind} == {"difference"}
    keys = zip(log.time, log.sensor, log.reference, strict=True)
    return dict(zip(keys, log.value, strict=True))


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (path := tmp_path / "log.txt").write_text(text)
        return locant.read_log(path, site=SITE, **options)

    return from_text


def fed(text, **wire):
    readings = Feed(SITE, Wire(**wire)).take(Chunk(5.0, "", 0, "message", text.encode()))
    return with_differences(as_measurements(readings), SITE)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("start", [0, 1_741_083_350])
def test_stamps_keep_their_digits(read, form, start):
    text = text_of(form, start)
    assert differences_in(read(text)) == pytest.approx(EXPECTED, abs=1e-4)
    assert differences_in(fed(text)) == differences_in(read(text))


@pytest.mark.parametrize(("stated", "speed"), [("air", 343), ("Water", 1482), (1500.0, 1500)])
def test_sound(read, stated, speed):
    text = text_of(speed=speed)
    for log in (read(text, signal_speed=stated), fed(text, signal_speed=stated)):
        assert differences_in(log) == pytest.approx(EXPECTED, abs=1e-6)


def test_differences_may_be_times(read):
    text = "time,anchor,reference,tdoa [ns]\n1,A,B,-10\n"
    assert read(text).value == fed(text).value == pytest.approx([-2.99792458])
    text = text.replace("tdoa [ns]", "difference_ms")
    assert read(text, signal_speed="air").value == pytest.approx([-3.43])
    with pytest.raises(locant.InputError, match="light, air, water, not 'steel'"):
        read(text, signal_speed="steel")


def test_a_pulse_may_span_files_and_a_stranger_is_no_reference(tmp_path):
    header, *rows = text_of().splitlines()
    rows += ["1,Z,0.5"]
    for name in (*SITE.ids, "Z"):
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *(r for r in rows if name in r)]))
    log = locant.read_log(*tmp_path.iterdir(), site=SITE)
    assert differences_in(log[log.sensor != "Z"]) == pytest.approx(EXPECTED, abs=1e-4)


def test_the_rest_of_a_pulse_that_comes_late_still_counts():
    feed, window, found = Feed(SITE, Wire()), Window(0.1, 10, Counter()), []
    for second, line in enumerate(text_of().splitlines()):
        window.add(feed.take_all([Chunk(second, "", 0, "message", line.encode())]))
        found += [with_differences(b, SITE) for b in window.release(second + 0.5)]
    log = locant.Measurements.concatenate(found)
    pulse, own, other = log.time.round().astype(int), *map(SITE.find, (log.sensor, log.reference))
    assert len(log) == len(EXPECTED)
    assert log.value == pytest.approx(DISTANCES[pulse, own] - DISTANCES[pulse, other], abs=1e-4)


def test_stamps_that_were_floats_are_refused(read):
    header, *rows = text_of(start=1_741_083_350).splitlines()
    rounded = [f"{start},{float(stamp)}" for start, _, stamp in (r.rpartition(",") for r in rows)]
    with pytest.raises(locant.InputError, match=r"rounded to floating point.* 71\.5 m"):
        read("\n".join([header, *rounded]))


def test_rows_that_share_no_time_are_refused(read):
    with pytest.raises(locant.InputError, match="give all rows of a pulse one time"):
        read("time,anchor,arrival\n1.0,A,1.0\n1.1,B,1.1\n")


@pytest.mark.parametrize("kind", ["range", "bearing"])
@pytest.mark.parametrize("spare", ["arrival", "rssi"])
def test_a_spare_column_changes_nothing(read, kind, spare):
    plain = read(f"time,anchor,{kind}\n1,A,30\n1,B,40\n").to_polars()
    text = f"time,anchor,{kind},{spare}\n1,A,30,-60\n1,B,40,-61\n"
    assert read(text).to_polars().equals(plain)
    assert fed(text).to_polars().equals(plain)


def test_ranges_are_no_arrival_times(read):
    rows = (f"{row // 4},{SITE.ids[row % 4]},{DISTANCES[0, row % 4]}" for row in range(100))
    with pytest.raises(locant.InputError, match="seem to be ranges"):
        read("\n".join(["time,anchor,arrival", *rows]))


def test_sparse_pings_over_hundreds_of_metres_need_the_speed_of_sound(tmp_path):
    run = walk(SIX * 30, (300, 200), (200, 150), noise=0.5, rate=0.05, seconds=1000)
    time = np.repeat(run.time, len(SIX)) + 1_741_083_350
    columns = {"time": time, "anchor": run.site.ids * len(run.time)}
    columns["arrival"] = time + run.ranges.ravel() / 1482
    with pytest.raises(locant.InputError, match='if the signal is sound, give signal_speed="air"'):
        locant.track(columns, run.site)
    track = locant.track(locant.read_log(columns, signal_speed="water"), run.site)
    assert np.linalg.norm(track.position - run.path, axis=1).max() < 2.5


def test_grouped_digits_are_kept_too(read):
    text = "time;anchor;arrival\n1;A;1.741.083.350,00000001\n1;B;1.741.083.350,00000003\n"
    assert read(text).value == pytest.approx([2e-8 * LIGHT], abs=1e-5)
