"""ROT-PF and ROT-MMPF (time-of-flight paper, Fig. 6).

A round is one task, which each block of particles goes through by itself while it is in the cache.
A block has its own random numbers and its own sums, so any number of cores gives the same track.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy import uint64 as u64

from locant.estimators.particles.cloud import Cloud, combine, count_blocks, sum_block
from locant.estimators.particles.likelihoods import shared_by, weigh_block
from locant.estimators.particles.propagation import coast_block, disturb, move_centre
from locant.estimators.particles.resampling import (
    allot_children,
    bear_children,
    replace_block,
)
from locant.estimators.particles.stock import needs_fix, note_surprise, report, take_stock
from locant.estimators.rows import Rows
from locant.motion.model import Motion
from locant.numerics.compiler import Records, kernel, record_dtype
from locant.sensors.observations import TICK, Sensors


class Task(Protocol):
    """Resample and move if need be, weigh by some observations, and sum."""

    seed: np.uint64
    resamples: bool
    elapsed: float
    first: int
    stop: int
    sharing: int  # as in the cloud's status, before these observations
    reference: np.int32
    row: int  # the next to fill


TASK = record_dtype(Task)


class Work(NamedTuple):
    cloud: Cloud
    task: Records  # (1,); `stop` and `row` begin at 0
    motion: Motion
    sensors: Sensors
    threshold: float  # the effective size under which it resamples
    observations: Records
    rows: Rows


@kernel
def run(work: Work) -> None:
    """To the end, or to where a fix is needed; that is the task's `stop`."""
    while plan(work):
        resample_blocks(work, 0, count_blocks(work.cloud))
        weigh_blocks(work, 0, count_blocks(work.cloud))
        conclude(work)


@kernel
def plan(work: Work) -> bool:
    """Set the next task, and say whether there is one."""
    cloud, tasks, motion, sensors, threshold, observations, _ = work
    task, status = tasks[0], cloud.status[0]
    task.first, task.resamples, task.elapsed = task.stop, False, 0.0
    while task.stop < len(observations) and status.summarised:
        observation, is_first = observations[task.stop], task.stop == task.first
        is_later, is_measured = observation.time > status.time, observation.kind != TICK
        if not is_first and (is_later or observations[task.stop - 1].ends_row):
            break
        if is_measured and needs_fix(cloud, motion, sensors, observation):
            break
        if is_later:
            # Only now is the previous round known to be complete, however the feed was cut.
            take_stock(cloud)
            task.seed += u64(0xD1B54A32D192ED03)
            task.resamples, cloud.counter[0] = status.effective_size < threshold, ~task.seed
            if task.resamples:
                allot_children(cloud)
            task.elapsed, status.time = observation.time - status.time, observation.time
            move_centre(cloud, task.elapsed)
        if is_first:
            task.sharing, task.reference = status.sharing, status.reference
        if is_measured:
            note_surprise(cloud, sensors, observation)
            shared = shared_by(observation, status.sharing, status.reference)
            status.sharing, status.reference = shared
        task.stop += 1
    return task.stop > task.first or not status.summarised


@kernel
def resample_blocks(work: Work, first: int, stop: int) -> None:
    for block in range(first, stop if work.task[0].resamples else first):
        bear_children(work.cloud, block)


@kernel
def weigh_blocks(work: Work, first: int, stop: int) -> None:
    """Once all blocks have been resampled."""
    cloud, task, motion = work.cloud, work.task[0], work.motion
    for block in range(first, stop):
        cloud.counter[0] = task.seed + (u64(block) << u64(32))
        if task.resamples:
            replace_block(cloud, block, True)
        if task.elapsed:
            coast_block(cloud, motion, task.elapsed, block)
            disturb(cloud, motion, task.elapsed, block)
        sharing, reference = task.sharing, task.reference
        for index in range(task.first, task.stop):
            observation = work.observations[index]
            if observation.kind != TICK:
                sharing, reference = shared_by(observation, sharing, reference)
                weigh_block(cloud, work.sensors, observation, sharing, block)
        sum_block(cloud, block)


@kernel
def conclude(work: Work) -> None:
    task = work.task[0]
    combine(work.cloud)
    if task.stop > task.first and work.observations[task.stop - 1].ends_row:
        report(work.cloud, work.motion, work.rows, task.row)
        task.row += 1
