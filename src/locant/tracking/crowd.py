"""Following all the tags of a batch, with as few calls from Python as can be, on all cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from locant.numerics.compiler import Integers
from locant.numerics.cores import count_cores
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
    """There is a follower for each of the batch's names. For `auto`, `core` is a new tag's."""
    starts = batch.starts()
    counts, stops = np.diff(starts[:, 0]), starts[1:, 0]
    heard = np.flatnonzero(counts)
    for code, time in zip(heard.tolist(), batch.time[stops[heard] - 1].tolist(), strict=True):
        followers[code].time = time
        if has_odometry:
            followers[code].reckon(batch.observations[starts[code, 0] : stops[code]])
    taken: Integers = np.zeros(len(counts), np.int64)
    if core and len(counts) > 1 and counts.max() < WORTH_THREADS:
        taken = _run_together(followers, batch, core, starts)
        if not (has_odometry or taken.all()):
            _start_together(followers, batch, core, starts, taken)
        _note_rows(followers, batch, starts, heard[(taken == counts)[heard]])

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
    with ThreadPoolExecutor(count_cores()) as pool:
        yield from pool.map(task, items)


def _start_together(
    followers: Sequence[Follower], batch: Batch, new: "Core", starts: Integers, taken: Integers
) -> None:
    """The new tags that have brought one round of ranges, all of one time."""
    from locant.estimators.auto.core import MOST_IN_FIX
    from locant.estimators.auto.together import start_together

    are_new, counts = np.array([each.is_new for each in followers]), np.diff(starts[:, 0])
    are_new &= (counts > new.frame.space.dimensions) & (counts <= MOST_IN_FIX)
    for count in np.unique(counts[are_new]).tolist():
        codes = np.flatnonzero(are_new & (counts == count))
        rounds = batch.observations.take(starts[codes, :1] + np.arange(count))
        are_usual = new.frame.rig.are_distances(rounds) & (rounds["time"] == 0)
        are_usual &= (rounds["kind"] == rounds["kind"].max()) & (rounds["reference"] < 0)
        are_whole = are_usual.all(axis=1) & np.diff(np.sort(rounds["sensor"])).all(axis=1)
        if are_whole.any():
            codes, rounds = codes[are_whole], rounds.compress(are_whole, axis=0)
            cores = [_core_of(followers[code]) for code in codes.tolist()]
            are_started = start_together(new, cores, rounds, batch.rows, starts[codes])
            for index in np.flatnonzero(are_started).tolist():
                followers[codes[index]].note_start(rounds[index])
            taken[codes[are_started]] = count


def _run_together(
    followers: Sequence[Follower], batch: Batch, new: "Core", starts: Integers
) -> Integers:
    """Each tag that has been found goes as far as it can without a fix or a review."""
    from locant.estimators.auto.together import run_together

    observations, edges = batch.observations, starts[:, 0].tolist()
    addresses = np.zeros(len(followers), np.int64)
    for code, follower in enumerate(followers):
        if edges[code] < edges[code + 1] and follower.goes_on(observations, edges[code]):
            addresses[code] = _core_of(follower).memory.address
    count = min(count_cores(), len(observations) // (4 * WORTH_THREADS) or 1)
    shares = [len(addresses) * share // count for share in range(count + 1)]

    def run(share: int) -> Integers:
        first, stop = shares[share : share + 2]
        return run_together(new, addresses[first:stop], observations, batch.rows, starts[first:])

    return np.concatenate(list(side_by_side(run, range(count), len(observations))))


def _note_rows(
    followers: Sequence[Follower], batch: Batch, starts: Integers, codes: Integers
) -> None:
    last, row = (starts[codes + 1] - 1).T
    rows, time = batch.rows, batch.observations["time"][last]
    latest = LastRows(rows.mean[row], rows.covariance[row], time)
    for index, code in enumerate(codes.tolist()):
        followers[code].latest = latest, index


def _core_of(follower: Follower) -> "Core":
    return cast("AutoFilter", follower.filter).core
