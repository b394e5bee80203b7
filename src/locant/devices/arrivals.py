"""Times of arrival, and the differences of distance that they stand for.

A float holds a Unix time to 0.2 microseconds, in which light goes 70 m. So a stamp is read from its
digits, and kept as the metres that the signal has travelled by then, modulo `PERIOD`.
"""

import math
import re
from dataclasses import replace
from decimal import Context, Decimal

import numpy as np

from locant.data.labels import Labels
from locant.data.measurements import Measurements
from locant.data.site import Site, plain_id
from locant.errors import InputError
from locant.tables.headers import TIME_UNITS
from locant.tables.meanings import ARRIVAL

LIGHT = 299_792_458.0
SPEEDS = {"light": LIGHT, "air": 343.0, "water": 1482.0}
"""Metres a second; of sound at 20 degrees Celsius, in dry air and in fresh water."""
PERIOD = 2**32
"""Metres. A float holds less than this to a micrometre."""

_DIFFERENCE = "difference"
_EXACT = Context(prec=400)
"""Enough digits for any finite float."""


def speed_of(signal: float | str | None) -> float:
    """Metres a second, from a number or the name of a medium."""
    try:
        speed = LIGHT if signal is None else SPEEDS.get(str(signal).casefold()) or float(signal)
    except (TypeError, ValueError):
        speed = math.nan
    if not 1 <= speed <= 1.01 * LIGHT:
        raise InputError(
            f"--signal-speed takes metres a second, or one of {', '.join(SPEEDS)}, not {signal!r}"
        )
    return speed


class Stamps:
    """Reads arrival times of one unit."""

    def __init__(self, unit: str, speed: float) -> None:
        self._metres = _EXACT.multiply(Decimal(str(TIME_UNITS[unit])), Decimal(str(speed)))

    def __call__(self, written: object, value: float) -> float:
        """`value` is the finite number that is `written`, as nearly as a float can hold it."""
        try:
            stamp = Decimal(str(written))
        except ArithmeticError:
            stamp = Decimal("nan")
        if not math.isclose(stamp, value):
            stamp = _from_digits(str(written), value)
        return float(_EXACT.remainder(_EXACT.multiply(stamp, self._metres), PERIOD))


def _from_digits(text: str, value: float) -> Decimal:
    """Whatever its marks mean, `value` shows where the point belongs."""
    digits = Decimal(re.sub(r"[^0-9]", "", text.lower().partition("e")[0])[:50] or 0)
    if not (digits and value):
        return Decimal(value)
    stamp = digits.scaleb(round(math.log10(abs(value)) - float(digits.log10())), _EXACT)
    return stamp.copy_sign(Decimal(value)) if math.isclose(stamp, abs(value)) else Decimal(value)


def with_differences(log: Measurements, site: Site) -> Measurements:
    """Each pulse's arrivals as differences to its earliest, which is the least likely an echo.

    A pulse is what one tag has at one time. The rows of the result are in no particular order.
    """
    if ARRIVAL not in log.kind_names:
        return log
    are_arrivals = log.kind == log.kind_names.index(ARRIVAL)
    names = tuple(_DIFFERENCE if name == ARRIVAL else name for name in log.kind_names)
    parts = [log[~are_arrivals], _differences(log[are_arrivals], site)]
    return Measurements.concatenate([replace(part, kind_names=names) for part in parts])


def _differences(arrivals: Measurements, site: Site) -> Measurements:
    names = arrivals.sensor.names
    rank = np.argsort(np.argsort([plain_id(name) for name in names]))
    arrivals = arrivals[
        np.lexsort((rank[arrivals.sensor.codes], arrivals.tag.codes, arrivals.time))
    ]
    begins = np.diff(arrivals.time, prepend=np.nan) != 0
    begins |= np.diff(arrivals.tag.codes, prepend=-1) != 0
    pulse, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    metres = arrivals.value - arrivals.value[firsts][pulse]
    metres -= PERIOD * np.round(metres / PERIOD)
    is_stranger = (np.array(site.find(names)) < 0)[arrivals.sensor.codes]
    earliest = np.lexsort((metres, is_stranger, pulse))[firsts][pulse]
    reference = Labels(arrivals.sensor.codes[earliest], names)
    found = replace(arrivals, value=metres - metres[earliest], std=None, reference=reference)
    return found[reference.codes != arrivals.sensor.codes]
