"""Following all the tags of a batch, with as few calls from Python as can be, on all cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from locant.data.arrays import Indices
from locant.tracking.batches import Batch
from locant.tracking.follower import Follower, LastRows

if TYPE_CHECKING:
    from locant.estimators.auto.core import Core
    from locant.estimators.auto.filter import AutoFilter

WORTH_THREADS = 500
"""Measurements for each call of a kernel from which running side by side pays."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def follow_all(
    followers: Sequence[Follower], batch: Batch, core: "Core | None", *, has_odometry: bool
) -> None:
    """There is a follower for each of the batch's names. Given a `core`, their filter is `auto`."""
    starts = batch.starts()
    counts, stops = np.diff(starts[:, 0]), starts[1:, 0]
    heard = np.flatnonzero(counts)
    for code, time in zip(heard.tolist(), batch.time[stops[heard] - 1].tolist(), strict=True):
        followers[code].time = time
        if has_odometry:
            followers[code].reckon(batch.observations[starts[code, 0] : stops[code]])
    taken = np.zeros(len(counts), np.int64)
    if core and len(counts) > 1 and counts.max() < WORTH_THREADS:
        _run_together(followers, batch, core, starts, taken)

    def follow(code: int) -> None:
        followers[code].follow(batch.part(code, starts), int(taken[code]))

    list(side_by_side(follow, np.flatnonzero(taken < counts).tolist(), int((counts - taken).sum())))


def side_by_side(
    task: Callable[[Item], Result], items: Sequence[Item], measurements: int
) -> Iterator[Result]:
    """Map on all cores if there is enough to do; the kernels release the GIL."""
    if len(items) < 2 or measurements < WORTH_THREADS * len(items):
        yield from map(task, items)
        return
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(task, items)


def _run_together(
    followers: Sequence[Follower], batch: Batch, core: "Core", starts: Indices, taken: Indices
) -> None:
    """Each tag that has been found goes as far as it can without a fix or a review."""
    addresses = np.array(
        [cast("AutoFilter", each.filter).core.memory.address * each.is_found for each in followers]
    )
    observations, rows = batch.observations, batch.rows
    shares = min(os.cpu_count() or 1, len(observations) // (4 * WORTH_THREADS) or 1)

    def run(share: int) -> None:
        first, stop = len(taken) * share // shares, len(taken) * (share + 1) // shares
        core.run_each(addresses[first:stop], observations, rows, starts[first:], taken[first:])

    list(side_by_side(run, range(shares), len(observations)))
    finished = np.flatnonzero((taken > 0) & (taken == np.diff(starts[:, 0])))
    last, row = (starts[finished + 1] - 1).T
    latest = LastRows(rows.mean[row], rows.covariance[row], observations["time"][last])
    for index, code in enumerate(finished.tolist()):
        followers[code].note_run(latest, index)
