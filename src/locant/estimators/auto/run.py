"""The loop of `auto`: an interacting-multiple-model filter with a robust update."""

import math

from locant.estimators.auto.ellipse import widen
from locant.estimators.auto.learning import revise_variances
from locant.estimators.auto.linear import (
    Belief,
    Pass,
    age,
    correlate,
    predict,
    project,
    shear,
    solve,
)
from locant.estimators.auto.measuring import (
    bend,
    describe,
    describe_nearness,
    find_slot,
    is_stale,
    list_terms,
    note_drive,
    turning,
    note_misfit,
    note_value,
    parameter_of,
)
from locant.estimators.auto.outliers import Densities, explain, remember, stand_in
from locant.estimators.auto.state import (
    AGILITY,
    BRISK,
    CALM,
    CHECKPOINT,
    CLIMB,
    DRIFT,
    MODES,
    TURNING,
    WHITE,
    Memory,
    Slot,
)
from locant.estimators.losing import has_paused, is_lost, is_vague, note
from locant.estimators.rows import Rows
from locant.motion.model import decaying
from locant.motion.odometry import ENTRIES, Reckoned, drive_between, driven_velocity, forget_heading, heading_of, is_driven, steer, tether, store_pose, stored_pose
from locant.numerics.algebra import copy_vector, kalman_update, merge
from locant.numerics.compiler import Floats, Records, inline, kernel
from locant.sensors.observations import (
    TICK,
    Observation,
    Sensors,
    kinematics_of,
    reckoned_at,
)

BLOCK = 96
"""Steps from which it learns at a time."""


@kernel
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

    If a `fix` is given, as a state and then each observation's added variance, they are linearised
    there. If it `closes`, it learns from the last steps however few they are.
    """
    status, watch, dimensions = memory.status[0], memory.watch[0], memory.space.dimensions
    row = 0
    for index in range(len(observations) + closes):
        if ((status.steps >= BLOCK or (status.steps >= 24 and status.time - status.learned > memory.tuning[0].Y15)) and not len(fix)) or index == len(observations):
            _learn(memory, sensors, room)
        if index == len(observations):
            break
        observation, own = observations[index], -1
        if observation.kind != TICK:
            if (
                not len(fix)
                and observation.time > watch.heard
                and (
                    status.history >= status.due
                    or (dimensions == 3 and memory.means[CALM, 2] < status.lowest)
                )
            ):
                return index
            own = find_slot(memory, sensors, observation, observation.sensor, -1)
            if is_stale(memory, observation, own):
                rows.rejected[index], own = 0.0, -1
            elif not len(fix) and (
                is_lost(watch, observation.time)
                or (
                    has_paused(watch, observation)
                    and _is_vague(memory, sensors, observation, own)
                )
            ):
                return index
        elapsed = max(observation.time - status.time, 0.0)
        if elapsed:
            _advance(memory, observation.time)
        if observation.spell or status.pose[5]:
            _steer(memory, reckoned_at(observation), elapsed)
        if observation.kind != TICK:
            note_value(
                memory, find_slot(memory, sensors, observation, observation.sensor, -1), observation
            )
        if own >= 0:
            slot = memory.slots[own]
            silence = observation.time - slot.time
            _measure(memory, sensors, observation, own, room.cross, fix, index)
            if sensors.models[observation.kind].is_proximity:
                _draw_near(memory, sensors, observation, silence, room.cross)
            rows.rejected[index] = slot.rejected
            # Blocked paths are everyday, so they are a weaker sign of being lost.
            side = abs(sensors.models[observation.kind].side)
            note(
                watch,
                observation.time,
                slot.rejected - (0.5 if side else memory.tuning[0].LOST_B) * slot.blocked,
            )
            status.rejected, status.measured = status.rejected + slot.rejected, status.measured + 1
            if observation.time - slot.recorded >= memory.tuning[
                0
            ].HISTORY_STEP and status.history < len(memory.history):
                memory.history[status.history] = observation
                status.history, slot.recorded = status.history + 1, observation.time
        if observation.ends_row:
            mean, covariance = rows.mean[row], rows.covariance[row]
            merge(memory.means, memory.covariances, memory.modes, mean, covariance, 2 * dimensions)
            widen(memory, sensors, mean, covariance)
            if observation.spell:
                rows.heading[row] = heading_of(memory.means[CALM], memory.covariances[CALM], status.wheels, reckoned_at(observation))
            row += 1
    return len(observations)


@inline
def _belief(memory: Memory, member: int) -> Belief:
    size = memory.status[0].size
    return Belief(memory.means[member][:size], memory.covariances[member], memory.space.dimensions, memory.status[0].wheels)


@inline
def _is_vague(memory: Memory, sensors: Sensors, observation: Observation, own: int) -> bool:
    pause, variances = observation.time - memory.watch[0].heard, memory.variances
    step, noise = decaying(pause, memory.status[0].lifetime)
    white = observation.std**2 or variances[parameter_of(own, WHITE)]
    belief = memory.means[CALM], memory.covariances[CALM], memory.space.dimensions
    deviation = math.sqrt(white + variances[parameter_of(own, DRIFT)])
    brisk = memory.modes[BRISK] + (1 - memory.modes[BRISK]) * 0.15
    agility = _agility(memory, AGILITY, brisk, pause)
    return is_vague(sensors, observation, deviation, belief, step.ahead, agility * noise[0])


@kernel
def _agility(memory: Memory, parameter: int, brisk: float, elapsed: float) -> float:
    """The spectral density of the acceleration, if the brisk mode has this probability."""
    status, T, learned = memory.status[0], memory.tuning[0], memory.variances[parameter]
    if status.is_agility_stated:
        return float(learned + status.held_acceleration**2 * elapsed)
    calm = T.CALM * learned
    if brisk == 0:
        return float(calm)
    floor = (T.BRISK_FLOOR * (T.Y20 if status.pose[5] else 1.0)) + T.Y18 * (status.alarm > T.Y19)
    return float(calm * ((T.BRISK * learned + floor) / calm) ** brisk)


@inline
def _advance(memory: Memory, time: float) -> None:
    status, dimensions, T = memory.status[0], memory.space.dimensions, memory.tuning[0]
    elapsed, status.time = time - status.time, time
    if time - status.mixed >= T.MIX_EVERY:
        _interact(memory, time - status.mixed)
        status.mixed = time
    _, _, _, vx, vy, vz = kinematics_of(memory.means[CALM], dimensions)
    share = -math.expm1(-elapsed / T.SPEED_TIME)
    driven = driven_velocity(memory.means[CALM], status.wheels, stored_pose(status.pose)) if status.pose[5] else 0j
    status.course_x += share * (vx - driven.real - status.course_x)
    status.course_y += share * (vy - driven.imag - status.course_y)
    status.speed += -math.expm1(-min(elapsed, 1.0) / min(T.MEMORY, 1 + status.time / 2)) * (
        status.course_x**2 + status.course_y**2 - status.speed
    )
    status.odometer += elapsed * math.sqrt(vx * vx + vy * vy + vz * vz)
    for mode in range(MODES):
        agility, climb = (
            _agility(memory, AGILITY, 1.0 * mode, elapsed),
            _agility(memory, CLIMB, 1.0 * mode, elapsed),
        )
        predict(_belief(memory, mode), elapsed, status.lifetime, agility, climb)


@kernel
def _steer(memory: Memory, pose: Reckoned, elapsed: float) -> None:
    status, T = memory.status[0], memory.tuning[0]
    before = stored_pose(status.pose)
    store_pose(pose, status.pose)
    if pose.spell and not status.wheels:
        status.wheels, status.size = status.size, status.size + ENTRIES
        memory.variances[TURNING] = T.TURNING
        if not status.is_agility_stated:
            status.lifetime = T.Y10 or 1.0
            memory.variances[AGILITY] = T.Y11 or 0.01
    if pose.spell and not (status.has_wheels and before.spell == pose.spell) and (not status.has_wheels or status.wheels_spell != pose.spell):
        status.has_wheels, status.wheels_spell = True, pose.spell
        for member in range(MODES + 1):
            forget_heading(memory.means[member][: status.size], memory.covariances[member], status.wheels)
    if before.spell and not pose.spell and not status.is_agility_stated:
        memory.variances[AGILITY] = max(memory.variances[AGILITY], T.START_AGILITY)
        memory.evidence[AGILITY, 2] = 0.0
    if is_driven(before, pose):
        drive = drive_between(before, pose, elapsed, decaying(elapsed, status.lifetime)[0])
        about = memory.means[MODES + 2][:ENTRIES]
        for mode in range(MODES):
            mean, covariance, dimensions, entry = _belief(memory, mode)
            if T.Y9 and elapsed:
                tether(mean, covariance, entry, T.Y9 / elapsed, memory.means[MODES + 1][: status.size])
            copy_vector(mean[entry : entry + ENTRIES], about)
            steer(mean, covariance, dimensions, entry, drive, about, turning(memory, before, pose, elapsed) * (1 + mode * T.TURN_BRISK))


@inline
def _interact(memory: Memory, elapsed: float) -> None:
    """Start each mode from the mixture of the modes that may have led to it."""
    status, T = memory.status[0], memory.tuning[0]
    usual = T.BRISK * memory.variances[AGILITY]
    stirring = (usual / (usual + T.BRISK_FLOOR)) ** T.RARE / T.CALM_TIME
    stirring += (status.alarm > T.Y19) * (T.Y18 > 0) / T.BRISK_TIME
    rate = stirring + 1 / T.BRISK_TIME
    forgotten = -math.expm1(-rate * elapsed) / rate
    stirred, calmed = (
        (1 - memory.modes[BRISK]) * forgotten * stirring,
        memory.modes[BRISK] * forgotten / T.BRISK_TIME,
    )
    memory.modes[BRISK] += stirred - calmed
    memory.modes[CALM] = 1 - memory.modes[BRISK]
    to_calm, to_brisk = calmed / (1 - memory.modes[BRISK]), stirred / memory.modes[BRISK]
    calm, brisk, apart = (
        memory.means[CALM],
        memory.means[BRISK],
        memory.means[MODES + 1][: status.size],
    )
    for i in range(len(apart)):
        apart[i] = brisk[i] - calm[i]
        calm[i] += to_calm * apart[i]
        brisk[i] -= to_brisk * apart[i]
    for i in range(len(apart)):
        first, second = memory.covariances[CALM, i], memory.covariances[BRISK, i]
        for j in range(len(apart)):
            difference, product = second[j] - first[j], apart[i] * apart[j]
            first[j] += to_calm * (difference + (1 - to_calm) * product)
            second[j] += to_brisk * ((1 - to_brisk) * product - difference)


@inline
def _measure(
    memory: Memory,
    sensors: Sensors,
    observation: Observation,
    own: int,
    scratch: Floats,
    fix: Floats,
    index: int,
) -> None:
    status, slot, T = memory.status[0], memory.slots[own], memory.tuning[0]
    model, dimensions = sensors.models[observation.kind], memory.space.dimensions
    step, silence = memory.steps[status.steps], observation.time - slot.time
    list_terms(memory, sensors, observation, own, step, memory.terms[status.steps])
    terms, cross = memory.terms[status.steps][: step.terms], scratch[: status.size]
    step.row = -1
    step.elapsed, status.stepped, status.steps = (
        status.time - status.stepped,
        status.time,
        status.steps + 1,
    )
    state, weights = memory.means[MODES + 1], memory.modes
    for mode in range(MODES):
        age(_belief(memory, mode), terms)
    for i in range(status.size):
        state[i] = weights[CALM] * memory.means[CALM, i] + weights[BRISK] * memory.means[BRISK, i]
    if len(fix):
        for i in range(dimensions):
            state[i + dimensions] = fix[i + dimensions]
            state[i] = fix[i] - fix[i + dimensions] * (fix[2 * dimensions] - observation.time)
    note_drive(memory, step, reckoned_at(observation), state)
    step.turning *= (1 + T.TURN_BRISK) ** weights[BRISK]
    residual, raw, noise = describe(memory, sensors, observation, own, state, silence, step, terms)

    if T.Y2 and not len(fix):
        _doubt_blocking(memory, slot, residual)
    moved = memory.means[MODES + 2][: 2 * dimensions]
    clear = blocked = wild = spread = 0.0
    for mode in range(MODES):
        belief = _belief(memory, mode)
        predicted = correlate(belief, step, terms, cross)
        innovation = step.target - project(step, terms, belief.mean, dimensions)
        if len(fix):
            white = step.white + fix[2 * dimensions + 1 + index]
            variance = predicted + white
            found = Densities(
                math.exp(-min(innovation**2 / (2 * variance), 50)) / math.sqrt(math.tau * variance),
                0.0,
                0.0,
            )
        else:
            white = step.white + bend(slot, belief.covariance, T)
            variance = predicted + white
            found = explain(
                slot,
                innovation,
                variance,
                noise,
                model.side,
                (slot.distance / status.typical) ** (T.LENGTH_POWER * abs(model.side)),
                T,
            )
        total = found.clear + found.blocked + found.wild
        share = found.clear / total
        # The mean and the variance of the update made and not made (probabilistic data association).
        score = share * innovation / variance
        loss = share / variance - share * (1 - share) * (innovation / variance) ** 2
        loss = max(loss, -T.GROW / variance)
        if T.SOFT and not len(fix):
            soft = T.SOFT * (found.blocked + T.Y12 * found.wild) / total / (predicted + (T.EXCESS * noise) ** 2 + T.Y13 * innovation**2)
            score += soft * innovation
            loss += soft * T.Y14
        for i in range(2 * dimensions):
            moved[i] = score * cross[i] / (1 + state[terms[1].entry] * model.is_distance)
        wheels = memory.means[MODES + 2][6:10]
        for i in range(4 * status.has_wheels):
            wheels[i] = score * cross[status.wheels + i] / (1 + state[terms[1].entry] * model.is_distance)
        kalman_update(belief.mean, belief.covariance, cross, predicted, score, loss)
        for kind in range(len(memory.kinds)):
            if memory.kinds[kind].entry and sensors.models[kind].is_distance:
                shear(belief, memory.kinds[kind].entry + 1, 0, moved)
                if status.has_wheels and T.WHEEL_SHEAR:
                    shear(belief, memory.kinds[kind].entry + 1, status.wheels, wheels)
        _confine(belief, memory, cross)
        clear += weights[mode] * found.clear
        blocked += weights[mode] * found.blocked
        wild += weights[mode] * found.wild
        spread += weights[mode] * variance
    status.log_likelihood += math.log(clear + blocked + wild)
    memory.modes[BRISK] = min(
        max(weights[BRISK] * total / (clear + blocked + wild), 1e-9), 1 - 1e-9
    )
    weights[CALM] = 1 - weights[BRISK]
    remember(slot, Densities(clear, blocked, wild), residual, T)
    if T.Y4 and model.side and not len(fix):
        own_kind = memory.kinds[observation.kind]
        z = residual * model.side / math.sqrt(spread)
        own_kind.skew += ((z > T.Y7) - T.Y5 * (z < -T.Y7) - own_kind.skew) / T.Y6
        slot.blocking = max(slot.blocking, min(T.Y4 * own_kind.skew, T.Y8))
    step.variance, step.blocked = (
        stand_in(white, spread, slot.rejected),
        slot.blocked * abs(model.side),
    )
    if not model.side or (T.Y1 and residual * model.side < 0):
        step.variance = min(step.variance, white + residual**2 / T.HUBER)
    step.agility = _agility(memory, AGILITY, memory.modes[BRISK], step.elapsed)
    step.climb = _agility(memory, CLIMB, memory.modes[BRISK], step.elapsed)

    status.alarm += (slot.rejected - T.Y22 * slot.blocked * abs(model.side) - status.alarm) / (T.Y17 or 3.0)
    if not len(fix):
        note_misfit(
            slot,
            raw,
            residual + terms[3].weight * state[slot.entry + DRIFT],
            noise,
            silence,
            model.side,
            T,
        )


@kernel
def _draw_near(memory: Memory, sensors: Sensors, observation: Observation, silence: float, scratch: Floats) -> None:
    status = memory.status[0]
    step, terms, cross = memory.steps[status.steps], memory.terms[0][:0], scratch[: status.size]
    step.row, status.steps = -1, status.steps + 1
    describe_nearness(memory, sensors, observation, memory.means[CALM], silence, step)
    for mode in range(MODES):
        belief = _belief(memory, mode)
        predicted = correlate(belief, step, terms, cross)
        innovation = step.target - project(step, terms, belief.mean, belief.dimensions)
        precision = 1 / (predicted + step.variance)
        status.log_likelihood -= memory.modes[mode] * precision * innovation**2 / 2
        kalman_update(belief.mean, belief.covariance, cross, predicted, innovation * precision, precision)


@kernel
def _doubt_blocking(memory: Memory, slot: Slot, residual: float) -> None:
    """If the clear paths cannot place the tag, a long blocking may as well be a move."""
    status, dimensions, T = memory.status[0], memory.space.dimensions, memory.tuning[0]
    if slot.blocked > 0.1:
        heard = 0
        for index in range(status.slots):
            heard += status.time - memory.slots[index].time < T.Y3
        if heard <= dimensions:
            slot.blocked *= T.Y2
            slot.blocking = T.LEAST_BLOCKING


@kernel
def _confine(belief: Belief, memory: Memory, cross: Floats) -> None:
    """Move a belief that has left the site's bounds back to them."""
    space = memory.space
    for axis in range(belief.dimensions):
        position, variance = belief.mean[axis], belief.covariance[axis, axis]
        outside = position - min(max(position, space.low[axis]), space.high[axis])
        if outside:
            memory.status[0].log_likelihood -= min(outside**2 / (4 * variance), 5.0)
            if outside**2 < 9 * variance:  # else it is too far to blame on the other entries
                for i in range(len(cross)):
                    belief.mean[i] -= belief.covariance[axis, i] * outside / variance
            belief.mean[axis] = position - outside


@inline
def _learn(memory: Memory, sensors: Sensors, room: Pass) -> None:
    status = memory.status[0]
    solve(
        _belief(memory, CHECKPOINT),
        memory.steps[: status.steps],
        memory.terms,
        status.lifetime,
        room,
        memory.evidence,
        memory.tuning[0].CLIP,
        0,
    )
    revise_variances(memory, sensors, status.stepped - status.learned)
    merge(
        memory.means,
        memory.covariances,
        memory.modes,
        memory.means[CHECKPOINT],
        memory.covariances[CHECKPOINT],
        status.size,
    )
    status.steps, status.learned, status.stepped = 0, status.time, status.time
    copy_vector(status.pose, status.stepped_pose)
