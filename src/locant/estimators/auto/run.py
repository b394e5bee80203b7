"""The loop of `auto`: predict, update, and now and then learn."""

import math

from locant.estimators.auto.ellipse import widen
from locant.estimators.auto.learning import revise_variances
from locant.estimators.auto.linear import Pass, solve
from locant.estimators.auto.modes import advance, agility_of, follow_odometry
from locant.estimators.auto.settling import skip_review
from locant.estimators.auto.slots import find_slot, is_stale, note_value
from locant.estimators.auto.state import (
    AGILITY,
    BRISK,
    CALM,
    CHECKPOINT,
    DRIFT,
    START,
    WHITE,
    Memory,
    belief_of,
    parameter_of,
)
from locant.estimators.auto.tuning import (
    BRISK_TIME,
    CALM_TIME,
    CLEAR_OUTLIER,
    HISTORY_STEP,
    LEARNING_TIME,
)
from locant.estimators.auto.update import measure
from locant.estimators.losing import has_paused, is_lost, is_vague, note
from locant.estimators.rows import Rows
from locant.motion.model import decaying
from locant.motion.odometry import SPELL, heading_of, stored_pose
from locant.numerics.algebra import copy_vector, merge
from locant.numerics.compiler import Floats, Records, deferred, inline, kernel
from locant.sensors.observations import TICK, Observation, Sensors

FEWEST_STEPS, MOST_STEPS = 24, 96
"""From which it learns at a time."""


@deferred
def run(
    memory: Memory,
    sensors: Sensors,
    observations: Records,
    rows: Rows,
    room: Pass,
    fix: Floats,
    closes: bool,
) -> int:
    """Return how many observations it took before it needed a fix or a review.

    A `fix` has the numbers that `measure` takes, and then each observation's added variance. If it
    `closes`, it learns from the last steps however few they are.
    """
    row = 0
    for index in range(len(observations)):
        observation, own, is_used = observations[index], -1, False
        if not len(fix):
            _learn_if_due(memory, sensors, observation, room)
        if observation.kind != TICK:
            if not len(fix) and _needs_review(memory, observation):
                return index
            own = find_slot(memory, sensors, observation, int(observation.sensor), -1)
            is_used = not is_stale(memory, observation, own)
            if is_used and not len(fix) and _needs_fix(memory, sensors, observation, own):
                return index
            note_value(memory, own, observation)
        _predict(memory, observation)
        if is_used:
            outlying = fix[len(fix) - len(observations) + index] if len(fix) else 0.0
            measure(memory, sensors, observation, own, room.cross, fix, outlying)
            _record(memory, observation, own)
        rows.rejected[index] = memory.slots[own].rejected if is_used else 0.0
        if observation.ends_row:
            _fill_row(memory, sensors, rows, row)
            row += 1
    if closes:
        _learn(memory, sensors, room)
    return len(observations)


@inline
def _learn_if_due(memory: Memory, sensors: Sensors, observation: Observation, room: Pass) -> None:
    """Learn when there are steps enough, and in place of an early review that is left out."""
    status = memory.status
    is_late = status.stepped - status.learned > LEARNING_TIME
    if status.steps >= (FEWEST_STEPS if is_late else MOST_STEPS):
        _learn(memory, sensors, room)
    is_due = status.history >= status.due and observation.time > memory.watch.heard
    if is_due and skip_review(memory, sensors) and status.history_from == START and status.steps:
        _learn(memory, sensors, room)


@inline
def _needs_review(memory: Memory, observation: Observation) -> bool:
    """Asked only at a new time, so that no round is parted."""
    status = memory.status
    is_under = status.dimensions == 3 and memory.means[CALM, 2] < status.lowest
    is_due = status.history >= status.due
    return bool(observation.time > memory.watch.heard and (is_due or is_under))


@inline
def _needs_fix(memory: Memory, sensors: Sensors, observation: Observation, own: int) -> bool:
    watch, variances = memory.watch, memory.variances
    if is_lost(watch, observation.time) or not has_paused(watch, observation):
        return bool(watch.is_lost)
    pause = observation.time - watch.heard
    step, noise = decaying(pause, memory.status.lifetime)
    white = observation.std**2 or variances[parameter_of(own, WHITE)]
    deviation = math.sqrt(white + variances[parameter_of(own, DRIFT)])
    brisk = memory.modes[BRISK] + memory.modes[CALM] * BRISK_TIME / (BRISK_TIME + CALM_TIME)
    low, high = agility_of(memory, AGILITY, 0.0, pause), agility_of(memory, AGILITY, 1.0, pause)
    strayed = (low + brisk * (high - low)) * noise[0]
    belief = memory.means[CALM], memory.covariances[CALM], memory.status.dimensions
    return is_vague(sensors, observation, deviation, belief, step.ahead, strayed)


@inline
def _predict(memory: Memory, observation: Observation) -> None:
    status = memory.status
    elapsed = max(observation.time - status.time, 0.0)
    if elapsed:
        advance(memory, observation.time)
    if observation.spell or status.pose[SPELL]:
        follow_odometry(memory, observation, elapsed)


@inline
def _record(memory: Memory, observation: Observation, own: int) -> None:
    status, slot = memory.status, memory.slots[own]
    # Blocked paths are everyday, so they are a weaker sign of being lost.
    note(memory.watch, observation.time, slot.rejected - slot.blocked / 2)
    status.rejected += slot.rejected > CLEAR_OUTLIER
    status.measured += 1
    if observation.time - slot.recorded >= HISTORY_STEP and status.history < len(memory.history):
        memory.history[status.history] = observation
        status.history, slot.recorded = status.history + 1, observation.time


@inline
def _fill_row(memory: Memory, sensors: Sensors, rows: Rows, row: int) -> None:
    mean, covariance, status = rows.mean[row], rows.covariance[row], memory.status
    merge(memory.means, memory.covariances, memory.modes, mean, covariance, len(mean))
    widen(memory, sensors, mean, covariance)
    if status.pose[SPELL]:
        rows.heading[row] = _heading(memory)


@deferred
def _heading(memory: Memory) -> float:
    calm = belief_of(memory, CALM)
    return heading_of(calm.mean, calm.covariance, calm.wheels, stored_pose(memory.status.pose))


@kernel
def _learn(memory: Memory, sensors: Sensors, room: Pass) -> None:
    """From the steps since the checkpoint, which then moves to now."""
    status, checkpoint = memory.status, belief_of(memory, CHECKPOINT)
    steps = memory.steps[: status.steps]
    solve(checkpoint, steps, memory.terms, status.lifetime, room, memory.evidence, 0)
    revise_variances(memory, sensors, status.stepped - status.learned)
    mean, covariance = memory.means[CHECKPOINT], checkpoint.covariance
    merge(memory.means, memory.covariances, memory.modes, mean, covariance, status.size)
    status.steps, status.learned, status.stepped = 0, status.time, status.time
    copy_vector(status.pose, status.stepped_pose)
