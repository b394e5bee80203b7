"""The loop of `auto`, and the one estimate that the bank reports."""

import math

from locant.estimators.auto.bank import (
    BURST,
    FIRST_RIVAL,
    LAST_RIVAL,
    LEADER,
    MIRROR,
    PUPIL,
    REFIXED,
    Bank,
    belief_of,
    copy_member,
)
from locant.estimators.auto.calibration import age_calibration, revise_priors
from locant.estimators.auto.learning import learn, renew_followers, retune
from locant.estimators.auto.mirror import review_mirror
from locant.estimators.auto.rivals import (
    forget_calibration,
    gather_recent,
    place,
    review_rivals,
    separation,
    settle_rivals,
)
from locant.estimators.auto.state import Belief, advance, stretch, true_covariance
from locant.estimators.auto.tuning import AGILITY
from locant.estimators.auto.update import measure, take_slot
from locant.estimators.fixes import Search
from locant.numerics.algebra import clear, copy_vector, symmetrise
from locant.numerics.compiler import Floats, Records, kernel
from locant.sensors.observations import BEARING, TICK, Rows

REVIEW_EVERY = 16  # measurements
ELSEWHERE = 3.0  # standard deviations between two members that disagree
RIVAL_TEMPER = 0.5  # correlated errors overstate the evidence between positions
NEGLIGIBLE = 0.03  # a rival with less weight does not widen the 95% ellipse


@kernel
def start(bank: Bank, heard: Records, search: Search, first: bool) -> None:
    """Place the leader and its rivals at `bank.fixes`.

    Only the `first` fix resets the calibration.
    """
    status, costs = bank.status[0], bank.fixes.cost
    status.time = status.reviewed = search.time
    for index in range(len(heard)):
        status.reviewed = min(status.reviewed, heard[index].time)
        take_slot(bank, heard[index])
    if first:
        forget_calibration(bank, LEADER, False)
    for rival in range(REFIXED, LAST_RIVAL + 1):
        rank = 1 + rival - REFIXED
        bank.scores[rival], bank.probations[rival] = costs[0] - costs[rank], -math.inf
        if costs[rank] < math.inf:
            copy_member(bank, LEADER, rival)
            place(bank, rival, rank, search)
    place(bank, LEADER, 0, search)
    bank.scores[MIRROR] = -math.inf
    review_mirror(bank, bank.recent[: gather_recent(bank, math.inf)], True)
    renew_followers(bank)


@kernel
def run(bank: Bank, observations: Records, rows: Rows, findings: Records, tunings: Floats) -> None:
    """Filter. For each observation, also note the leader's finding and the tuning in force."""
    status = bank.status[0]
    row = 0
    for index in range(len(observations)):
        observation = observations[index]
        if observation.time > status.time:
            _advance(bank, observation.time)
        if observation.kind != TICK:
            if observation.kind == BEARING and not status.heard_bearing:
                status.heard_bearing = True
                renew_followers(bank)
            measure(bank, observation, findings[index])
            rows.rejected[index] = findings[index].rejected
            learn(bank)
            settle_rivals(bank)
            status.measurements += 1
            if status.measurements % REVIEW_EVERY == 0:
                _review(bank)
        copy_vector(bank.tunings[LEADER], tunings[index])
        tunings[index, AGILITY] += bank.tunings[BURST, AGILITY] / (
            1 + math.exp(-bank.scores[BURST])
        )
        if observation.ends_row:
            rows.doubt[row] = _report(bank, rows.mean[row], rows.covariance[row])
            row += 1


@kernel
def _advance(bank: Bank, time: float) -> None:
    status = bank.status[0]
    elapsed, status.time = time - status.time, time
    if status.held_acceleration:
        bank.tunings[PUPIL, AGILITY] = status.held_acceleration**2 * elapsed
        retune(bank)
    for member in range(len(bank.scores)):
        if bank.scores[member] > -math.inf:
            advance(belief_of(bank, member), elapsed, bank.tunings[member])


@kernel
def _review(bank: Bank) -> None:
    """The work that need not be done for every measurement."""
    status = bank.status[0]
    for member in range(len(bank.scores)):
        if bank.scores[member] > -math.inf:
            age_calibration(bank, member, status.time - status.reviewed)
            belief = belief_of(bank, member)
            symmetrise(belief.covariance[: len(belief.mean)])
            if member <= LAST_RIVAL:
                revise_priors(bank, member)
    review_rivals(bank)
    if separation(bank, PUPIL) > ELSEWHERE:
        renew_followers(bank)
    status.reviewed = status.time


@kernel
def _report(bank: Bank, mean: Floats, covariance: Floats) -> float:
    """The leader's mean, drawn towards its agile follower's, with a covariance covering the rivals.

    Returns the probability of the rivals that are clearly elsewhere.
    """
    clear(mean, covariance)
    leader, burst = belief_of(bank, LEADER), belief_of(bank, BURST)
    agile = 1 / (1 + math.exp(-bank.scores[BURST]))
    for i in range(len(mean)):
        mean[i] = (1 - agile) * leader.mean[i] / stretch(leader) + agile * burst.mean[i] / stretch(
            burst
        )
    _add_spread(leader, 1 - agile, mean, covariance)
    _add_spread(burst, agile, mean, covariance)

    total, doubt = 1.0, 0.0
    for rival in range(FIRST_RIVAL, LAST_RIVAL + 1):
        weight = math.exp(RIVAL_TEMPER * bank.scores[rival])
        if weight > NEGLIGIBLE:
            total += weight
            doubt += weight if separation(bank, rival) > ELSEWHERE else 0.0
            _add_spread(belief_of(bank, rival), weight, mean, covariance)
    for i in range(len(mean)):
        for j in range(i + 1):
            covariance[j, i] = covariance[i, j] = covariance[i, j] / total
    return doubt / total


@kernel
def _add_spread(belief: Belief, weight: float, mean: Floats, covariance: Floats) -> None:
    """Add a member's second moment about `mean` to the lower triangle."""
    shrink = 1 / stretch(belief)
    for i in range(len(mean)):
        for j in range(i + 1):
            apart = (belief.mean[i] * shrink - mean[i]) * (belief.mean[j] * shrink - mean[j])
            covariance[i, j] += weight * (true_covariance(belief, i, j) + apart)
