"""Whether a measurement came by a clear path, by a blocked one, or is wild."""

import math
from typing import Any, NamedTuple

from locant.estimators.auto.state import Slot
from locant.numerics.compiler import inline, kernel


class Densities(NamedTuple):
    """Of a residual under each explanation, times that explanation's prior probability."""

    clear: float
    blocked: float
    wild: float


@kernel
def explain(
    slot: Slot, residual: float, variance: float, noise: float, side: float, odds: float, T: Any
) -> Densities:
    """`variance` is the residual's on a clear path, and `noise` the deviation of such a path.

    A blocked path tends to stay blocked, and by about as much as before.
    """
    spread = math.sqrt(variance)
    surprise = min(residual**2 / (2 * variance), 200.0)
    gaussian = math.exp(-surprise) / (math.sqrt(math.tau) * spread)
    stays = (T.STAYS if side else T.STAYS_B) * slot.blocked
    newly = (1 - stays) * min(slot.blocking * odds, 0.8)
    broad = _cauchy(residual, T.EXCESS * noise + spread)
    again = _cauchy(residual - slot.excess, spread + T.AGAIN_WIDTH * abs(slot.excess))
    # A residual within the noise is no sign of a blocked path, on either side.
    beyond = (side * residual if side else abs(residual)) / spread - T.X2
    possible = 1 / (1 + math.exp(min(-2 * beyond, 200.0)))
    blocked = (newly + stays * (1 - T.AGAIN)) * broad * (1 + abs(side)) + stays * T.AGAIN * again
    return Densities((1 - stays - newly) * gaussian, possible * blocked, T.WILD * broad)


@inline
def remember(slot: Slot, densities: Densities, residual: float, T: Any) -> None:
    total = densities.clear + densities.blocked + densities.wild
    slot.excess += (1 - slot.blocked / 2) * (residual - slot.excess)
    slot.blocked, slot.rejected = densities.blocked / total, 1 - densities.clear / total
    blocking = slot.blocking + (slot.blocked - slot.blocking) / T.BLOCKING_MEMORY
    slot.blocking = min(max(blocking, T.LEAST_BLOCKING), T.MOST_BLOCKING)


@inline
def stand_in(white: float, variance: float, rejected: float) -> float:
    """The variance of a Gaussian noise under which a measurement counts as much as it should."""
    return white + variance * (rejected / max(1 - rejected, 1e-4)) ** 2


@inline
def _cauchy(error: float, width: float) -> float:
    return width / (math.pi * (width * width + error * error))
