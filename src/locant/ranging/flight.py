"""The time of flight of one two-way exchange. A starts it and B answers.

A round runs from sending to hearing the answer, and a reply from hearing to answering. Each is
timed on one device's clock, and all share one unit.
"""

from locant.data.arrays import Floats

LIGHT_IN_AIR = 299_792_458 / 1.0003
"""Metres a second."""
DECAWAVE_RATE = 128 * 499.2e6
"""Ticks a second of the DW1000 and DW3000."""


def single_sided_flight(round_a: Floats, reply_b: Floats, drift: Floats | float = 0.0) -> Floats:
    """`drift` is how much faster B's clock runs than A's, as a fraction."""
    return (round_a - reply_b / (1 + drift)) / 2


def double_sided_flight(
    round_a: Floats, reply_b: Floats, round_b: Floats, reply_a: Floats
) -> Floats:
    """From an asymmetric exchange; clock drift cancels to first order."""
    return (round_a * round_b - reply_a * reply_b) / (round_a + round_b + reply_a + reply_b)


def double_response_flight(
    round_a: Floats, reply_b: Floats, gap_a: Floats, gap_b: Floats
) -> Floats:
    """B answers twice, and the gap between its answers on each clock gives the drift."""
    return single_sided_flight(round_a, reply_b, gap_b / gap_a - 1)
