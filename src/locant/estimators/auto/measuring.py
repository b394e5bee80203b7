"""From an observation to a linear step: its slot, its entries in the state, and how they have aged."""

import math
from typing import Any

from locant.estimators.auto.state import (
    BIAS,
    DRIFT,
    FIRST_NOISE,
    OFFSET,
    SCALE,
    SHARED,
    TURNING,
    UNLEARNED,
    WHITE,
    Memory,
    Slot,
    Step,
)
from locant.motion.odometry import ENTRIES, Reckoned, store_pose, stored_pose
from locant.numerics.algebra import copy_vector
from locant.numerics.compiler import Floats, Records, inline, kernel
from locant.sensors.observations import (
    Linearised,
    Observation,
    Sensors,
    derivative,
    distance_to,
    kinematics_of,
    linearise,
)

FORGOTTEN = 2.0
"""Seconds of silence after which a sensor's slot may go to another."""


@inline
def parameter_of(slot: int, which: int) -> int:
    return FIRST_NOISE + 2 * slot + which


@kernel
def find_slot(
    memory: Memory, sensors: Sensors, observation: Observation, sensor: int, spared: int
) -> int:
    """With too many sensors, the longest silent gives way; if none is silent, the last heard does."""
    status, slots, kind, T = memory.status[0], memory.slots, observation.kind, memory.tuning[0]
    oldest = newest = 1 if spared == 0 else 0
    for index in range(status.slots):
        if slots[index].sensor == sensor and slots[index].kind == kind:
            return index
    noise, drift, alike = 0.0, 0.0, 0
    for index in range(status.slots):
        if index != spared:
            oldest = index if slots[index].time < slots[oldest].time else oldest
            newest = index if slots[index].time >= slots[newest].time else newest
        if slots[index].kind == kind:
            noise += math.log(memory.variances[parameter_of(index, WHITE)])
            drift += math.log(memory.variances[parameter_of(index, DRIFT)])
            alike += 1
    index = oldest if observation.time - slots[oldest].time > FORGOTTEN else newest
    if status.slots < len(slots):
        index, status.slots = status.slots, status.slots + 1
        slots[index].entry, status.size = status.size, status.size + 2
    guess = observation.std**2 or (sensors.models[kind].first_guess * status.pace) ** 2
    memory.variances[parameter_of(index, WHITE)] = math.exp(noise / alike) if alike else guess
    memory.variances[parameter_of(index, DRIFT)] = (
        math.exp(drift / alike) if alike else T.DRIFT**2 * guess
    )
    slot, is_calibrated = (
        slots[index],
        memory.is_calibrated[min(sensor, len(memory.is_calibrated) - 1)],
    )
    slot.sensor, slot.kind, slot.trust = sensor, kind, T.CALIBRATED if is_calibrated else 1.0
    slot.time = slot.recorded = -math.inf
    slot.value, slot.repeats = math.nan, 0
    slot.blocked, slot.blocking, slot.excess, slot.rejected = 0.0, T.BLOCKING, 0.0, 0.0
    slot.misfit = slot.count = slot.gradient_x = slot.gradient_y = slot.gradient_z = 0.0
    slot.distance = 1.0
    return index


@kernel
def list_terms(
    memory: Memory, sensors: Sensors, observation: Observation, own: int, step: Step, terms: Records
) -> None:
    """Fill the terms but for the scale's weight, which is the second; and the step's white noise."""
    status, kind, model = (
        memory.status[0],
        memory.kinds[observation.kind],
        sensors.models[observation.kind],
    )
    T = memory.tuning[0]
    if not kind.entry:
        kind.entry, kind.time, status.size = status.size, -math.inf, status.size + 3
        kind.trust = memory.slots[own].trust
        kind.offset = (T.OFFSET_SHARE * kind.trust * model.offset) ** 2 + kind.wide**2
        kind.scale = (T.SCALE_SHARE * kind.trust * model.scale) ** 2
        kind.bias = (T.BIAS_SHARE * model.bias) ** 2
    silence = observation.time - kind.time
    _set(
        terms,
        OFFSET,
        kind.entry + OFFSET,
        1.0,
        _constant(silence, kind.offset, T.BIAS_TIME * 5),
        UNLEARNED,
    )
    _set(
        terms,
        SCALE,
        kind.entry + SCALE,
        0.0,
        _constant(silence, kind.scale, T.BIAS_TIME * 5),
        UNLEARNED,
    )
    _list_slot(memory, own, observation.time, 1.0, terms[2:])
    step.terms, step.parameter = 4, parameter_of(own, WHITE)
    step.white = T.WHITE_CAUTION * memory.variances[step.parameter]
    if observation.std:
        step.white, step.parameter = (
            observation.std**2 / (1 + (observation.reference >= 0)),
            UNLEARNED,
        )
    if observation.reference >= 0:
        other = find_slot(memory, sensors, observation, observation.reference, own)
        _list_slot(memory, other, observation.time, -1.0, terms[4:])
        parameter = UNLEARNED if observation.std else parameter_of(other, WHITE)
        white = step.white if observation.std else memory.variances[parameter]
        ageing = (0.0, white) if silence > 0 or other != kind.reference else (1.0, 0.0)
        _set(terms, 6, kind.entry + SHARED, -1.0, ageing, parameter)
        step.terms, kind.reference = 7, other
    kind.time = observation.time


@kernel
def is_stale(memory: Memory, observation: Observation, own: int) -> bool:
    """Boards and loggers repeat their last value; but if all do, the tag may as well be at rest."""
    slot, T = memory.slots[own], memory.tuning[0]
    repeated = observation.value == slot.value and slot.repeats + 1 >= T.REPEATS
    stalled = (
        observation.time - memory.status[0].fresh > T.STALL
        and observation.time - slot.time > T.STALL / 4
    )
    return bool(repeated and not stalled)


@kernel
def note_value(memory: Memory, own: int, observation: Observation) -> None:
    slot, status = memory.slots[own], memory.status[0]
    slot.repeats = (slot.repeats + 1) * (observation.value == slot.value)
    slot.value = observation.value
    status.fresh = status.fresh if slot.repeats else observation.time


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
    """Complete a step about `state`. Return its residual, that without the calibration, and its noise."""
    status, slot, T = memory.status[0], memory.slots[own], memory.tuning[0]
    model, dimensions = sensors.models[observation.kind], memory.space.dimensions
    tag, drift = kinematics_of(state, dimensions), memory.variances[parameter_of(own, DRIFT)]
    local = linearise(sensors, observation, tag)
    slot.distance = distance_to(observation, tag)
    slot.gradient_x, slot.gradient_y = local.jacobian[0], local.jacobian[1]
    slot.gradient_z = local.jacobian[2] * (dimensions == 3)
    status.typical += (slot.distance - status.typical) * (0.02 if status.typical else 1.0)
    if model.period:
        step.white += (
            T.NEAR**2
            * (slot.gradient_x**2 + slot.gradient_y**2)
            * (T.NEAR * 10 / slot.distance) ** 2
        )
        terms[3].weight = math.sqrt(1 + (T.PLACE * status.typical / slot.distance) ** 2)
    step.white += drift * T.THIN / max(silence, 0.005)
    if slot.repeats:
        step.parameter = -1
        step.white += drift * (slot.repeats >= T.REPEATS)
    residual = make_linear(local, model.scaled_about, state, dimensions, step, terms)
    return residual, local.residual, math.sqrt(step.white + drift)


@kernel
def describe_nearness(
    memory: Memory, sensors: Sensors, observation: Observation, state: Floats, silence: float, step: Step
) -> None:
    """Being heard is a weak measurement of no distance at all, the surer the louder."""
    kind, T = memory.kinds[observation.kind], memory.tuning[0]
    moved = (observation.x - kind.x) ** 2 + (observation.y - kind.y) ** 2
    kind.count = min(kind.count + (moved > 0 or not kind.count), 50.0)
    kind.level += (observation.value - kind.level) / kind.count
    if moved and kind.count > 1:
        kind.spread += (moved / 4 - kind.spread) / (kind.count - 1)
    kind.x, kind.y = observation.x, observation.y
    louder = (observation.value - kind.level) / (T.LOUD * sensors.models[observation.kind].first_guess)
    weight = math.exp(min(louder, 2.0)) * min(max(silence, 1e-3), 1.0) / memory.status[0].slots
    dx, dy = state[0] - observation.x, state[1] - observation.y
    distance = math.hypot(dx, dy) + 1e-9
    for i in range(len(step.jacobian)):
        step.jacobian[i] = step.start[i] = step.end[i] = 0.0
    step.jacobian[0], step.jacobian[1] = dx / distance, dy / distance
    step.target = (dx * observation.x + dy * observation.y) / distance
    step.variance = kind.spread * T.NEAR_TIME / weight if kind.spread else math.inf
    step.elapsed, step.terms, step.parameter = 0.0, 0, UNLEARNED


@inline
def turning(memory: Memory, start: Reckoned, end: Reckoned, elapsed: float) -> float:
    """The variance that odometry's heading gains."""
    return float(memory.variances[TURNING] * (elapsed + memory.tuning[0].TURN_TIME * abs(end.yaw - start.yaw)))


@kernel
def note_drive(memory: Memory, step: Step, pose: Reckoned, state: Floats) -> None:
    status = memory.status[0]
    copy_vector(status.stepped_pose, step.start)
    store_pose(pose, step.end)
    store_pose(pose, status.stepped_pose)
    if pose.spell:
        step.turning = turning(memory, stored_pose(step.start), pose, step.elapsed)
        copy_vector(state[status.wheels : status.wheels + ENTRIES], step.about)


@kernel
def bend(slot: Slot, covariance: Floats, T: Any) -> float:
    """The variance of what linearising leaves out, where the position is unsure."""
    unsure = covariance[0, 0] + covariance[1, 1]
    steep = slot.gradient_x**2 + slot.gradient_y**2 + slot.gradient_z**2
    return T.BEND * steep * min((unsure / (2 * slot.distance)) ** 2, unsure)


@kernel
def note_misfit(
    slot: Slot, raw: float, calibrated: float, noise: float, silence: float, side: float, T: Any
) -> None:
    lasting = calibrated + T.RAW * (raw - calibrated)
    slot.count += 1
    rate = max(min(silence / T.MISFIT_TIME, 0.1), 1 / (slot.count + 1)) * (
        1 - slot.rejected * abs(side)
    )
    slot.misfit += rate * (min(1.25 * abs(lasting), 3 * (slot.misfit + noise)) - slot.misfit)


@inline
def make_linear(
    local: Linearised,
    scaled_about: float,
    state: Floats,
    dimensions: int,
    step: Step,
    terms: Records,
) -> float:
    """Linearise about `state`, where the model gave `local`; return the residual there."""
    stretch = 1 + state[terms[SCALE].entry]
    terms[SCALE].weight = local.predicted - scaled_about
    step.target = residual = local.residual
    for i in range(2 * dimensions):
        step.jacobian[i] = stretch * derivative(local.jacobian, i, dimensions)
        step.target += step.jacobian[i] * state[i]
    for index in range(step.terms):
        residual -= terms[index].weight * state[terms[index].entry]
    return residual


@kernel
def _list_slot(memory: Memory, index: int, time: float, sign: float, terms: Records) -> None:
    """A drift fades with time and, as errors depend on the place, with the way travelled."""
    slot, odometer, T = memory.slots[index], memory.status[0].odometer, memory.tuning[0]
    silence, parameter = time - slot.time, parameter_of(index, DRIFT)
    bias = memory.kinds[slot.kind].bias * slot.trust**2
    _set(terms, BIAS, slot.entry + BIAS, sign, _constant(silence, bias, T.BIAS_TIME), UNLEARNED)
    kept = math.exp(-silence / T.DRIFT_TIME - abs(odometer - slot.odometer) / T.DRIFT_LENGTH)
    ageing = kept, memory.variances[parameter] * (1 - kept**2)
    _set(terms, DRIFT, slot.entry + DRIFT, sign, ageing, parameter)
    slot.time, slot.odometer = time, odometer


@inline
def _constant(silence: float, variance: float, lasts: float) -> tuple[float, float]:
    """What is kept and what is added, of an error that hardly changes."""
    return (0.0, variance) if silence == math.inf else (1.0, variance * min(silence / lasts, 1.0))


@inline
def _set(
    terms: Records,
    index: int,
    entry: int,
    weight: float,
    ageing: tuple[float, float],
    parameter: int,
) -> None:
    term = terms[index]
    term.entry, term.weight, term.parameter = entry, weight, parameter
    term.kept, term.added = ageing
