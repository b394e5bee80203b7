"""A table's arrival times, to their last digit."""

import numpy as np

from locant.data.arrays import Floats
from locant.devices.arrivals import PERIOD, Stamps
from locant.errors import InputError
from locant.tables.headers import TIME_UNITS
from locant.tables.table import Table

COARSEST = 1.0
"""Metres of the signal's way between one value that a clock can state and the next."""
SAMPLE = 2000


def read_arrivals(table: Table, column: int, speed: float) -> Floats:
    """As `Stamps` gives them; NaN for a cell that holds none."""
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
    rounding = np.spacing(np.abs(values[known]).max(initial=0)) * TIME_UNITS[unit] * speed
    if rounding > COARSEST and _least_step(metres[known][:SAMPLE]) > rounding / 4:
        raise InputError(
            f"{table.name}: the arrival times were rounded to floating point, which at their size "
            f"loses {rounding:.3g} m of the signal's way; write them as whole nanoseconds "
            "(arrival_ns) or counted from the start, or for sound give --signal-speed air or water"
        )
    return metres


def _least_step(metres: Floats) -> float:
    steps = np.diff(np.sort(metres))
    return float(steps[steps > 0].min(initial=PERIOD))
