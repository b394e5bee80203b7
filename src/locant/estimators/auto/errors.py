"""How a measurement errs: clear, blocked (too long, by a heavy-tailed amount) or wild."""

import math
from typing import NamedTuple

from locant.estimators.auto.tuning import BEARING_NOISE, BLOCKING, EXCESS, NOISE
from locant.numerics.compiler import Floats, inline, kernel
from locant.sensors.observations import BEARING, RANGE, Observation

# A newly blocked path's excess is a mixture over levels, each longer and rarer than the last.
LEVELS = 4
LEVEL_GROWTH = 3.0
LEVEL_RARITY = 0.5
LEVEL_WIDTH = 0.7  # a level's standard deviation over its mean

# Longer paths are blocked more often, and by more: powers of the relative length.
BLOCKING_POWER = 2.0
EXCESS_POWER = 0.5

# A blocked path usually stays so, with about the same excess.
STAYS_BLOCKED = 0.95
REPEATS = 0.8
REPEAT_WIDTH = 0.3  # the standard deviation of its change, over the excess
REPEAT_NOISE = 1.5  # the remembered excess is noisy too
REPEAT_GAIN = 0.35  # it also holds the earlier position's error, so its pull counts only in part
REPEAT_RATE = 0.7  # the weight of the newest excess in the remembered one

WILD_SHARE = 0.001
STAYS_WILD = 0.5
WILD_WIDTH = 10.0  # of a Cauchy distribution, in standard deviations of a clear measurement

# A suspicion is what is remembered of a sensor's last measurement: a vector with these entries.
WAS_BLOCKED, WAS_WILD, LAST_EXCESS = 0, 1, 2


class Verdict(NamedTuple):
    """What one innovation says, averaged over the ways in which it can have come about."""

    log_likelihood: float
    pull: float  # the state moves by its covariance with the measurement, times this
    precision: float  # one over the innovation's variance
    dispute: float  # the variance of the pull between the explanations


class Tally(NamedTuple):
    """Sums over explanations, each weighted by its probability density."""

    density: float
    pull: float
    squared_pull: float
    precision: float


@kernel
def white_noise(observation: Observation, tuning: Floats) -> float:
    """The learned deviation, unless the log states a larger one."""
    learned: float = tuning[BEARING_NOISE if observation.kind == BEARING else NOISE]
    return max(learned, observation.std)


@kernel
def judge(
    observation: Observation,
    innovation: float,
    variance: float,
    relative_length: float,
    tuning: Floats,
    suspicion: Floats,
) -> Verdict:
    """Weigh an innovation that has this `variance` if the path is clear; renew the suspicion."""
    wild = WILD_SHARE + STAYS_WILD * suspicion[WAS_WILD]
    width = WILD_WIDTH * math.sqrt(variance)
    as_wild = wild * width / (math.pi * (width**2 + innovation**2))

    odds = tuning[BLOCKING] * relative_length**BLOCKING_POWER if observation.kind == RANGE else 0.0
    stays = STAYS_BLOCKED * suspicion[WAS_BLOCKED]
    clear = (1 - stays) / (1 + odds)
    tally = _count(Tally(as_wild, 0.0, 0.0, 0.0), (1 - wild) * clear, innovation, variance, 1.0)
    unblocked = tally.density

    excess, last = tuning[EXCESS] * tuning[NOISE], suspicion[LAST_EXCESS]
    again = REPEATS * stays if last > excess / 5 else 0.0
    spread = REPEAT_NOISE * variance + (REPEAT_WIDTH * last) ** 2
    tally = _count(tally, (1 - wild) * again, innovation - last, spread, REPEAT_GAIN)

    share = (1 - wild) * (1 - clear - again) * (1 - LEVEL_RARITY) / (1 - LEVEL_RARITY**LEVELS)
    excess *= relative_length**EXCESS_POWER
    for _ in range(LEVELS):
        tally = _count(
            tally, share, innovation - excess, variance + (LEVEL_WIDTH * excess) ** 2, 1.0
        )
        share *= LEVEL_RARITY
        excess *= LEVEL_GROWTH

    total = tally.density
    suspicion[LAST_EXCESS] += (1 - (1 - REPEAT_RATE) * suspicion[WAS_BLOCKED]) * (innovation - last)
    suspicion[WAS_BLOCKED], suspicion[WAS_WILD] = 1 - unblocked / total, as_wild / total
    pull = tally.pull / total
    return Verdict(
        math.log(total), pull, tally.precision / total, tally.squared_pull / total - pull**2
    )


@inline
def forget(suspicion: Floats) -> None:
    suspicion[WAS_BLOCKED] = suspicion[WAS_WILD] = suspicion[LAST_EXCESS] = 0.0


@kernel
def as_gaussian(
    verdict: Verdict, innovation: float, predicted: float, white: float
) -> tuple[float, float]:
    """The error's mean and variance under which a plain Kalman update would follow the verdict.

    `predicted` is the variance of the predicted measurement, and `white` that of the white noise.
    """
    total = 1 / max(verdict.precision, 1e-6 / (predicted + white))
    return innovation - verdict.pull * total, max(total - predicted, white)


@inline
def _count(tally: Tally, share: float, error: float, variance: float, gain: float) -> Tally:
    """Add one Gaussian explanation."""
    surprise = error**2 / (2 * variance)
    if share <= 0 or surprise > 40:
        return tally
    density = share * math.exp(-surprise) / math.sqrt(math.tau * variance)
    pull = gain * error / variance
    return Tally(
        tally.density + density,
        tally.pull + density * pull,
        tally.squared_pull + density * pull**2,
        tally.precision + density * gain**2 / variance,
    )
