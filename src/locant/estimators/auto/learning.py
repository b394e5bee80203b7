"""How the variances follow the data: fixed-point steps towards their most probable values.

The smoother's residuals give, for each variance, an observed and an expected sum of squares. Their
ratio is the factor by which it should grow (MacKay, 1992), and the expected sum counts its degrees
of freedom.
"""

import math

from locant.estimators.auto.linear import EXPECTED, OBSERVED, REMEMBERED
from locant.estimators.auto.measuring import parameter_of
from locant.estimators.auto.state import (
    AGILITY,
    CLIMB,
    DRIFT,
    MODES,
    TURNING,
    WHITE,
    Memory,
)
from locant.numerics.compiler import Floats, kernel
from locant.sensors.observations import Sensors


@kernel
def revise_variances(memory: Memory, sensors: Sensors, seconds: float) -> None:
    """By the evidence of the latest `seconds`, which then joins what is remembered."""
    status, variances, evidence, T = (
        memory.status[0],
        memory.variances,
        memory.evidence,
        memory.tuning[0],
    )
    kept = math.exp(-seconds / T.MEMORY)
    if not status.is_agility_stated:
        usual = T.SLIP if status.pose[5] else T.AGILITY * status.pace
        variances[AGILITY] *= _factor(
            evidence[AGILITY], T.XQ, variances[AGILITY] / usual, T.AGILITY_SPREAD
        )
        usual = T.CLIMB * variances[AGILITY]
        variances[CLIMB] *= _factor(
            evidence[CLIMB], 1.0, variances[CLIMB] / usual, T.AGILITY_SPREAD
        )
        variances[AGILITY] = min(max(variances[AGILITY], 1e-7 if status.pose[5] else 1e-5), 1e4)
        status.lifetime = min(
            max(T.LIFE_GAIN * status.speed / (T.CALM * variances[AGILITY]), T.LEAST_LIFE), 1000.0
        )
        if status.pose[5]:
            status.lifetime = min(status.lifetime, 1.0 + status.speed / T.Y16)
        variances[CLIMB] = min(max(variances[CLIMB], 1e-6), 1e4)
    if status.wheels:
        variances[TURNING] *= _factor(evidence[TURNING], 1.0, variances[TURNING] / T.TURNING, T.TURN_SPREAD)
        variances[TURNING] = min(max(variances[TURNING], 1e-9), 1.0)
    for kind in range(len(memory.kinds)):
        if memory.kinds[kind].entry:
            guess = sensors.models[kind].first_guess ** 2
            white = _revise_kind(
                memory, kind, WHITE, guess, T.NOISE_SPREAD, T.LEAST_NOISE**2 * guess
            )
            _revise_kind(
                memory,
                kind,
                DRIFT,
                T.DRIFT**2 * white + (T.DRIFT_ABS * sensors.models[kind].bias) ** 2,
                T.DRIFT_SPREAD,
                0.01 * white,
            )
    for row in range(len(evidence)):
        total = evidence[row, REMEMBERED] + evidence[row, EXPECTED]
        evidence[row, REMEMBERED] = max(kept * total, min(total, T.LEAST_MEMORY))
        evidence[row, OBSERVED] = evidence[row, EXPECTED] = 0.0


@kernel
def _revise_kind(
    memory: Memory, kind: int, which: int, usual: float, spread: float, least: float
) -> float:
    """First all of a kind's sensors together, then each against the rest; return their level."""
    variances, evidence, pooled = memory.variances, memory.evidence, memory.means[MODES + 2][:3]
    pooled[0] = pooled[1] = pooled[2] = level = count = 0.0
    for slot in range(memory.status[0].slots):
        if memory.slots[slot].kind == kind:
            for column in range(3):
                pooled[column] += evidence[parameter_of(slot, which), column]
            level, count = level + math.log(variances[parameter_of(slot, which)]), count + 1
    level = math.exp(level / max(count, 1))
    common = _factor(
        pooled,
        memory.tuning[0].XW if which == WHITE else memory.tuning[0].XD,
        level / usual,
        spread,
    )
    together = (pooled[OBSERVED] + 1e-9) / (pooled[EXPECTED] + 1e-9)
    for slot in range(memory.status[0].slots):
        if memory.slots[slot].kind == kind:
            row = parameter_of(slot, which)
            own = _factor(
                evidence[row], together, variances[row] / level, memory.tuning[0].SENSOR_SPREAD
            )
            variances[row] = min(max(variances[row] * common * own, least), 1e12)
    return level * common


@kernel
def _factor(evidence: Floats, explained: float, unusual: float, spread: float) -> float:
    """For a variance `unusual` times its prior's median; the prior is heavy-tailed in logarithms."""
    expected, before = max(evidence[EXPECTED], 0.0), evidence[REMEMBERED]
    away = math.log(unusual)
    prior = 2 / (spread**2 + away**2 / 4)
    # What is remembered has felt the prior already.
    renewed = (expected + 1e-9) / (expected + before + 1e-9)
    ratio = (evidence[OBSERVED] / explained + before + prior) / (expected + before + prior)
    factor = ratio * math.exp(-away * prior * renewed / (expected + before + prior))
    return min(max(factor, 0.01), 100.0) if factor > 0 else 1.0
