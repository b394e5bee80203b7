"""Ranges from the timestamps of two-way exchanges, on counters that wrap."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from locant.data.arrays import Floats, as_finite
from locant.errors import InputError, warn
from locant.ranging import flight

Scheme = Literal["single-sided", "double-sided", "double-response"]

# Stamps are in the order tx1, rx1, tx2, rx2, tx3, rx3. These are (later, earlier) on one clock,
# in the order in which the scheme's formula takes them.
_INTERVALS = {
    "single-sided": ((3, 0), (2, 1)),
    "double-sided": ((3, 0), (2, 1), (5, 2), (4, 3)),
    "double-response": ((3, 0), (2, 1), (5, 3), (4, 2)),
}
MOST_DRIFT = 1e-3
"""No two crystals differ by more."""
USUAL_DRIFT = 50.0
"""In ppm. The crystals of UWB radios are within 20 of their rate."""
PLAUSIBLE_RANGES = (-10.0, 10_000.0)
DRIFT_WINDOW = 9


@dataclass(frozen=True)
class Clock:
    """The counter that made the timestamps."""

    rate: float = flight.DECAWAVE_RATE
    """Ticks a second."""
    bits: int | None = None
    """It wraps at 2**bits ticks; by default at the power of two that the stamps show."""
    unit: float | None = None
    """Seconds for each unit of a stamp; by default a stamp counts ticks."""

    def __post_init__(self) -> None:
        if not (0 < self.rate < math.inf and 0 < self.seconds < math.inf):
            raise InputError("a clock's rate and unit must be positive numbers")
        if self.bits is not None and not 8 <= self.bits <= 64:
            raise InputError(f"a counter has from 8 to 64 bits, not {self.bits}")

    @property
    def seconds(self) -> float:
        return 1 / self.rate if self.unit is None else self.unit

    @property
    def period(self) -> float | None:
        """Between wraps, in the stamps' unit."""
        if self.bits is None:
            return None
        return 2.0**self.bits / (1 if self.unit is None else self.rate * self.unit)

    def fitted_to(self, differences: Floats) -> "Clock":
        """With the bits that these differences show: across a wrap, one is a period short.

        Stamps in a unit may wrap as the ticks behind them do, or at a power of two of their own.
        """
        backwards, onwards = -differences[differences < 0], differences[differences > 0]
        if not len(backwards) or not len(onwards):
            return self
        if np.median(backwards) < np.median(onwards) / 100:  # faulty rows, not wraps
            return self
        short = float(np.median(backwards))
        fits = []
        for rate in (self.rate,) if self.unit is None else (self.rate, 1 / self.unit):
            bits = min(max(math.ceil(math.log2(short * self.seconds * rate)), 8), 64)
            fits.append(replace(self, rate=rate, bits=self.bits or bits))
        misfits = [_misfit(differences, clock.period or 0) for clock in fits]
        return fits[-1] if 10 * misfits[-1] < misfits[0] else fits[0]

    def forwards(self, differences: Floats) -> Floats:
        """Intervals from differences of stamps. A guessed width never changes a positive one."""
        if (period := self.fitted_to(differences).period) is None:
            return differences
        wrapped = (differences < 0) | (self.bits is not None)
        return np.where(wrapped, differences % period, differences)


def exchange_ranges(
    stamps: ArrayLike,
    scheme: Scheme | None = None,
    clock: Clock | None = None,
    clock_offset: ArrayLike = 0.0,
) -> Floats:
    """Metres for each row of `stamps`: tx1, rx1, tx2, rx2 and optionally tx3, rx3.

    Those are when each message was sent and heard. Without `scheme` the stamps decide it.
    `clock_offset` is how many ppm faster the responder's clock runs; only `single-sided` needs it.
    An exchange in which no time passes gives NaN.
    """
    times, clock = np.atleast_2d(as_finite(stamps, "timestamps")), clock or Clock()
    if times.ndim != 2 or times.shape[1] not in (4, 6) or not len(times):
        raise InputError(f"timestamps need rows of 4 or 6, not the shape {times.shape}")
    scheme = scheme or scheme_of(times)
    if scheme not in _INTERVALS:
        raise InputError(f"the scheme must be one of {', '.join(get_args(Scheme))}, not {scheme!r}")
    later, earlier = np.array(_INTERVALS[scheme]).T
    if later.max() >= times.shape[1]:
        raise InputError(f"{scheme} needs six timestamps for each exchange, but there are four")
    _require_resolution(times, clock)

    differences = (times[:, later] - times[:, earlier]).T
    intervals = clock.forwards(differences)
    intervals[:, (intervals <= 0).any(axis=0)] = np.nan
    if scheme == "single-sided":
        drift = as_finite(clock_offset, "the clock offset") * 1e-6
        if np.median(np.abs(drift)) > MOST_DRIFT:
            raise InputError(f"a clock offset is in ppm, and under {MOST_DRIFT * 1e6:,.0f}")
        flights = flight.single_sided_flight(intervals[0], intervals[1], drift)
    elif scheme == "double-sided":
        flights = flight.double_sided_flight(*intervals)
    else:
        flights = flight.double_response_flight(*intervals)
    ranges = flights * clock.seconds * flight.LIGHT_IN_AIR
    _doubt_implausible(ranges[np.isfinite(ranges)])
    return ranges


def scheme_of(stamps: Floats) -> Scheme:
    """If the responder sent the last two messages, both clocks agree on the gap between them."""
    if stamps.shape[1] == 4:
        return "single-sided"
    heard, sent = stamps[:, 5] - stamps[:, 3], stamps[:, 4] - stamps[:, 2]
    agree = (np.abs(heard - sent) < MOST_DRIFT * sent) & (stamps[:, 2] >= stamps[:, 1])
    # Two clocks that started together pass that test in a double-sided exchange as well.
    apart = np.abs(stamps[:, 1] - stamps[:, 0]) > MOST_DRIFT * sent
    return "double-response" if np.mean(agree & apart) > 0.25 else "double-sided"


def estimate_clock_offset(time: Floats, stamps: Floats, clock: Clock) -> Floats:
    """In ppm, from how the polls of one pair of devices slip from one exchange to the next.

    `time` is in seconds and in order; it counts the wraps between exchanges.
    """
    if len(time) < 2:
        return np.zeros(len(time))
    sent, heard = np.diff(stamps[:, :2], axis=0).T
    elapsed, slip = sent, heard - sent
    if period := clock.fitted_to(np.append(sent, heard)).period:
        elapsed = sent + period * np.round((np.diff(time) / clock.seconds - sent) / period)
        slip -= period * np.round(slip / period)
    drift = np.divide(slip, elapsed, out=np.zeros(len(slip)), where=elapsed > 0)
    steady = median_filter(drift, min(DRIFT_WINDOW, len(drift)), mode="mirror")
    return np.asarray(1e6 * np.append(steady[0], steady))


def lost_wraps(time: Floats, stamps: Floats, clock: Clock) -> bool:
    """Whether one pair's double-sided exchanges outlast their counter, which no stamp shows.

    Each device times the whole exchange. If both miss a period, their clocks seem to differ by
    more than crystals do, or by more than they do from one exchange to the next.
    """
    later, earlier = np.array(_INTERVALS["double-sided"]).T
    differences = (stamps[:, later] - stamps[:, earlier]).T
    round_a, reply_b, round_b, reply_a = clock.forwards(differences)
    span, slip = (
        float(np.median(round_a + reply_a)),
        float(np.median(round_b + reply_b - round_a - reply_a)),
    )
    period = clock.fitted_to(differences).period
    if period is None or span <= 0 or period * clock.seconds > 1:
        return False
    seeming, true = 1e6 * slip / span, float(np.median(estimate_clock_offset(time, stamps, clock)))
    expected = [true * (1 + wraps * period / span) for wraps in range(1, 9)]
    is_explained = abs(true) > 0.2 and any(abs(seeming / each - 1) < 0.1 for each in expected)
    return is_explained or (abs(seeming) > USUAL_DRIFT and abs(seeming) > 1.3 * abs(true))


def _misfit(differences: Floats, period: float) -> float:
    """How far the intervals across a wrap are from the usual ones of their row."""
    misfits = [
        np.abs(row[row < 0] + period - np.median(row[row > 0]))
        for row in np.atleast_2d(differences)
        if (row > 0).any()
    ]
    return float(np.median(joined)) if len(joined := np.concatenate(misfits)) else 0.0


def _require_resolution(stamps: Floats, clock: Clock) -> None:
    step = float(np.spacing(np.median(np.abs(stamps))))
    if step * clock.seconds * flight.LIGHT_IN_AIR > 0.01:
        raise InputError(
            "the timestamps are too large to resolve a centimetre; log the counter itself, or "
            "subtract each device's first stamp"
        )


def _doubt_implausible(ranges: Floats) -> None:
    low, high = PLAUSIBLE_RANGES
    if not len(ranges):
        raise InputError("no exchange has its timestamps in order; check the scheme and columns")
    if (wild := np.mean((ranges < low) | (ranges > high))) > 0.005:
        warn(
            f"{wild:.0%} of the ranges are below {low:g} m or above {high:,g} m; check the "
            "scheme, the unit of the timestamps and the counter's bits"
        )
