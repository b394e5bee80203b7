from collections import Counter

import numpy as np
import pytest

from locant.devices.clocks import DeviceClock, Metronome
from locant.devices.rounds import Measurement, Round

WRAP = 2**32 / 1000


def timed(clocks, arrivals=None, wraps_at=None):
    counts = Counter()
    clock = DeviceClock(counts)
    arrivals = 500 + 0.1 * np.arange(len(clocks)) if arrivals is None else arrivals
    rounds = [Round((Measurement("A", 1.0),), clock=value, wraps_at=wraps_at) for value in clocks]
    done = [each for pair in zip(rounds, arrivals, strict=True) for each in clock.add(*pair)]
    return [time for time, _ in done + clock.finish()], counts


def test_a_wrap_leaves_no_trace_and_uptime_becomes_unix_time():
    times, counts = timed((WRAP - 0.25 + 0.1 * np.arange(8)) % WRAP, wraps_at=WRAP)
    assert times == pytest.approx(500 + 0.1 * np.arange(8), abs=1e-3)
    assert not counts


def test_after_a_restart_time_runs_on_by_the_gap_between_arrivals():
    clocks = [90.0, 90.1, *(0.3 + 0.1 * np.arange(30))]
    times, counts = timed(clocks, [500.0, 500.1, *(504.1 + 0.1 * np.arange(30))])
    assert times == pytest.approx([90.0, 90.1, *(94.1 + 0.1 * np.arange(30))])
    assert counts == {"clock_restarts": 1}


def test_a_capture_without_arrivals_restarts_one_step_later():
    times, _ = timed([90.0, 90.2, 0.0, 0.2, 0.4], [None] * 5)
    assert times == pytest.approx([90.0, 90.2, 90.4, 90.6, 90.8])


@pytest.mark.parametrize(("stray", "reason"), [(9e8, "mistimed_ranges"), (3.0, "late_ranges")])
def test_one_stray_time_is_left_out(stray, reason):
    assert timed([90.0, stray, 90.2, 90.3]) == ([90.0, 90.2, 90.3], {reason: 1})


def test_true_gaps_are_kept_however_fast_the_lines_come():
    clocks = [0.0, 10.0, 20.0, 30.0, 30.1, 500.0]
    assert timed(clocks, [7.0] * 6) == (clocks, {})


def test_single_ranges_share_a_round_until_an_anchor_repeats():
    metronome = Metronome(4)
    rounds = [Round((Measurement(anchor, 1.0),), partial=True) for anchor in "ABCBAA"]
    assert [metronome.time(report) for report in rounds] == [0, 0, 0, 0.25, 0.25, 0.5]
