"""Logs and tracks behave as users of arrays expect."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

import locant

NOON = 1711368000  # 25 March 2024
TRACK = locant.Track.from_arrays([0, 0, 1], [[0, 0], [5, 5], [1, 0]], tag=["a", "b", "a"])


@pytest.mark.parametrize(
    ("time", "seconds"),
    [
        (np.array(["2024-03-25T12:00:00.25"], "datetime64[ns]"), NOON + 0.25),
        (pl.Series([datetime(2024, 3, 25, 12, tzinfo=UTC)]), NOON),
        ([datetime.fromisoformat("2024-03-25T13:00:00+01:00")], NOON),
        (np.array([1500], "timedelta64[ms]"), 1.5),
    ],
)
def test_dates_and_durations_become_seconds(time, seconds):
    assert locant.Measurements.from_arrays(time, "A", [1.0]).time == pytest.approx(
        seconds, abs=1e-6
    )
    assert locant.Track.from_arrays(time, [[0, 0]]).time == pytest.approx(seconds, abs=1e-6)


def test_names_compare_row_by_row():
    assert TRACK[TRACK.tag == "a"].position.tolist() == [[0, 0], [1, 0]]
    assert (TRACK.tag != "a").tolist() == [False, True, False]
    assert (TRACK.tag == ["a", "a", "a"]).tolist() == [True, False, True]
    assert TRACK.tag[1] == "b"


def test_a_number_selects_one_row():
    assert TRACK[-1].position.tolist() == [[1, 0]]
    assert list(locant.Measurements.from_arrays([0, 1], ["A", "B"], [2, 3])[1].sensor) == ["B"]


def test_the_columns_make_a_frame():
    assert pl.DataFrame(TRACK.columns())["tag"].to_list() == ["a", "b", "a"]


def test_a_gap_in_the_truth_is_pointed_out():
    time = np.arange(100.0)
    track = locant.Track.from_arrays(time, np.column_stack([time, time]))
    with pytest.warns(locant.LocantWarning, match="gaps of up to 61 s"):
        locant.evaluate(track, track[(time < 20) | (time >= 80)])


def test_a_fault_in_a_frame_says_which_frame():
    with pytest.raises(locant.InputError, match=r"^the truth: .* no column 'time'"):
        locant.evaluate(TRACK, {"x": [0], "y": [0]})
