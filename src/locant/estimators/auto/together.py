"""`auto` for many tags in one call of a kernel, which is given the addresses of their memories.

The numbers are those that each tag would get by itself.
"""

from collections.abc import Sequence

import numpy as np

from locant.data.arrays import Mask
from locant.estimators.auto.core import Core, without_rows
from locant.estimators.auto.linear import Pass
from locant.estimators.auto.run import run
from locant.estimators.auto.state import CHECKPOINT, Memory
from locant.estimators.auto.tuning import HOPELESS
from locant.estimators.fixes import Gaussian, sole_fixes
from locant.estimators.rows import Rows
from locant.numerics.algebra import copy_matrix, copy_vector
from locant.numerics.bundles import bundle_at
from locant.numerics.compiler import Floats, Integers, Records, inline, scalar_kernel
from locant.sensors.observations import TICK, Sensors


def run_together(
    new: Core, addresses: Integers, observations: Records, rows: Rows, starts: Integers
) -> Integers:
    """How many observations each took; none if its address is 0.

    `starts` has each tag's first observation and first row, and then the ends.
    """
    taken, sensors = np.zeros(len(addresses), np.int64), new.frame.rig.sensors
    _run_each(addresses, new.memory, sensors, observations, rows, new.room(), starts, taken)
    return taken


def start_together(
    new: Core, cores: Sequence[Core], rounds: Records, rows: Rows, places: Integers
) -> Mask:
    """Start new tags from their first rounds of ranges, and fill the rows at these `places`.

    Return which of them that was done for: those whose fix leaves no doubt.
    """
    expected = new.as_expected(rounds.ravel()).reshape(rounds.shape)
    fix, are_plain = sole_fixes(new.frame, expected)
    are_plain &= fix.costs <= HOPELESS
    starts, placed = new.around(fix), new.copy()
    placed.place(Gaussian(starts.mean[0], starts.covariance[0]), fix.time)
    placed.status["is_settled"] = True
    addresses = np.zeros(len(cores), np.int64)
    for index in np.flatnonzero(are_plain).tolist():
        cores[index].become(placed)
        addresses[index] = cores[index].memory.address
    silent, ticks = without_rows(rounds.ravel()).reshape(rounds.shape), rounds[:, -1:].copy()
    ticks["kind"] = TICK
    first = starts, new.as_numbers(fix), silent, ticks
    _start_each(addresses, new.memory, new.frame.rig.sensors, first, rows, new.room(), places)
    return are_plain


@scalar_kernel
def _run_each(
    addresses: Integers,
    alike: Memory,
    sensors: Sensors,
    observations: Records,
    rows: Rows,
    room: Pass,
    starts: Integers,
    taken: Integers,
) -> None:
    for tag in range(len(addresses)):
        if addresses[tag]:
            memory, own = bundle_at(addresses[tag], alike), _from(rows, starts[tag])
            heard = observations[starts[tag, 0] : starts[tag + 1, 0]]
            taken[tag] = run(memory, sensors, heard, own, room, room.cross[:0], False)


@scalar_kernel
def _start_each(
    addresses: Integers,
    alike: Memory,
    sensors: Sensors,
    first: tuple[Gaussian, Floats, Records, Records],
    rows: Rows,
    room: Pass,
    places: Integers,
) -> None:
    starts, fixes, rounds, ticks = first
    for tag in range(len(addresses)):
        if addresses[tag]:
            memory, own = bundle_at(addresses[tag], alike), _from(rows, places[tag])
            for member in range(CHECKPOINT + 1):
                copy_vector(starts.mean[tag], memory.means[member])
                copy_matrix(starts.covariance[tag], memory.covariances[member])
            run(memory, sensors, rounds[tag], own, room, fixes[tag], False)
            run(memory, sensors, ticks[tag], own, room, room.cross[:0], False)


@inline
def _from(rows: Rows, start: Integers) -> Rows:
    """From an observation and a row on."""
    (mean, covariance, regimes, heading, rejected), first, row = rows, start[0], start[1]
    return Rows(mean[row:], covariance[row:], regimes[row:], heading[row:], rejected[first:])
