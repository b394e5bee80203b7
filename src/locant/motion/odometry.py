"""The motion model's input: odometry, which moves the tag by the change of a reckoned pose.

In complex numbers, let D and E = exp(i yaw) be the place and the direction that odometry alone
gives, in a frame of its own. The state gains three pairs:

    u       turns and scales that frame into the site's, so it holds the start heading
    l       the antenna's lever arm, turned likewise
    (b, k)  the yaw rate's bias and scale error, which slowly turn u and l

Over a step the position gains u dD + l dE. That is linear in u and l, so a heading that is wholly
unknown needs no guess. The rest of the velocity, such as slip, follows the motion model as before.
"""

import cmath
import math
from typing import NamedTuple

from locant.motion.model import Transition
from locant.numerics.algebra import redraw
from locant.numerics.compiler import Floats, inline, kernel

ODOMETRY = ("speed", "yaw_rate")
"""The kinds of measurement that it is made of."""
FRAME, ARM, GYRO, ENTRIES = 0, 2, 4, 6
"""Where the three pairs are, from the first of their entries."""
DEVIATIONS = (0.8, 0.8, 0.3, 0.3, 0.01, 0.1)
"""Of those entries before any data: no unit, metres, radians a second, and no unit."""
STRETCHING = 0.02
"""The variance that u gains in length, as a share of what it gains in direction."""

Block = tuple[complex, complex]
"""A 2 x 2 matrix, as its two columns."""


class Reckoned(NamedTuple):
    """By odometry alone."""

    x: float
    y: float
    yaw: float
    speed: float
    yaw_rate: float
    spell: float  # of unbroken odometry, or 0 without


SPELL = Reckoned._fields.index("spell")
"""Its place in a stored pose."""


class Drive(NamedTuple):
    """What odometry adds to one step's F. The turn comes half-way through the step."""

    before: tuple[complex, complex, complex, complex]  # position by u and l; velocity by u and l
    after: tuple[complex, complex, complex, complex]
    elapsed: float
    turned: float


@inline
def store_pose(pose: Reckoned, numbers: Floats) -> None:
    for index in range(len(pose)):
        numbers[index] = pose[index]


@inline
def stored_pose(numbers: Floats) -> Reckoned:
    return Reckoned(numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[5])


@inline
def is_driven(start: Reckoned, end: Reckoned) -> bool:
    return end.spell != 0 and end.spell == start.spell


@kernel
def drive_between(start: Reckoned, end: Reckoned, elapsed: float, step: Transition) -> Drive:
    """`step` is the motion model's, which must not carry on the driven part of the velocity."""
    first, last = cmath.rect(1.0, start.yaw), cmath.rect(1.0, end.yaw)
    rolled, swung = complex(end.x - start.x, end.y - start.y) / 2, (last - first) / 2
    rolling, swinging = start.speed * first, 1j * start.yaw_rate * first
    before = (
        rolled - step.ahead * rolling,
        swung - step.ahead * swinging,
        -step.cosine * rolling,
        -step.cosine * swinging,
    )
    after = rolled, swung, end.speed * last, 1j * end.yaw_rate * last
    return Drive(before, after, elapsed, end.yaw - start.yaw)


@kernel
def forget_heading(mean: Floats, covariance: Floats, entry: int) -> None:
    for index in range(ENTRIES):
        redraw(mean, covariance, len(mean), entry + index, 0.0, DEVIATIONS[index] ** 2)


@kernel
def steer(
    mean: Floats,
    covariance: Floats,
    dimensions: int,
    entry: int,
    drive: Drive,
    about: Floats,
    variance: float,
) -> None:
    """Complete a prediction. The turn is made linear `about` some values of the six entries.

    `variance` is the heading's noise over the step, in square radians.
    """
    rotation, frame, arm = _turn(drive, about)
    expected = about[GYRO] * drive.elapsed + about[GYRO + 1] * drive.turned
    _couple_motion(mean, covariance, dimensions, entry, drive.before, False)
    for pair, sideways in ((entry + FRAME, frame), (entry + ARM, arm)):
        _couple(mean, covariance, pair, pair, _times(rotation - 1), False)
        _couple(mean, covariance, pair, entry + GYRO, _by_gyro(drive, sideways), False)
        mean[pair] -= expected * sideways.real
        mean[pair + 1] -= expected * sideways.imag
    # A turn of a vector that is itself unsure spreads it all round.
    unsure = (covariance[entry, entry] + covariance[entry + 1, entry + 1]) / 2
    noise = frame.real, frame.imag, arm.real, arm.imag
    for i in range(GYRO):
        for j in range(GYRO):
            covariance[entry + i, entry + j] += variance * (noise[i] * noise[j])
    for i in range(entry, entry + ARM):
        covariance[i, i] += min(variance, 1.0) * (min(unsure, 1.0) + STRETCHING * abs(frame) ** 2)
    _couple_motion(mean, covariance, dimensions, entry, drive.after, False)


@kernel
def steer_back(
    adjoint: Floats, variance: Floats, dimensions: int, entry: int, drive: Drive, about: Floats
) -> tuple[float, float]:
    """r = F' r and N = F' N F. Return (g'r)^2 and g'N g, where the heading's noise enters by g."""
    rotation, frame, arm = _turn(drive, about)
    _couple_motion(adjoint, variance, dimensions, entry, drive.after, True)
    noise, score, information = (frame.real, frame.imag, arm.real, arm.imag), 0.0, 0.0
    for i in range(GYRO):
        score += noise[i] * adjoint[entry + i]
        for j in range(GYRO):
            information += noise[i] * noise[j] * variance[entry + i, entry + j]
    for pair, sideways in ((entry + FRAME, frame), (entry + ARM, arm)):
        _couple(adjoint, variance, pair, entry + GYRO, _by_gyro(drive, sideways), True)
        _couple(adjoint, variance, pair, pair, _times(rotation - 1), True)
    _couple_motion(adjoint, variance, dimensions, entry, drive.before, True)
    return score**2, information


@kernel
def driven_velocity(mean: Floats, entry: int, pose: Reckoned) -> complex:
    """The part of the horizontal velocity that odometry explains."""
    frame, arm = complex(mean[entry], mean[entry + 1]), complex(mean[entry + 2], mean[entry + 3])
    return cmath.rect(1.0, pose.yaw) * (pose.speed * frame + 1j * pose.yaw_rate * arm)


@kernel
def heading_of(mean: Floats, covariance: Floats, entry: int, pose: Reckoned) -> float:
    """Radians anticlockwise from +x; NaN while u may still point anywhere."""
    x, y = mean[entry], mean[entry + 1]
    unsure = covariance[entry, entry] + covariance[entry + 1, entry + 1]
    return pose.yaw + math.atan2(y, x) if pose.spell and x * x + y * y > 2 * unsure else math.nan


@inline
def _turn(drive: Drive, about: Floats) -> tuple[complex, complex, complex]:
    """The expected rotation, and the derivatives of u and l by its angle."""
    rotation = cmath.rect(1.0, about[GYRO] * drive.elapsed + about[GYRO + 1] * drive.turned)
    frame, arm = complex(about[FRAME], about[FRAME + 1]), complex(about[ARM], about[ARM + 1])
    return rotation, 1j * rotation * frame, 1j * rotation * arm


@inline
def _times(factor: complex) -> Block:
    return factor, 1j * factor


@inline
def _by_gyro(drive: Drive, sideways: complex) -> Block:
    return drive.elapsed * sideways, drive.turned * sideways


@kernel
def _couple_motion(
    mean: Floats,
    covariance: Floats,
    dimensions: int,
    entry: int,
    factors: tuple[complex, complex, complex, complex],
    is_adjoint: bool,
) -> None:
    for index in range(4):
        target, source = dimensions * (index // 2), entry + ARM * (index % 2)
        _couple(mean, covariance, target, source, _times(factors[index]), is_adjoint)


@kernel
def _couple(
    mean: Floats, covariance: Floats, target: int, source: int, block: Block, is_adjoint: bool
) -> None:
    """Add the block times one pair of a Gaussian's entries to another pair; or the transpose."""
    first, second = block
    if is_adjoint:
        target, source = source, target
        first, second = complex(first.real, second.real), complex(first.imag, second.imag)
    _add_pair(mean, target, source, first, second)
    for i in range(len(mean)):
        _add_pair(covariance[i], target, source, first, second)
    for i in range(target, target + 2):
        _add_pair(covariance[:, i], target, source, first, second)
    for i in range(target, target + 2):
        for j in range(len(mean)):
            covariance[i, j] = covariance[j, i]


@inline
def _add_pair(vector: Floats, target: int, source: int, first: complex, second: complex) -> None:
    x, y = vector[source], vector[source + 1]
    vector[target] += first.real * x + second.real * y
    vector[target + 1] += first.imag * x + second.imag * y
