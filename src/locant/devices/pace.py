"""How the rounds of a saved capture are timed, which has no times of arrival to go by."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from locant.devices.rounds import Round

_STATED_RATES = {"dwm1001": 10.0, "trek1000": 10.0, "dwm3001": 5.0, "makerfabs": 1.0}
"""Rounds a second with which the boards are shipped, where their makers state one."""
_ARDUINO_PAUSE, _ARDUINO_REPLY = 0.080, 0.021
"""Seconds that arduino-dw1000 waits between polls, and longer for each anchor."""
_ENOUGH = 3
"""Measurements of one sensor that show a time or a rate."""


class Pace(NamedTuple):
    has_clock: bool
    has_stamps: bool
    rounds: int
    usual_rate: float | None


def pace_of(reports: Sequence[Round], device: str | None, seconds: int) -> Pace:
    """From the first rounds, between which the board marked this many `seconds`."""
    heard = Counter((r.tag, m.sensor, m.kind, m.reference) for r in reports for m in r.measurements)
    rounds = max(heard.values(), default=0)
    has_stamps = _runs([report.stamp for report in reports], rounds)
    has_clock = _runs([report.clock for report in reports], rounds)
    rate = _STATED_RATES.get(device or "")
    if seconds >= _ENOUGH:
        rate = round(rounds / seconds, 1)
    elif device == "arduino-dw1000" and any(report.partial for report in reports):
        # The ids are drawn anew when an anchor restarts, so count those that answer together.
        anchors = round(heard.total() / max(rounds, 1))
        rate = round(1 / (_ARDUINO_PAUSE + _ARDUINO_REPLY * anchors), 2)
    is_rough = has_stamps and any(report.is_clock_rough for report in reports)
    return Pace(has_clock and not is_rough, has_stamps, rounds, rate)


def _runs(times: Sequence[float | None], rounds: int) -> bool:
    """Whether most rounds have a time, and not all the same."""
    known = [time for time in times if time is not None]
    return 2 * len(known) > len(times) and (rounds < _ENOUGH or len(set(known)) > 1)
