"""Rival positions: how they start from a fix, are dropped, and take over."""

import math

from locant.estimators.auto.bank import (
    BURST,
    FIRST_RIVAL,
    LAST_RIVAL,
    LEADER,
    MIRROR,
    RECALIBRATED,
    REFIXED,
    Bank,
    belief_of,
    centre_and_radius,
    copy_member,
)
from locant.estimators.auto.calibration import typical_variance
from locant.estimators.auto.errors import WAS_BLOCKED, forget
from locant.estimators.auto.learning import renew_followers
from locant.estimators.auto.mirror import review_mirror
from locant.estimators.auto.state import (
    BIAS,
    OFFSET,
    SCALE,
    age_slot,
    correct,
    correlate,
    fade,
    innovate,
    restart_motion,
    true_position,
    variance_along,
)
from locant.estimators.auto.tuning import BEARING_NOISE, DRIFT, NOISE
from locant.estimators.fixes import Search, find_fixes, robust_variance
from locant.numerics.algebra import dot, plus
from locant.numerics.compiler import kernel
from locant.sensors.observations import position_of

# Scores, in log-likelihood against the leader.
TAKE_OVER = 6.0
REFIXED_HANDICAP = 20.0
RECALIBRATED_HANDICAP = 6.0
SETTLING = 50.0  # measurements before those handicaps are half in force
BEATEN = 25.0  # below its start, a rival is dropped
TOLL = 2.0  # paid at each review by a rival from a fix, so that it must keep on gaining

# What the recalibrated rival allows for, as standard deviations.
LOOSE_OFFSET = 0.1  # as a share of the typical range
LOOSE_SCALE = 0.04
LOOSE_BIAS = 0.2

PROBATION = 2.5  # seconds for which a fresh fix must hold: a burst of garbage can look consistent
RECENT = 3.0  # seconds for which a measurement serves in a fix
MOSTLY_BLOCKED = 0.7
START_WIDTH = 4.0  # the prior round a fix, as a multiple of the fix's own variance


@kernel
def place(bank: Bank, member: int, rank: int, search: Search) -> None:
    """Restart a member's motion at one of `bank.fixes`, then apply the recent measurements."""
    belief, status, priors = belief_of(bank, member), bank.status[0], bank.priors[member]
    fix = position_of(bank.fixes.position[rank], belief.dimensions)
    width = priors[OFFSET] + priors[SCALE] * status.typical_range**2
    for axis in range(belief.dimensions):
        width += START_WIDTH * bank.fixes.covariance[rank, axis, axis]
    centre, _ = centre_and_radius(bank.heard[: status.slots])
    restart_motion(belief, fix, width, centre, bank.tunings[member])

    cross = bank.cross[: len(belief.mean)]
    for slot in range(status.slots):
        observation = bank.heard[slot]
        forget(bank.suspicions[member, slot])
        if observation.time >= _stale_before(bank):
            innovation, jacobian, local = innovate(belief, observation, slot, fix)
            variance = correlate(belief, jacobian, cross) + robust_variance(
                observation, local, search
            )
            correct(belief, cross, innovation / variance, 1 / variance)


@kernel
def forget_calibration(bank: Bank, member: int, loose: bool) -> None:
    belief, priors = belief_of(bank, member), bank.priors[member]
    for entry in range(len(priors)):
        priors[entry] = typical_variance(bank, entry)
    if loose:
        priors[OFFSET] += (LOOSE_OFFSET * bank.status[0].typical_range) ** 2
        priors[SCALE] += LOOSE_SCALE**2
        priors[BIAS] += LOOSE_BIAS**2
    for entry in range(BIAS):
        fade(belief, 2 * belief.dimensions + entry, 0.0, priors[entry])
    for slot in range(bank.status[0].slots):
        age_slot(belief, slot, (0.0, 0.0), bank.tunings[member], priors[BIAS])


@kernel
def separation(bank: Bank, member: int) -> float:
    """A member's distance from the leader, in standard deviations."""
    leader, other = belief_of(bank, LEADER), belief_of(bank, member)
    apart = plus(true_position(other), -1.0, true_position(leader))
    variance = variance_along(leader, apart) + variance_along(other, apart)
    return dot(apart, apart) / math.sqrt(variance + 1e-300)


@kernel
def settle_rivals(bank: Bank) -> None:
    """Exchange the leader for a rival that has got clearly ahead."""
    for rival in range(FIRST_RIVAL, LAST_RIVAL + 1):
        if bank.status[0].time < bank.probations[rival]:
            bank.scores[rival] = min(bank.scores[rival], TAKE_OVER)
        lead = bank.scores[rival]
        if lead > TAKE_OVER:
            copy_member(bank, LEADER, BURST)  # a spare place: it is renewed below
            copy_member(bank, rival, LEADER)
            copy_member(bank, BURST, rival)
            for other in range(FIRST_RIVAL, LAST_RIVAL + 1):
                bank.scores[other] -= lead
            bank.scores[rival] = -lead
            renew_followers(bank)


@kernel
def review_rivals(bank: Bank) -> None:
    """Drop rivals that are beaten or have joined the leader, and fill their places."""
    scores = bank.scores
    for rival in range(FIRST_RIVAL, LAST_RIVAL + 1):
        scores[rival] -= 0.0 if rival == MIRROR else TOLL
        floor = BEATEN if rival == MIRROR else BEATEN + REFIXED_HANDICAP
        if scores[rival] < -floor or (
            rival != RECALIBRATED
            and scores[rival] < -REFIXED_HANDICAP
            and separation(bank, rival) < 1
        ):
            scores[rival] = -math.inf
    # Blocked paths say little, so the layout that counts is that of the clear ones.
    count = gather_recent(bank, MOSTLY_BLOCKED)
    if count >= bank.space.dimensions:
        review_mirror(bank, bank.recent[:count], False)
    count = gather_recent(bank, math.inf)
    if count > bank.space.dimensions and min(scores[REFIXED], scores[RECALIBRATED]) == -math.inf:
        _refix(bank, count)


@kernel
def gather_recent(bank: Bank, most_blocked: float) -> int:
    """Fill `bank.recent` with the measurements that are neither stale nor blocked; count them."""
    count = 0
    for slot in range(bank.status[0].slots):
        clear = bank.suspicions[LEADER, slot, WAS_BLOCKED] < most_blocked
        if clear and bank.heard[slot].time >= _stale_before(bank):
            bank.recent[count] = bank.heard[slot]
            count += 1
    return count


@kernel
def _stale_before(bank: Bank) -> float:
    """In a slow feed, all that came since the last review still counts as recent."""
    before: float = min(bank.status[0].time - RECENT, bank.status[0].reviewed)
    return before


@kernel
def _refix(bank: Bank, count: int) -> None:
    status, tuning = bank.status[0], bank.tunings[LEADER]
    noise = tuning[NOISE] * math.sqrt(1 + tuning[DRIFT] ** 2)
    near, reach = true_position(belief_of(bank, LEADER)), 3 * status.typical_range + 10 * noise
    search = Search(status.time, near, reach, noise, tuning[BEARING_NOISE], bank.space)
    find_fixes(bank.recent[:count], search, bank.fixes)
    settled = status.measurements / (status.measurements + SETTLING)
    for rival in range(REFIXED, LAST_RIVAL + 1):
        if bank.scores[rival] == -math.inf:
            copy_member(bank, LEADER, rival)
            forget_calibration(bank, rival, rival == RECALIBRATED)
            place(bank, rival, 0, search)
            bank.probations[rival] = status.time + settled * PROBATION
            if rival == RECALIBRATED:
                bank.scores[rival] = -settled * RECALIBRATED_HANDICAP
            elif separation(bank, rival) > 1:
                bank.scores[rival] = -settled * REFIXED_HANDICAP
