"""One measurement's effect on every member of the bank."""

import math
from typing import Protocol

import numpy as np

from locant.estimators.auto.bank import LEADER, Bank, belief_of, centre_and_radius
from locant.estimators.auto.calibration import bias_time, typical_variance
from locant.estimators.auto.curvature import follow_circle, follow_parabola
from locant.estimators.auto.errors import (
    WAS_BLOCKED,
    WAS_WILD,
    as_gaussian,
    forget,
    judge,
    white_noise,
)
from locant.estimators.auto.state import (
    BIAS,
    SCALE,
    Belief,
    age_slot,
    correct,
    correlate,
    innovate,
    stretch,
    true_covariance,
    true_position,
    variance_along,
)
from locant.estimators.auto.tuning import PERSISTENCE
from locant.numerics.algebra import dot, plus, scaled
from locant.numerics.compiler import Floats, kernel, record_dtype
from locant.sensors.observations import RANGE, Linearised, Observation, Space, position_of

CURVATURE = 0.05  # under the textbook's 0.5, because the error is nearly the same for all anchors
LARGEST_TRESPASS = 25.0  # the most log-likelihood that leaving the bounds costs at one step


class Finding(Protocol):
    """What the leader made of one measurement; the smoother starts from these."""

    log_likelihood: float
    rejected: float  # the probability that it was blocked or wild
    shift: float  # with `variance`: the Gaussian that stands in for its error
    variance: float
    length: float  # of its path, over the typical one
    age: float  # seconds since its slot was last used, or infinity
    slot: np.int64


FINDING = record_dtype(Finding)


@kernel
def take_slot(bank: Bank, observation: Observation) -> tuple[int, float]:
    """Give the sensor a slot and bring its errors up to date; return the slot and its age."""
    status = bank.status[0]
    slot, age = min(status.slots, len(bank.heard) - 1), math.inf
    for used in range(status.slots):
        earlier = bank.heard[used]
        if earlier.sensor == observation.sensor and earlier.kind == observation.kind:
            slot, age = used, abs(observation.time - earlier.time)
            break
        if status.slots == len(bank.heard) and earlier.time < bank.heard[slot].time:
            slot = used
    status.slots = max(status.slots, slot + 1)
    bank.heard[slot] = observation

    typical = typical_variance(bank, BIAS)
    for member in range(len(bank.scores)):
        if bank.scores[member] > -math.inf:
            tuning, prior = bank.tunings[member], bank.priors[member, BIAS]
            kept = math.exp(-age / tuning[PERSISTENCE]), math.exp(-age / bias_time(prior, typical))
            age_slot(belief_of(bank, member), slot, kept, tuning, prior)
            if age == math.inf:
                forget(bank.suspicions[member, slot])
    return slot, age


@kernel
def measure(bank: Bank, observation: Observation, finding: Finding) -> None:
    """Update and score every member."""
    status, position = bank.status[0], true_position(belief_of(bank, LEADER))
    slot, finding.age = take_slot(bank, observation)
    arm = plus(position, -1.0, (observation.x, observation.y, observation.z))
    distance = max(math.sqrt(dot(arm, arm)), 0.01)
    status.typical_range += max(1 / (status.measurements + 4), 0.01) * (
        distance - status.typical_range
    )
    finding.slot, finding.length = slot, min(max(distance / status.typical_range, 0.1), 3.0)  # type: ignore[assignment]
    centre, radius = centre_and_radius(bank.heard[: status.slots])
    is_far = (
        observation.kind == RANGE
        and math.hypot(position[0] - centre[0], position[1] - centre[1]) > 2 * radius
    )

    for member in range(len(bank.scores)):
        if bank.scores[member] == -math.inf:
            continue
        belief, tuning = belief_of(bank, member), bank.tunings[member]
        cross, suspicion = bank.cross[: len(belief.mean)], bank.suspicions[member, slot]
        innovation, jacobian, local = innovate(belief, observation, slot, true_position(belief))
        predicted, white = correlate(belief, jacobian, cross), white_noise(observation, tuning) ** 2
        bending = _curvature_variance(belief, local) if observation.kind == RANGE else 0.0
        verdict = judge(
            observation, innovation, predicted + white + bending, finding.length, tuning, suspicion
        )
        correct(belief, cross, verdict.pull, verdict.precision - verdict.dispute)
        if is_far:
            follow_circle(belief, centre, verdict.pull * cross[0], verdict.pull * cross[1])
        elif bank.plane[0] or bank.plane[1] or bank.plane[2]:
            follow_parabola(
                belief, bank.plane, scaled(position_of(cross, belief.dimensions), verdict.pull)
            )

        log_likelihood = verdict.log_likelihood - _confine(belief, bank.space, cross)
        if member == LEADER:
            finding.log_likelihood = log_likelihood
            finding.rejected = suspicion[WAS_BLOCKED] + suspicion[WAS_WILD]
            finding.shift, finding.variance = as_gaussian(verdict, innovation, predicted, white)
        bank.scores[member] += log_likelihood - finding.log_likelihood


@kernel
def _curvature_variance(belief: Belief, local: Linearised) -> float:
    """What linearising a range leaves out when the position is unsure across the line of sight."""
    sideways = -variance_along(belief, local.slope)
    for axis in range(belief.dimensions):
        sideways += true_covariance(belief, axis, axis)
    return min(CURVATURE * (sideways / local.distance) ** 2, abs(sideways))


@kernel
def _confine(belief: Belief, space: Space, cross: Floats) -> float:
    """Move a belief that has left the site's bounds back to them; return what that costs."""
    cost, scale = 0.0, 2 * belief.dimensions + SCALE
    for axis in range(belief.dimensions):
        position = belief.mean[axis] / stretch(belief)
        outside = position - min(max(position, space.low[axis]), space.high[axis])
        if outside == 0:
            continue
        variance = true_covariance(belief, axis, axis)
        cost += outside**2 / (2 * variance)
        if outside**2 > 9 * variance:  # too far to blame on the other entries
            belief.mean[axis] -= outside * stretch(belief)
            continue
        for i in range(len(cross)):
            cross[i] = belief.covariance[axis, i] - position * belief.covariance[scale, i]
        correct(belief, cross, -outside / (variance * stretch(belief)), 0.0)
    return min(cost, LARGEST_TRESPASS)
