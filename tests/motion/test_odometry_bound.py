"""`ekf` with odometry against the posterior Cramér-Rao bound of a unicycle, worked out here."""

import numpy as np
from drives import drive
from walks import SQUARE

STEP, RANGE_NOISE = 0.1, 0.3
NOISES = {"speed": 0.01, "yaw_rate": 0.005}
FAULTS = [0.1, 0.01, 0.1, 0.3, 0.3]
"""Deviations of the odometry's errors, which neither the filter nor the bound is told."""


def least_squared_errors(run, arm):
    """Of the antenna, by Tichavský's recursion along the true path.

    The state is the axle's x and y, the yaw, the speed's scale, the yaw rate's drift and scale,
    and the lever arm.
    """
    bound = np.diag(np.square([10, 10, 3, *FAULTS]))
    facings, antennas = np.exp(1j * run.yaw), run.path @ [1, 1j]
    moves = np.diff(antennas - arm * facings, prepend=antennas[0] - arm * facings[0])
    turns, found = np.diff(run.yaw, prepend=run.yaw[0]), []
    steps = zip(moves, turns, facings, run.path, run.ranges, strict=True)
    for move, turn, facing, place, ranges in steps:
        motion, noise = np.eye(8), np.zeros((8, 2))
        motion[:2, 2:4], motion[2, 4:6] = as_columns(1j * move, move), (STEP, turn)
        noise[:2, :1], noise[2, 1] = as_columns(facing * NOISES["speed"]), NOISES["yaw_rate"]
        bound = motion @ bound @ motion.T + STEP * noise @ noise.T
        antenna = as_columns(1, 1j, 1j * arm * facing, 0, 0, 0, facing, 1j * facing)
        if np.isfinite(ranges).all():
            sights = place - SQUARE
            jacobian = sights / np.linalg.norm(sights, axis=1, keepdims=True) @ antenna
            bound = np.linalg.inv(np.linalg.inv(bound) + jacobian.T @ jacobian / RANGE_NOISE**2)
        found.append(np.trace(antenna @ bound @ antenna.T))
    return np.array(found)


def as_columns(*vectors):
    return np.array([np.real(vectors), np.imag(vectors)])


def test_ekf_with_odometry_reaches_the_cramer_rao_bound():
    stated = {"filter": "ekf", "range_noise": RANGE_NOISE, "noise": NOISES}
    squares, bounds = [], []
    for seed in range(40):
        scale, drift, yaw_scale, *arm = np.random.default_rng([1, seed]).normal(0, FAULTS)
        run = drive(seconds=60, scale=1 + scale, drift=drift, arm=arm, seed=seed)
        run.yaw_rate *= 1 + yaw_scale
        errors = run.errors(run.track(**stated))
        squares.append(np.sum(errors[100:] ** 2, axis=1))
        bounds.append(least_squared_errors(run, complex(*arm))[100:])
    ratio = np.sqrt(np.mean(squares) / np.mean(bounds))
    assert 0.93 < ratio < 1.1
