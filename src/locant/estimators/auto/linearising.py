"""From an observation to a linear step about some state."""

import math

from locant.estimators.auto.state import (
    DRIFT,
    SCALE,
    TURNING,
    UNLEARNED,
    Memory,
    Slot,
    Step,
    parameter_of,
)
from locant.estimators.auto.tuning import (
    ANTENNA,
    BEND,
    FINEST_TIME,
    LOUDER,
    NEARNESS_TIME,
    STALE_REPEATS,
    TURN_TIME,
)
from locant.motion.odometry import ENTRIES, SPELL, Reckoned, store_pose, stored_pose
from locant.numerics.algebra import copy_vector
from locant.numerics.compiler import Floats, Records, deferred, inline, kernel
from locant.sensors.observations import (
    Observation,
    Sensors,
    derivative,
    distance_to,
    kinematics_of,
    linearise,
    reckoned_at,
)

AVERAGED = 50.0
"""Values over which the sensors' usual distance, level and spread are taken."""
SHORTEST_SILENCE = 0.005
"""Seconds. A sensor may give two values at one time."""


@kernel
def describe(
    memory: Memory,
    sensors: Sensors,
    observation: Observation,
    own: int,
    state: Floats,
    silence: float,
    step: Step,
    terms: Records,
) -> tuple[float, float, float]:
    """Complete a step whose terms are listed.

    Return its residual at `state`, the same without the learned errors, and its noise's deviation.
    """
    status, slot = memory.status, memory.slots[own]
    model, dimensions = sensors.models[observation.kind], memory.status.dimensions
    tag, drift = kinematics_of(state, dimensions), memory.variances[parameter_of(own, DRIFT)]
    predicted, raw, jacobian = linearise(sensors, observation, tag)
    slot.distance = distance_to(observation, tag)
    slot.gradient_x, slot.gradient_y = jacobian[0], jacobian[1]
    slot.gradient_z = jacobian[2] * (dimensions == 3)
    status.distance += (slot.distance - status.distance) / (AVERAGED if status.distance else 1.0)

    step.white += drift * FINEST_TIME / max(silence, SHORTEST_SILENCE)
    if model.period:
        step.white += (jacobian[0] ** 2 + jacobian[1] ** 2) * (ANTENNA / slot.distance) ** 2
    if slot.repeats:
        step.white += drift * (slot.repeats >= STALE_REPEATS)
        step.parameter = UNLEARNED

    stretch, residual = 1 + state[terms[SCALE].entry], raw
    terms[SCALE].weight, step.target = predicted - model.scaled_about, raw
    for i in range(2 * dimensions):
        step.jacobian[i] = stretch * derivative(jacobian, i, dimensions)
        step.target += step.jacobian[i] * state[i]
    for index in range(step.terms):
        residual -= terms[index].weight * state[terms[index].entry]
    return residual, raw, math.sqrt(step.white + drift)


@kernel
def bend(slot: Slot, covariance: Floats) -> float:
    """The variance of what linearising leaves out, where the position is unsure."""
    unsure = covariance[0, 0] + covariance[1, 1]
    steepness = slot.gradient_x**2 + slot.gradient_y**2 + slot.gradient_z**2
    return float(BEND * steepness * min((unsure / (2 * slot.distance)) ** 2, unsure))


@deferred
def describe_nearness(
    memory: Memory,
    sensors: Sensors,
    observation: Observation,
    state: Floats,
    silence: float,
    step: Step,
) -> None:
    """A further step: being heard says that the tag is near the sensor, and the louder the more.

    Far from all sensors a signal's strength hardly changes, so nothing else brings a track back.
    """
    kind, noise = memory.kinds[observation.kind], sensors.models[observation.kind].first_guess
    apart = (observation.x - kind.x) ** 2 + (observation.y - kind.y) ** 2
    kind.count = min(kind.count + (apart > 0 or not kind.count), AVERAGED)
    kind.level += (observation.value - kind.level) / kind.count
    if apart and kind.count > 1:
        kind.spread += (apart / 4 - kind.spread) / (kind.count - 1)
    kind.x, kind.y = observation.x, observation.y
    loudness = math.exp(min((observation.value - kind.level) / (LOUDER * noise), 2.0))
    seconds = min(max(silence, SHORTEST_SILENCE), NEARNESS_TIME) / memory.status.slots
    dx, dy = state[0] - observation.x, state[1] - observation.y
    distance = math.hypot(dx, dy) + 1e-9
    for i in range(len(step.jacobian)):
        step.jacobian[i] = step.start[i] = step.end[i] = 0.0
    step.jacobian[0], step.jacobian[1] = dx / distance, dy / distance
    step.target = (dx * observation.x + dy * observation.y) / distance
    step.variance = kind.spread * NEARNESS_TIME / (loudness * seconds) or math.inf
    step.elapsed, step.terms, step.parameter = 0.0, 0, UNLEARNED


@inline
def describe_drive(memory: Memory, observation: Observation, state: Floats, step: Step) -> None:
    """Odometry's part of the prediction since the last step."""
    if observation.spell:
        _describe_spell(memory, observation, state, step)
    else:
        step.end[SPELL] = memory.status.stepped_pose[SPELL] = 0.0


@deferred
def _describe_spell(memory: Memory, observation: Observation, state: Floats, step: Step) -> None:
    status, pose = memory.status, reckoned_at(observation)
    copy_vector(status.stepped_pose, step.start)
    store_pose(pose, step.end)
    store_pose(pose, status.stepped_pose)
    step.turning = heading_noise(memory, stored_pose(step.start), pose, step.elapsed)
    copy_vector(state[status.wheels : status.wheels + ENTRIES], step.about)


@inline
def heading_noise(memory: Memory, start: Reckoned, end: Reckoned, elapsed: float) -> float:
    return float(memory.variances[TURNING] * (elapsed + TURN_TIME * abs(end.yaw - start.yaw)))
