"""How large the offset, the scale error and the anchors' biases are taken to be.

Their priors have Student-t tails: each variance follows the estimates from a typical value.
"""

import math

from locant.estimators.auto.bank import BURST, LEADER, Bank, belief_of, centre_and_radius
from locant.estimators.auto.state import BIAS, OFFSET, SCALE, change_prior, drift_index, fade
from locant.estimators.auto.tuning import NOISE
from locant.numerics.compiler import kernel
from locant.sensors.observations import RANGE

# Standard deviations in metres, and what each metre of noise adds to them.
TYPICAL_OFFSET = 0.15
PER_NOISE = 0.3
LARGEST_BIAS = 0.3  # beyond it, a range is more likely blocked than biased

# Close anchors are surveyed better, and among them the antennas' patterns mimic a scale error.
# So these priors grow from small to large layouts, and are half-way at this radius in metres.
MIDDLING_RADIUS = 12.0
SMALL_BIAS = 0.025
LARGE_BIAS = 0.175
SMALL_SCALE = 0.004
LARGE_SCALE = 0.044
NO_SCALE = 1e-5  # without ranges to hold it, the motion model would shrink the scale to nothing
SHORT_SCALE = 0.2  # the weight of evidence for ranges that are too short, which they seldom are

# How many estimates the typical value outweighs.
COMMON_WEIGHT = 2.0
BIAS_WEIGHT = 2.0

# Seconds for which errors last.
COMMON_TIME = 3000.0
BIAS_TIME = 200.0


@kernel
def typical_variance(bank: Bank, entry: int) -> float:
    _, radius = centre_and_radius(bank.heard[: bank.status[0].slots])
    largeness = radius**2 / (radius**2 + MIDDLING_RADIUS**2)
    if entry == SCALE and leans_on_bearings(bank):
        return NO_SCALE**2
    if entry == SCALE:
        return (SMALL_SCALE + largeness * (LARGE_SCALE - SMALL_SCALE)) ** 2
    typical = (
        TYPICAL_OFFSET if entry == OFFSET else SMALL_BIAS + largeness * (LARGE_BIAS - SMALL_BIAS)
    )
    noise: float = bank.tunings[LEADER, NOISE]
    return typical**2 + (PER_NOISE * noise) ** 2


@kernel
def leans_on_bearings(bank: Bank) -> bool:
    """Whether there are bearings, and too few ranges to place the tag without them."""
    ranges = 0
    for slot in range(bank.status[0].slots):
        ranges += bank.heard[slot].kind == RANGE
    return bool(ranges < bank.status[0].slots and ranges <= bank.space.dimensions)


@kernel
def bias_time(prior: float, typical: float) -> float:
    """Larger biases are no quicker to change: they are constants, such as antenna delays."""
    return BIAS_TIME * max(prior / typical, 1.0)


@kernel
def age_calibration(bank: Bank, member: int, elapsed: float) -> None:
    belief = belief_of(bank, member)
    for entry in range(BIAS):
        fade(
            belief,
            2 * belief.dimensions + entry,
            math.exp(-elapsed / COMMON_TIME),
            bank.priors[member, entry],
        )


@kernel
def revise_priors(bank: Bank, head: int) -> None:
    """One expectation-maximisation step for the leader and its followers, or for a rival."""
    mean, covariance, dimensions = belief_of(bank, head)
    for entry in range(bank.priors.shape[1]):
        first = drift_index(dimensions, 0) + 1 if entry == BIAS else 2 * dimensions + entry
        indices = range(first, len(mean) if entry == BIAS else first + 1, 2)
        weight, typical = (
            BIAS_WEIGHT if entry == BIAS else COMMON_WEIGHT,
            typical_variance(bank, entry),
        )
        total = weight * typical
        for index in indices:
            credence = SHORT_SCALE if entry == SCALE and mean[index] < 0 else 1.0
            total += credence * mean[index] ** 2 + covariance[index, index]
        old, new = bank.priors[head, entry], total / (weight + len(indices))
        new = min(new, typical + LARGEST_BIAS**2) if entry == BIAS else new
        if 0.8 < new / old < 1.25:
            continue
        for member in range(len(bank.scores)):
            if member == head or (
                head == LEADER and member >= BURST and bank.scores[member] > -math.inf
            ):
                bank.priors[member, entry] = new
                for index in indices:
                    change_prior(belief_of(bank, member), index, old, new, bank.cross[: len(mean)])
