"""Whether a measurement came by a clear path, by a blocked one, or is wild.

A clear path's residual is Gaussian, and the others' are Cauchy. A blocked path tends to stay
blocked, and by about as much as before; and it is the likelier the longer the path is.
"""

import math
from typing import NamedTuple

from locant.estimators.auto.state import KindState, Memory, Slot
from locant.estimators.auto.tuning import (
    BLOCKED_AGAIN,
    BLOCKED_WEIGHT,
    BLOCKING_GAIN,
    EXCESS,
    JOLT_SPEED,
    LEAST_BLOCKING,
    MOST_BLOCKING,
    ONSET,
    SAME_EXCESS,
    SAME_EXCESS_WIDTH,
    SKEW_MEMORY,
    TAIL,
    WILD,
    WILD_WEIGHT,
)
from locant.numerics.compiler import inline, kernel

LATELY = 10.0
"""Seconds within which a sensor counts as heard."""


class Densities(NamedTuple):
    """Of a residual under each explanation, times that explanation's prior probability."""

    clear: float
    blocked: float
    wild: float


@kernel
def blocking_of(memory: Memory, slot: Slot, side: float) -> float:
    """The probability that this path is blocked, if it was clear. `side` is the model's."""
    usual = min(max(BLOCKING_GAIN * memory.kinds[slot.kind].skew, LEAST_BLOCKING), MOST_BLOCKING)
    longer = slot.distance / memory.status.distance if side else 1.0
    return float(min(usual * longer, 2 * MOST_BLOCKING))


@kernel
def doubt_blocking(memory: Memory, slot: Slot) -> None:
    """A lasting error can be told from a move only if the other sensors place the tag."""
    status, heard = memory.status, 0
    if slot.blocked > 0.1:
        for index in range(status.slots):
            heard += status.time - memory.slots[index].time < LATELY
        slot.blocked *= heard > memory.status.dimensions


@inline
def note_leap(slot: Slot, residual: float, noise: float, silence: float) -> None:
    """An outlier arrives at once, whereas a track that goes wrong does so no faster than a run."""
    gradient = math.sqrt(slot.gradient_x**2 + slot.gradient_y**2 + slot.gradient_z**2)
    is_leap = abs(residual - slot.excess) > EXCESS * noise + JOLT_SPEED * gradient * silence
    slot.has_leapt = is_leap or (slot.has_leapt and slot.rejected > 0.5)


@kernel
def explain(
    slot: Slot, residual: float, variance: float, noise: float, side: float, blocking: float
) -> Densities:
    """`variance` is the residual's on a clear path, and `noise` the deviation of such a path."""
    spread = math.sqrt(variance)
    still = BLOCKED_AGAIN * slot.blocked
    newly = (1 - still) * blocking
    broad = _cauchy(residual, EXCESS * noise + spread)
    same = _cauchy(residual - slot.excess, spread + SAME_EXCESS_WIDTH * abs(slot.excess))
    blocked = (newly + still * (1 - SAME_EXCESS)) * broad * (1 + abs(side))
    blocked += still * SAME_EXCESS * same
    # A residual within the noise is no sign of a blocked path, on either side.
    beyond = (side * residual if side else abs(residual)) / spread - ONSET
    possible = 1 / (1 + math.exp(min(-2 * beyond, 200.0)))
    clear = (1 - still - newly) * gaussian(residual, variance)
    return Densities(clear, possible * blocked, WILD * broad)


@inline
def outlier_precision(found: Densities, residual: float, predicted: float, noise: float) -> float:
    """Its weight in so far as it is an outlier, shaped as the Cauchy density's score over it."""
    weight = BLOCKED_WEIGHT * found.blocked + WILD_WEIGHT * found.wild
    total = found.clear + found.blocked + found.wild
    return weight / total / (predicted + (EXCESS * noise) ** 2 + TAIL * residual**2)


@kernel
def remember(
    slot: Slot, kind: KindState, found: Densities, residual: float, variance: float, side: float
) -> None:
    total = found.clear + found.blocked + found.wild
    slot.excess += (1 - slot.blocked / 2) * (residual - slot.excess)
    slot.blocked, slot.rejected = found.blocked / total, 1 - found.clear / total
    sign = math.copysign(1.0, residual) * side * (residual**2 > variance)
    kind.skew += (sign - kind.skew) / SKEW_MEMORY


@inline
def stand_in(white: float, variance: float, rejected: float) -> float:
    """The variance of a Gaussian noise under which a measurement counts as much as it should."""
    return white + variance * (rejected / max(1 - rejected, 1e-4)) ** 2


@inline
def gaussian(residual: float, variance: float) -> float:
    """Never quite 0, so that it can be divided by."""
    return math.exp(-min(residual**2 / (2 * variance), 200.0)) / math.sqrt(math.tau * variance)


@inline
def _cauchy(error: float, width: float) -> float:
    return width / (math.pi * (width * width + error * error))
