"""How the tuning follows the data: recursive maximum likelihood, and a test for manoeuvres."""

import math

from locant.estimators.auto.bank import BURST, FIRST_PROBE, LEADER, PUPIL, Bank, copy_member
from locant.estimators.auto.tuning import AGILITY, BEARING_NOISE
from locant.numerics.compiler import kernel

NUDGE = 1e-3  # a probe's relative change to its figure
ASTRAY = 30.0  # a slope so steep means that the probe has left the pupil
LARGEST_STEP = 0.3

# The start is only a guess, so the memory begins short and grows with the measurements.
FIRST_MEMORY = 16.0
MEMORY_GROWTH = 0.25

BURST_FACTOR = 30.0
BURST_FLOOR = 2.0  # m^2/s^3: however long a tag has rested, it can start off at a walk
BURST_HANDICAP = 6.0  # the log-likelihood that the agile follower must gain to take over
BURST_KEPT = 3.0  # by how much the learned agility then grows


@kernel
def learn(bank: Bank) -> None:
    """After each measurement: one Fisher-scoring step on the logarithm of each figure."""
    scores, tuning = bank.scores, bank.tunings[PUPIL]
    for figure in range(len(tuning)):
        lesson, probe = bank.lessons[figure], FIRST_PROBE + figure
        if scores[probe] == -math.inf:
            continue
        slope = (scores[probe] - scores[PUPIL]) / NUDGE
        scores[probe] = 0.0
        if abs(slope) > ASTRAY:
            copy_member(bank, PUPIL, probe)
            continue
        memory = min(lesson.memory, FIRST_MEMORY + MEMORY_GROWTH * bank.status[0].measurements)
        lesson.information += slope**2 - lesson.information / memory
        prior = 1 / lesson.spread**2
        pull = slope - prior * math.log(tuning[figure] / lesson.start) / memory
        step = min(max(pull / (lesson.information + prior), -LARGEST_STEP), LARGEST_STEP)
        tuning[figure] = min(max(tuning[figure] * math.exp(step), lesson.least), lesson.most)
    scores[PUPIL] = 0.0

    # A cumulative-sum test: the agile follower starts afresh whenever it falls further behind.
    if scores[BURST] > 0:
        if bank.lessons[AGILITY].spread:
            tuning[AGILITY] *= BURST_KEPT
        copy_member(bank, BURST, LEADER)
        renew_followers(bank)
    elif scores[BURST] < -BURST_HANDICAP - 1:
        copy_member(bank, LEADER, BURST)
        scores[BURST] = -BURST_HANDICAP
    retune(bank)


@kernel
def renew_followers(bank: Bank) -> None:
    """Copy the leader to each follower that has something to do."""
    for member in range(BURST, len(bank.scores)):
        figure = member - FIRST_PROBE
        applies = figure != BEARING_NOISE or bank.status[0].heard_bearing
        if figure < 0 or (applies and bank.lessons[figure].spread):
            copy_member(bank, LEADER, member)
            bank.scores[member] = -BURST_HANDICAP if member == BURST else 0.0
        else:
            bank.scores[member] = -math.inf


@kernel
def retune(bank: Bank) -> None:
    """Derive every member's tuning from the pupil's."""
    for figure in range(len(bank.lessons)):
        likeliest = bank.tunings[PUPIL, figure]
        for member in range(len(bank.scores)):
            bank.tunings[member, figure] = likeliest * (
                bank.lessons[figure].caution if member < PUPIL else 1.0
            )
        bank.tunings[FIRST_PROBE + figure, figure] *= 1 + NUDGE
    bank.tunings[BURST, AGILITY] = BURST_FACTOR * bank.tunings[LEADER, AGILITY] + BURST_FLOOR
