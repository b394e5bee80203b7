"""When reviews are due, and when the filter's kernel can leave one out.

A review takes as long as a thousand measurements. It has nothing to find if the values fit, the
sensors allow no mirror image, and the filter has learned little since the last one.
"""

from locant.estimators.auto.ellipse import NEGLIGIBLE
from locant.estimators.auto.state import CALM, COPY, OFFSET, SCALE, START, Memory
from locant.estimators.auto.tuning import (
    GRACE_TIME,
    POOR_FIT,
    ROUGH_FIT,
    SETTLED_MISFIT,
    SETTLED_SHIFT,
)
from locant.estimators.fixes import FLAT
from locant.numerics.algebra import cross, diagonal, dot, plus, plus_outer
from locant.numerics.bundles import save_bytes
from locant.numerics.compiler import inline
from locant.sensors.observations import Sensors

FIRST_REVIEW, LAST_OF_OPENING, LATER_REVIEWS = 10, 640, 320
"""Observations in the history. From the first, the count doubles."""


@inline
def skip_review(memory: Memory, sensors: Sensors) -> bool:
    """If it is needless, do what it would have done to the history, and say so."""
    status = memory.status
    tolerated = min(max(POOR_FIT, 2 * status.usually_rejected), ROUGH_FIT)
    fits = status.doubt < NEGLIGIBLE and status.rejected <= tolerated * status.measured + 1
    is_opening = status.history_from == START
    if _is_flat(memory):
        return False
    if not fits or (is_opening and _has_changed(memory, sensors)):
        _put_off(memory, sensors)
        return False
    status.is_put_off = False
    status.reviewed += status.history
    status.rejected = status.measured = status.doubt = 0.0
    longest = LAST_OF_OPENING if is_opening else LATER_REVIEWS
    status.due = min(2 * status.history, longest)
    if status.history >= longest:
        status.history, status.due, status.history_from = 0, LATER_REVIEWS, COPY
        save_bytes(memory, memory.earlier)
    return True


@inline
def _put_off(memory: Memory, sensors: Sensors) -> None:
    """Tags that start together would be reviewed together, which would stall a feed.

    So a tag with no rival waits for up to half as long again, by the fraction in its first value.
    """
    status, first = memory.status, memory.history[0]
    can_wait = status.is_settled and status.doubt < NEGLIGIBLE and not status.is_put_off
    if can_wait and status.history > LATER_REVIEWS / 2 and sensors.models[first.kind].is_distance:
        status.due += int(first.value % 1 * min(status.history, LAST_OF_OPENING) / 2)
        status.is_put_off = True


@inline
def _has_changed(memory: Memory, sensors: Sensors) -> bool:
    """Unless it has enough ranges, which err as the last review took them to."""
    status = memory.status
    is_same, heard = status.is_settled and not status.wheels, 0
    for index in range(status.slots):
        slot = memory.slots[index]
        kind, model = memory.kinds[slot.kind], sensors.models[slot.kind]
        shift = memory.means[CALM, kind.entry + OFFSET] - kind.reviewed
        shift += memory.means[CALM, kind.entry + SCALE] * status.distance
        is_same &= slot.misfit <= SETTLED_MISFIT * slot.reviewed and kind.mimicked < 0.5
        is_same &= abs(shift) <= SETTLED_SHIFT * model.offset and model.is_distance
        heard += status.time - slot.time < GRACE_TIME
    return not (is_same and heard > status.dimensions)


@inline
def _is_flat(memory: Memory) -> bool:
    """As `mirror_plane` asks: whether the sensors' covariance has a small eigenvalue."""
    count, upright = memory.status.history, 1.0 * (memory.status.dimensions == 3)
    total, squares = (0.0, 0.0, 0.0), diagonal(0.0, 0.0, 0.0)
    for index in range(count):
        heard = memory.history[index]
        place = heard.x, heard.y, heard.z * upright
        total, squares = plus(total, 1.0, place), plus_outer(squares, 1.0, place)
    x, y, z = plus_outer(squares, -1 / count, total)
    least = FLAT**2 * (x[0] + y[1] + z[2])
    # Less that much it is positive definite if its leading minors are positive.
    x, y = (x[0] - least, x[1], x[2]), (y[0], y[1] - least, y[2])
    normal = cross(x, y)
    volume = dot(normal, (z[0], z[1], z[2] - least)) if upright else 1.0
    return not (x[0] > 0 and normal[2] > 0 and volume > 0)
