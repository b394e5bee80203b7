"""Least-squares pivots of many subsets of a tool's poses."""

import math

import numpy as np

from locant.numerics.compiler import Floats, Integers, allocating_kernel, kernel


@allocating_kernel
def fit_pivots(poses: Floats, subsets: Integers) -> tuple[Floats, Floats]:
    """Solve `R tip + t = pivot` over the (frames, 4, 4) poses that each row of `subsets` lists.

    Gives (subsets, 2, 3) tips and pivots, and every frame's residual at each.
    """
    solutions, residuals = np.empty((len(subsets), 2, 3)), np.empty((len(subsets), len(poses)))
    mean, normal = np.empty((3, 4)), np.empty((3, 4))
    for trial in range(len(subsets)):
        tip, pivot = solutions[trial, 0], solutions[trial, 1]
        _normal_equations(poses, subsets[trial], mean, normal)
        _solve(normal, tip)
        for i in range(3):
            pivot[i] = _applied(mean, i, tip)
        for frame in range(len(poses)):
            squared = 0.0
            for i in range(3):
                squared += (_applied(poses[frame], i, tip) - pivot[i]) ** 2
            residuals[trial, frame] = math.sqrt(squared)
    return solutions, residuals


@kernel
def _normal_equations(poses: Floats, frames: Integers, mean: Floats, normal: Floats) -> None:
    """For the tip alone: the pivot is the mean pose's tip, so centring the poses removes it."""
    for i in range(3):
        for j in range(4):
            total = 0.0
            for frame in frames:
                total += poses[frame, i, j]
            mean[i, j] = total / len(frames)
            # The ridge only keeps degenerate motion, which callers refuse, from being singular.
            normal[i, j] = 1e-13 * len(frames) if i == j else 0.0
    for frame in frames:
        for row in range(3):
            for i in range(3):
                centred = poses[frame, row, i] - mean[row, i]
                for j in range(4):
                    normal[i, j] += centred * (poses[frame, row, j] - mean[row, j])


@kernel
def _solve(normal: Floats, tip: Floats) -> None:
    """Gauss-Jordan elimination, which a positive definite matrix allows without row swaps."""
    for i in range(3):
        for row in range(3):
            if row != i:
                factor = normal[row, i] / normal[i, i]
                for j in range(4):
                    normal[row, j] -= factor * normal[i, j]
    for i in range(3):
        tip[i] = -normal[i, 3] / normal[i, i]


@kernel
def _applied(pose: Floats, axis: int, tip: Floats) -> float:
    return float(
        pose[axis, 0] * tip[0] + pose[axis, 1] * tip[1] + pose[axis, 2] * tip[2] + pose[axis, 3]
    )
