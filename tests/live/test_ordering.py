import math
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from locant.devices.readings import Arrived, Reading, as_columns
from locant.devices.rounds import Measurement
from locant.live import inbox
from locant.live.ordering import BEAT, Window


def reading(time, tag="t", anchor="A"):
    return Reading(time, tag, Measurement(anchor, 1.0))


def add(window, readings, now):
    window.add([Arrived(as_columns(readings), np.full(len(readings), float(now)))])


def batches(arrivals, looks=(), most_tags=9):
    """`looks` are further times at which the window is asked, as it is while nothing comes."""
    counts, released = Counter(), []
    window = Window(0.1, most_tags, counts)
    for now, new in sorted([*arrivals, *((look, None) for look in looks)], key=lambda e: e[0]):
        released += window.release(now)
        if new:
            add(window, [new], now)
    released += window.release(math.inf)
    return [list(zip(log.time, log.tag, log.sensor, strict=True)) for log in released], counts


def times(released):
    return [time for batch in released for time, _, _ in batch]


def test_late_within_the_window_is_put_in_order_and_later_is_counted():
    released, counts = batches([(0, reading(5)), (0.09, reading(4)), (0.13, reading(3))])
    assert (times(released), counts) == ([4, 5], {"late_ranges": 1})


def test_a_range_waits_for_the_window_and_at_most_a_tick_more():
    window = Window(0.1, 9, Counter())
    add(window, [reading(1)], 10.003)
    assert not list(window.release(10.102))
    assert list(window.release(10.103 + BEAT))


def test_the_rest_of_a_slow_round_is_kept_and_a_repeat_is_not():
    rest = [(1, reading(5)), (2, reading(5, anchor="B")), (3, reading(5, anchor="C"))]
    released, counts = batches([(0, reading(5)), *rest])
    assert [round(time, 7) for time in times(released)] == [5, 5.000001, 5.000002]
    assert counts == {"repeated_ranges": 1}


def test_tags_beyond_the_limit_are_counted_until_one_falls_silent():
    counts = Counter()
    window = Window(0.1, 2, counts)
    add(window, [reading(0, tag) for tag in "abc"], 0)
    add(window, [reading(1, "a")], 50)
    assert sum(map(len, window.release(70))) == 3
    assert list(window.drop_silent(70, 60)) == ["b"]
    add(window, [reading(2, "c")], 70)
    assert ([*next(window.release(71)).time], counts) == ([2], {"excess_tag_ranges": 1})


READINGS = st.builds(reading, st.integers(0, 9), st.sampled_from("ab"), st.sampled_from("AB"))


@given(st.lists(st.tuples(st.floats(0, 1), READINGS)), st.lists(st.floats(0, 1)))
def test_batches_depend_on_arrivals_alone_and_every_range_is_accounted_for(arrivals, looks):
    released, counts = batches(arrivals)
    assert batches(arrivals, looks) == (released, counts)
    assert len(times(released)) + counts.total() == len(arrivals)
    for tag in "ab":
        own = [time for batch in released for time, name, _ in batch if name == tag]
        assert own == sorted(own)


def test_a_full_inbox_drops_the_oldest_counts_it_and_marks_the_gap(monkeypatch):
    monkeypatch.setattr(inbox, "MOST_BYTES", 100)
    box = inbox.Inbox()
    box.put(b"1,A,3")
    box.put(b".5\n2,A,4")
    assert [chunk[-2:] for chunk in box.take(0)[0]] == [("break", b""), ("bytes", b".5\n2,A,4")]
    assert box.overflow_bytes == 5


def test_an_inbox_keeps_a_burst_whole_but_not_a_backlog_that_grows_old():
    box, data = inbox.Inbox(start=0.0), bytes(100_000)
    for _ in range(50):
        box.put(data)
    assert not box.overflow_bytes
    for tenth in range(1, 101):
        box.advance(tenth / 10)
        box.put(data)
    taken, now = box.take(0)
    assert taken[-1].arrival < now <= 10
    while box.is_behind:
        taken += box.take(0)[0]
    assert taken[0].arrival == 10 - inbox.LONGEST_LAG
    assert box.overflow_bytes + sum(len(chunk.data) for chunk in taken) == 150 * len(data)
