"""A whole log as linear steps about a path, for the smoother."""

import math

from locant.estimators.auto.ellipse import widen
from locant.estimators.auto.linear import Pass
from locant.estimators.auto.measuring import (
    bend,
    describe,
    find_slot,
    is_stale,
    list_terms,
    note_misfit,
    note_value,
)
from locant.estimators.auto.outliers import explain, remember, stand_in
from locant.estimators.auto.state import DRIFT, Memory
from locant.estimators.rows import Rows
from locant.numerics.compiler import Records, kernel
from locant.sensors.observations import TICK, Sensors, kinematics_of


@kernel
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
    """Fill the steps about `room.means`, and widen the covariances of the `rows` as the filter would.

    If it `judges`, each measurement is weighed by its residual against all the others, which the
    last solution left in `room`; else by `rows.rejected`.
    """
    status, T, dimensions = memory.status[0], memory.tuning[0], memory.space.dimensions
    row = 0
    for index in range(len(observations)):
        observation, step, state = observations[index], steps[index], room.means[row]
        _, _, _, vx, vy, vz = kinematics_of(state, dimensions)
        status.time = observation.time
        status.odometer += step.elapsed * math.sqrt(vx * vx + vy * vy + vz * vz)
        step.variance, step.terms = math.inf, 0
        if observation.kind != TICK:
            own = find_slot(memory, sensors, observation, observation.sensor, -1)
            stale = is_stale(memory, observation, own)
            note_value(memory, own, observation)
            if not stale:
                slot, side = memory.slots[own], sensors.models[observation.kind].side
                silence = observation.time - slot.time
                list_terms(memory, sensors, observation, own, step, terms[index])
                residual, raw, noise = describe(
                    memory, sensors, observation, own, state, silence, step, terms[index]
                )
                white = step.white + bend(slot, rows.covariance[row], T)
                if judges:
                    alone, variance = room.innovations[index, 0], room.innovations[index, 1] + white
                    odds = (slot.distance / status.typical) ** (T.LENGTH_POWER * abs(side))
                    remember(slot, explain(slot, alone, variance, noise, side, odds, T), alone, T)
                else:
                    variance, slot.rejected = white + noise**2, rows.rejected[index]
                    slot.blocked = slot.rejected
                rows.rejected[index] = slot.rejected
                step.variance, step.blocked = (
                    stand_in(white, variance, slot.rejected),
                    slot.blocked * abs(side),
                )
                lasting = residual + terms[index, 3].weight * state[slot.entry + DRIFT]
                note_misfit(slot, raw, lasting, noise, silence, side, T)
        if observation.ends_row:
            widen(memory, sensors, state, rows.covariance[row])
            row += 1
