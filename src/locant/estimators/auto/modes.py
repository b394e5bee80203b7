"""The prediction: a calm and a brisk mode of motion, which interact (Blom and Bar-Shalom, 1988)."""

import math

from locant.estimators.auto.linear import REMEMBERED, predict
from locant.estimators.auto.linearising import heading_noise
from locant.estimators.auto.state import (
    AGILITY,
    BRISK,
    CALM,
    CLIMB,
    MERGED,
    MODES,
    SCRATCH,
    TURNING,
    Memory,
    belief_of,
)
from locant.estimators.auto.tuning import (
    ALARM,
    BRISK_SHARE,
    BRISK_TIME,
    CALM_SHARE,
    CALM_TIME,
    COURSE_TIME,
    FIRST_AGILITY,
    FIRST_SLIP,
    JOLT,
    LEAST_BRISK,
    LEAST_SLIDE,
    MEMORY_TIME,
    TURN_LENGTH,
    USUAL_TURNING,
)
from locant.motion.model import decaying
from locant.motion.odometry import (
    ENTRIES,
    SPELL,
    drive_between,
    driven_velocity,
    forget_heading,
    is_driven,
    steer,
    store_pose,
    stored_pose,
)
from locant.numerics.algebra import add_outer, copy_vector
from locant.numerics.compiler import deferred, inline, kernel
from locant.numerics.vectors import add_scaled, subtract
from locant.sensors.observations import Observation, kinematics_of, reckoned_at

MIXING_INTERVAL = 0.1
"""Seconds. The modes change slowly, so a fast feed need not mix them at each step."""


@kernel
def agility_of(memory: Memory, parameter: int, brisk: float, elapsed: float) -> float:
    """`AGILITY` or `CLIMB` over a step, if the brisk mode has this probability."""
    status, learned = memory.status, memory.variances[parameter]
    if status.is_agility_stated:
        return float(learned + status.held_acceleration**2 * elapsed)
    low = CALM_SHARE * learned
    least = LEAST_SLIDE if status.pose[SPELL] else LEAST_BRISK
    high = BRISK_SHARE * learned + least + JOLT * (status.alarm > ALARM)
    return float(low if brisk == 0 else high if brisk == 1 else low * (high / low) ** brisk)


@inline
def advance(memory: Memory, time: float) -> None:
    status = memory.status
    elapsed, status.time = time - status.time, time
    if time - status.mixed >= MIXING_INTERVAL:
        _interact(memory, time - status.mixed)
        status.mixed = time
    _note_speed(memory, elapsed)
    for mode in range(MODES):
        agility = agility_of(memory, AGILITY, float(mode), elapsed)
        climb = agility_of(memory, CLIMB, float(mode), elapsed)
        predict(belief_of(memory, mode), elapsed, status.lifetime, agility, climb)


@deferred
def follow_odometry(memory: Memory, observation: Observation, elapsed: float) -> None:
    """Complete the prediction over the last `elapsed` seconds."""
    status, variances = memory.status, memory.variances
    before, pose = stored_pose(status.pose), reckoned_at(observation)
    store_pose(pose, status.pose)
    if not status.wheels:
        status.wheels, status.size = status.size, status.size + ENTRIES
        variances[TURNING] = USUAL_TURNING
        if not status.is_agility_stated:
            variances[AGILITY], status.lifetime = FIRST_SLIP, 1.0
    if not pose.spell and not status.is_agility_stated:
        variances[AGILITY] = max(variances[AGILITY], FIRST_AGILITY)
        memory.evidence[AGILITY, REMEMBERED] = 0.0
    status.odometer += TURN_LENGTH * abs(pose.yaw - before.yaw) * is_driven(before, pose)
    drive = drive_between(before, pose, elapsed, decaying(elapsed, status.lifetime)[0])
    about, noise = memory.means[SCRATCH][:ENTRIES], heading_noise(memory, before, pose, elapsed)
    for mode in range(MODES):
        mean, covariance, dimensions, entry = belief_of(memory, mode)
        if is_driven(before, pose):
            copy_vector(mean[entry : entry + ENTRIES], about)
            steer(mean, covariance, dimensions, entry, drive, about, noise)
        else:
            forget_heading(mean, covariance, entry)


@inline
def _note_speed(memory: Memory, elapsed: float) -> None:
    status, mean = memory.status, memory.means[CALM]
    _, _, _, vx, vy, vz = kinematics_of(mean, memory.status.dimensions)
    status.odometer += elapsed * math.sqrt(vx * vx + vy * vy + vz * vz)
    share = -math.expm1(-elapsed / COURSE_TIME)
    status.course_x += share * (vx - status.course_x)
    status.course_y += share * (vy - status.course_y)
    if status.pose[SPELL]:
        _discount_driving(memory, share)
    # A pause counts as one second, and the start of a log has a shorter memory.
    share = -math.expm1(-min(elapsed, 1.0) / min(MEMORY_TIME, 1 + status.time / 2))
    status.squared_speed += share * (status.course_x**2 + status.course_y**2 - status.squared_speed)


@deferred
def _discount_driving(memory: Memory, share: float) -> None:
    status = memory.status
    driven = driven_velocity(memory.means[CALM], status.wheels, stored_pose(status.pose))
    status.course_x -= share * driven.real
    status.course_y -= share * driven.imag


@inline
def _interact(memory: Memory, elapsed: float) -> None:
    """Start each mode from the mixture of the modes that may have led to it."""
    status, modes = memory.status, memory.modes
    stirring, calming = 1 / CALM_TIME + (status.alarm > ALARM) / BRISK_TIME, 1 / BRISK_TIME
    exposure = -math.expm1(-(stirring + calming) * elapsed) / (stirring + calming)
    stirred, calmed = modes[CALM] * exposure * stirring, modes[BRISK] * exposure * calming
    modes[BRISK] += stirred - calmed
    modes[CALM] = 1 - modes[BRISK]
    to_calm, to_brisk = calmed / modes[CALM], stirred / modes[BRISK]
    calm, brisk = belief_of(memory, CALM).mean, memory.means[BRISK]
    apart, difference = memory.means[MERGED][: len(calm)], memory.means[SCRATCH][: len(calm)]
    subtract(brisk, calm, apart)
    add_scaled(calm, to_calm, apart)
    add_scaled(brisk, -to_brisk, apart)
    for i in range(len(apart)):
        first, second = memory.covariances[CALM, i], memory.covariances[BRISK, i]
        subtract(second, first, difference)
        add_scaled(first, to_calm, difference)
        add_scaled(second, -to_brisk, difference)
    for mode, share in enumerate((to_calm, to_brisk)):
        # The factor is split evenly, to keep the covariance exactly symmetric.
        root = math.sqrt(max(share * (1 - share), 0.0))
        for i in range(len(apart)):
            difference[i] = root * apart[i]
        add_outer(memory.covariances[mode], 1.0, difference)
