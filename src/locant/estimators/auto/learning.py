"""How the variances follow the data: fixed-point steps towards their most probable values.

The smoother's residuals give, for each variance, an observed and an expected sum of squares. Their
ratio is the factor by which it should grow (MacKay, 1992), and the expected sum counts its degrees
of freedom.
"""

import math

from locant.estimators.auto.linear import EXPECTED, OBSERVED, REMEMBERED
from locant.estimators.auto.state import (
    AGILITY,
    CLIMB,
    DRIFT,
    SCRATCH,
    TURNING,
    WHITE,
    Memory,
    parameter_of,
)
from locant.estimators.auto.tuning import (
    AGILITY_SPREAD,
    DRIFT_SHARE,
    DRIFT_SPREAD,
    LEAST_MEMORY,
    LEAST_NOISE,
    LIFETIME_GAIN,
    MEMORY_TIME,
    NOISE_SPREAD,
    SENSOR_SPREAD,
    SEPARABLE,
    SHORTEST_LIFETIME,
    SLIP_SPEED,
    USUAL_AGILITY,
    USUAL_CLIMB,
    USUAL_SLIP,
    USUAL_TURNING,
)
from locant.motion.odometry import SPELL
from locant.numerics.algebra import diagonal, dot, plus, plus_outer, symmetric_inverse, times
from locant.numerics.compiler import Floats, deferred, inline, kernel
from locant.sensors.observations import Sensors

SMALLEST, LARGEST = 1e-3, 1e6
"""A variance of the motion stays within these multiples of its usual value."""
LONGEST_LIFETIME = 1000.0
"""Seconds."""


@deferred
def revise_variances(memory: Memory, sensors: Sensors, seconds: float) -> None:
    """By the evidence of the latest `seconds`, which then joins what is remembered."""
    status, evidence = memory.status, memory.evidence
    if not status.is_agility_stated:
        _revise_motion(memory)
    if status.wheels:
        _revise(memory, TURNING, USUAL_TURNING)
    for kind in range(len(memory.kinds)):
        if memory.kinds[kind].entry:
            guess, bias = sensors.models[kind].first_guess ** 2, sensors.models[kind].bias
            white = _revise_kind(memory, kind, WHITE, guess, NOISE_SPREAD, LEAST_NOISE**2 * guess)
            if sensors.models[kind].is_distance and not memory.kinds[kind].is_wide:
                memory.kinds[kind].mimicked = _mimicked(memory, kind)
            usual = DRIFT_SHARE**2 * white + bias**2
            _revise_kind(memory, kind, DRIFT, usual, DRIFT_SPREAD, white / 100)
    kept = math.exp(-seconds / MEMORY_TIME)
    for row in range(len(evidence)):
        total = evidence[row, REMEMBERED] + evidence[row, EXPECTED]
        evidence[row, REMEMBERED] = max(kept * total, min(total, LEAST_MEMORY))
        evidence[row, OBSERVED] = evidence[row, EXPECTED] = 0.0


@inline
def _mimicked(memory: Memory, kind: int) -> float:
    """Near 1 where a move of the tag would change all of a kind's values alike.

    That is so under a ceiling of sensors or far outside them. What the filter then seems to learn
    of a common error comes from the jitter of its own linearisation.
    """
    status, normal, total, count = (
        memory.status,
        diagonal(1e-6, 1e-6, 1e-6),
        (0.0, 0.0, 0.0),
        1e-9,
    )
    for index in range(status.slots):
        slot = memory.slots[index]
        if slot.kind == kind and status.time - slot.time < MEMORY_TIME:
            gradient = slot.gradient_x, slot.gradient_y, slot.gradient_z
            normal, total = plus_outer(normal, 1.0, gradient), plus(total, 1.0, gradient)
            count += 1
    separable = max(1 - dot(total, times(symmetric_inverse(normal), total)) / count, 0.0)
    return SEPARABLE / (SEPARABLE + separable)


@inline
def _revise_motion(memory: Memory) -> None:
    status, variances = memory.status, memory.variances
    is_driven = status.pose[SPELL] != 0
    _revise(memory, AGILITY, USUAL_SLIP if is_driven else USUAL_AGILITY * status.pace)
    _revise(memory, CLIMB, USUAL_CLIMB * variances[AGILITY])
    lifetime = max(LIFETIME_GAIN * status.squared_speed / variances[AGILITY], SHORTEST_LIFETIME)
    longest = 1 + status.squared_speed / SLIP_SPEED**2 if is_driven else LONGEST_LIFETIME
    status.lifetime = min(lifetime, longest)


@kernel
def _revise(memory: Memory, parameter: int, usual: float) -> None:
    unusual = memory.variances[parameter] / usual
    unusual *= _factor(memory.evidence[parameter], 1.0, unusual, AGILITY_SPREAD)
    memory.variances[parameter] = usual * min(max(unusual, SMALLEST), LARGEST)


@kernel
def _revise_kind(
    memory: Memory, kind: int, which: int, usual: float, spread: float, least: float
) -> float:
    """First all of a kind's sensors together, then each against the rest; return their level."""
    variances, evidence, pooled = memory.variances, memory.evidence, memory.means[SCRATCH][:3]
    pooled[0] = pooled[1] = pooled[2] = level = count = 0.0
    for slot in range(memory.status.slots):
        if memory.slots[slot].kind == kind:
            for column in range(3):
                pooled[column] += evidence[parameter_of(slot, which), column]
            level, count = level + math.log(variances[parameter_of(slot, which)]), count + 1
    level = math.exp(level / max(count, 1))
    common = _factor(pooled, 1.0, level / usual, spread)
    together = (pooled[OBSERVED] + 1e-9) / (pooled[EXPECTED] + 1e-9)
    for slot in range(memory.status.slots):
        if memory.slots[slot].kind == kind:
            row = parameter_of(slot, which)
            own = _factor(evidence[row], together, variances[row] / level, SENSOR_SPREAD)
            variances[row] = min(max(variances[row] * common * own, least), 1e12)
    return level * common


@kernel
def _factor(evidence: Floats, explained: float, unusual: float, spread: float) -> float:
    """For a variance `unusual` times its prior's median; the prior is heavy-tailed in logarithms.

    The observed sum is `explained` times the expected one for reasons that are not this variance's.
    """
    expected, before = max(evidence[EXPECTED], 0.0), evidence[REMEMBERED]
    away = math.log(unusual)
    prior = 2 / (spread**2 + away**2 / 4)
    # What is remembered has felt the prior already.
    renewed = (expected + 1e-9) / (expected + before + 1e-9)
    ratio = (evidence[OBSERVED] / explained + before + prior) / (expected + before + prior)
    factor = ratio * math.exp(-away * prior * renewed / (expected + before + prior))
    return float(min(max(factor, 0.01), 100.0)) if factor > 0 else 1.0
