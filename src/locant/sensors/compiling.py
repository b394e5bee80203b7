"""A sensor model as two C functions: one for a single state, and one for a block of particles.

Kernels call them by address, so a user's model never makes Locant's own kernels compile again.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from locant.errors import InputError
from locant.numerics.compiler import OPTIONS, callback, inline, is_kernel
from locant.numerics.pointers import signature_with
from locant.sensors.model import BuiltInModel, Pose, Tag
from locant.sensors.observations import wrapped

STEP = 2.0**-14
"""Metres, and metres a second, of the differences that stand in for a missing Jacobian."""

Function = Callable[..., Any]


def linearised(model: BuiltInModel) -> Any:
    """Its numbers are the tag, the sensor's place and the origin; it gives value and Jacobian."""
    return _linearised(model.name, model.predict, model.jacobian, model.period, model.has_reference)


def over_particles(model: BuiltInModel) -> Any:
    """It fills an array with the residuals of particles; see `particles.likelihoods.residuals`."""
    predict = model.predict_single or model.predict
    return _over_particles(model.name, predict, model.period, model.has_reference)


@cache  # kernels hold the addresses, so nothing may be freed
def _linearised(
    name: str, function: Function, derivatives: Function | None, period: float, paired: bool
) -> Any:
    predict = _jitted(function)
    jacobian = _jitted(derivatives) if derivatives else predict
    # A user's model sees the site's own coordinates.
    absolute, is_given = not is_kernel(function), derivatives is not None

    def at_one_state(numbers: Any, results: Any, own: Any, other: Any) -> None:
        x, y, z = (numbers[9], numbers[10], numbers[11]) if absolute else (0.0, 0.0, 0.0)
        sensor = _pose(numbers[6] + x, numbers[7] + y, numbers[8] + z, own)
        reference = _pose(other[0] + x, other[1] + y, other[2] + z, other)
        poses = (sensor, reference) if paired else (sensor,)
        x, y, z = numbers[0] + x, numbers[1] + y, numbers[2] + z
        vx, vy, vz = numbers[3], numbers[4], numbers[5]
        results[0] = results[6] = np.nan  # what remains if the model raises an exception
        results[0] = predict(Tag(x, y, z, vx, vy, vz), *poses)
        if is_given:
            found = jacobian(Tag(x, y, z, vx, vy, vz), *poses)
            results[1], results[2], results[3], results[4], results[5], results[6] = found
        else:
            results[1] = predict(Tag(x + STEP, y, z, vx, vy, vz), *poses)
            results[2] = predict(Tag(x, y + STEP, z, vx, vy, vz), *poses)
            results[3] = predict(Tag(x, y, z + STEP, vx, vy, vz), *poses)
            results[4] = predict(Tag(x, y, z, vx + STEP, vy, vz), *poses)
            results[5] = predict(Tag(x, y, z, vx, vy + STEP, vz), *poses)
            results[6] = predict(Tag(x, y, z, vx, vy, vz + STEP), *poses)
            for i in range(1, 7):
                results[i] = wrapped(results[i] - results[0], period) / STEP

    returns = "one number, and its jacobian six" if is_given else "one number"
    return _compiled(at_one_state, name, not absolute, returns, numba.float64, numba.float64)


@cache
def _over_particles(name: str, function: Function, period: float, paired: bool) -> Any:
    predict, absolute = _jitted(function), not is_kernel(function)
    # Single precision suffices for offsets from the cloud's centre, but not for a site's own axes.
    real: Any = np.float64 if absolute else np.float32
    pose = _pose if absolute else _single_pose

    def over_block(numbers: Any, _: Any, own: Any, other: Any, offsets: Any, out: Any) -> None:
        vx, vy, vz = real(numbers[3]), real(numbers[4]), real(numbers[5])
        x, y, z = -numbers[0], -numbers[1], -numbers[2]
        if absolute:
            x, y, z = numbers[9], numbers[10], numbers[11]
        sensor = pose(numbers[6] + x, numbers[7] + y, numbers[8] + z, own)
        reference = pose(other[0] + x, other[1] + y, other[2] + z, other)
        poses = (sensor, reference) if paired else (sensor,)
        centre = real(numbers[0] + x), real(numbers[1] + y), real(numbers[2] + z)
        measured, count, stride = real(numbers[12]), int(numbers[13]), int(numbers[14])
        dimensions = int(numbers[15])
        vertical, speeds = real(dimensions - 2), dimensions * stride
        for i in range(count):
            tag = Tag(
                centre[0] + offsets[i],
                centre[1] + offsets[i + stride],
                centre[2] + vertical * offsets[i + 2 * stride],
                vx + offsets[i + speeds],
                vy + offsets[i + speeds + stride],
                vz + vertical * offsets[i + speeds + (dimensions - 1) * stride],
            )
            residual = measured - predict(tag, *poses)
            if period:
                residual -= real(period) * np.floor(residual / real(period) + real(0.5))
            out[i] = residual

    arrays = numba.float64, numba.float64, numba.float32, numba.float32
    return _compiled(over_block, name, not absolute, "one number", *arrays)


@inline
def _pose(x: float, y: float, z: float, row: Any) -> Pose:
    right, ahead = (row[3], row[4], row[5]), (row[6], row[7], row[8])
    return Pose(x, y, z, right, ahead, (row[9], row[10], row[11]))


@inline
def _single_pose(x: Any, y: Any, z: Any, row: Any) -> Pose:
    single: Any = np.float32
    right = single(row[3]), single(row[4]), single(row[5])
    ahead = single(row[6]), single(row[7]), single(row[8])
    up = single(row[9]), single(row[10]), single(row[11])
    return Pose(single(x), single(y), single(z), right, ahead, up)


def _jitted(function: Function) -> Any:
    if is_kernel(function):
        return function
    return numba.njit(**OPTIONS, forceinline=True)(getattr(function, "py_func", function))


def _compiled(function: Function, name: str, is_built_in: bool, returns: str, *arrays: Any) -> Any:
    # Cached functions of one name would be taken for each other.
    function.__qualname__ = f"{function.__name__}_{name}"
    try:
        return callback(function, signature_with(*arrays), cache=is_built_in)
    except Exception as error:  # Numba's errors have no one base
        if is_built_in:
            raise
        raise InputError(
            f"the sensor model {name!r} does not compile: {_cause(error)}. It may use arithmetic "
            f"and `math` on tag.x, y, z, vx, vy, vz and sensor.x, y, z, and must return {returns}"
        ) from error


def _cause(error: Exception) -> str:
    """The first line that is not about Numba's own stages."""
    lines = re.sub(r"\x1b\[[\d;]*m|: %.*", "", str(error)).splitlines()  # colours, LLVM's code
    telling = [line.strip(" :.") for line in lines if line.strip() and "pipeline" not in line]
    return " ".join(telling[: 2 if telling and "No implementation" in telling[0] else 1])[:200]
