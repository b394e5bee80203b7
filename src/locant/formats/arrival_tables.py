"""A table's arrival times, to their last digit."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.decibels import could_be_dbm
from locant.devices.arrivals import PERIOD, Stamps
from locant.errors import InputError
from locant.tables.headers import TIME_UNITS
from locant.tables.table import Table

COARSEST = 1.0
"""Metres of the signal's way between one value that a clock can state and the next."""
FARTHEST = 1e8
"""Metres of the signal's way between the arrivals of a pulse: a third of a second of light."""
SAMPLE = 2000


def read_arrivals(table: Table, column: int, speed: float) -> Floats:
    """A column of arrival times in metres, as `Stamps` gives them; NaN for an empty cell."""
    heading, values = table.headings[column], table.numbers(column)
    unit = heading.unit or "s"
    if unit not in TIME_UNITS:
        raise InputError(
            f"{table.name}: the unit of {heading.text!r} is not one of {', '.join(TIME_UNITS)}"
        )
    table.units[column], known = unit, np.isfinite(values)
    metres = np.full(len(table), np.nan)
    written = table.text(column).filter(known)
    metres[known] = list(map(Stamps(unit, speed), written, values[known].tolist()))
    if np.count_nonzero(known) > 2:
        seconds = values[known][:SAMPLE] * TIME_UNITS[unit]
        _refuse_other_kinds(table.name, seconds, speed)
        _refuse_rounded(table.name, seconds, metres[known][:SAMPLE], speed)
    return metres


def _refuse_other_kinds(name: str, seconds: Floats, speed: float) -> None:
    """Stamps run on, and those of a pulse lie close together."""
    steps = np.diff(seconds)
    if (
        np.percentile(np.abs(steps), 40) * speed > FARTHEST
        and np.ptp(seconds) < np.abs(steps).sum() / 20
    ):
        guess = (
            "signal strengths in dBm; head their column rssi"
            if could_be_dbm(seconds)
            else "ranges or differences in metres, or angles; head them so, or for the flight "
            "times of sound give --signal-speed"
        )
        raise InputError(f"{name}: the arrival times do not run on, and seem to be {guess}")


def _refuse_rounded(name: str, seconds: Floats, metres: Floats, speed: float) -> None:
    """Refuse stamps that a float has rounded, unless they lie far apart, as those of sound do."""
    rounding, steps = np.spacing(np.abs(seconds).max()) * speed, np.diff(np.sort(metres))
    is_coarse = rounding > COARSEST and steps[steps > 0].min(initial=PERIOD) > rounding / 4
    if is_coarse and np.percentile(steps, 25) < 10 * rounding:
        raise InputError(
            f"{name}: the arrival times were rounded to floating point, which at their size loses "
            f"{rounding:.3g} m of the signal's way; write them as whole nanoseconds (arrival_ns), "
            "or counted from the start"
        )
