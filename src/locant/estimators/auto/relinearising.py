"""A whole log as linear steps about a path, for the smoother."""

import math

from locant.estimators.auto.ellipse import note_misfit, widen
from locant.estimators.auto.linear import Pass
from locant.estimators.auto.linearising import bend, describe, describe_drive, describe_nearness
from locant.estimators.auto.outliers import explain, remember, stand_in
from locant.estimators.auto.slots import find_slot, is_stale, list_terms, note_value
from locant.estimators.auto.state import Memory
from locant.estimators.auto.tuning import LEAST_BLOCKING, TURN_LENGTH
from locant.estimators.rows import Rows
from locant.motion.odometry import is_driven, store_pose, stored_pose
from locant.numerics.compiler import Records, scalar_kernel
from locant.sensors.observations import TICK, Sensors, kinematics_of, reckoned_at


@scalar_kernel
def relinearise(
    memory: Memory,
    sensors: Sensors,
    observations: Records,
    steps: Records,
    terms: Records,
    room: Pass,
    rows: Rows,
    judges: bool,
) -> None:
    """Fill the steps about `room.means`, and widen the rows' covariances as the filter would.

    An observation of proximity has two steps, and any other has one. If it `judges`, each is
    weighed by its residual against all the others, which the last solution left in `room`; else by
    `rows.rejected`.
    """
    status, row, at = memory.status, 0, 0
    for index in range(len(observations)):
        observation, step, state = observations[index], steps[at], room.means[row]
        _, _, _, vx, vy, vz = kinematics_of(state, memory.status.dimensions)
        status.time = observation.time
        status.odometer += step.elapsed * math.sqrt(vx * vx + vy * vy + vz * vz)
        before, pose = stored_pose(status.pose), reckoned_at(observation)
        status.odometer += TURN_LENGTH * abs(pose.yaw - before.yaw) * is_driven(before, pose)
        store_pose(pose, status.pose)
        describe_drive(memory, observation, state, step)
        step.variance, step.terms = math.inf, 0
        is_paired = observation.kind != TICK and sensors.models[observation.kind].is_proximity
        if is_paired:
            steps[at + 1].variance = math.inf
        if observation.kind != TICK:
            own = find_slot(memory, sensors, observation, int(observation.sensor), -1)
            is_used = not is_stale(memory, observation, own)
            note_value(memory, own, observation)
            if is_used:
                slot, side = memory.slots[own], sensors.models[observation.kind].side
                silence = observation.time - slot.time
                list_terms(memory, sensors, observation, own, step, terms[at])
                residual, raw, noise = describe(
                    memory, sensors, observation, own, state, silence, step, terms[at]
                )
                white = step.white + bend(slot, rows.covariance[row])
                if judges:
                    alone, variance = room.innovations[at, 0], room.innovations[at, 1] + white
                    found = explain(slot, alone, variance, noise, side, LEAST_BLOCKING)
                    remember(slot, memory.kinds[slot.kind], found, alone, variance, side)
                else:
                    variance = white + noise**2
                    slot.blocked = slot.rejected = rows.rejected[index]
                rows.rejected[index] = slot.rejected
                step.variance = stand_in(white, variance, slot.rejected)
                step.blocked = slot.blocked * abs(side)
                note_misfit(slot, state, raw, residual, noise, silence, side)
                if is_paired:
                    describe_nearness(memory, sensors, observation, state, silence, steps[at + 1])
        at += 1 + is_paired
        if observation.ends_row:
            widen(memory, sensors, state, rows.covariance[row])
            row += 1
