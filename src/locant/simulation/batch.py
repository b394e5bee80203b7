"""Many independent jobs on any executor, with results that do not depend on its workers."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from locant.data.progress import Progress
from locant.errors import InputError, LocantError, MissingExtraError, warn
from locant.numerics.cores import count_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

BATCHES = 64
"""Jobs travel in at most this many batches: enough to balance, and few enough to send cheaply."""
CONNECTING = 10
"""Seconds."""


@contextmanager
def open_executor(
    workers: int | None = None, cluster: str | None = None
) -> Iterator[Executor | None]:
    """The Dask scheduler at `cluster`, or local processes; None stands for this process alone."""
    if workers is not None and (workers < 1 or cluster is not None):
        raise InputError("give a positive number of workers, or a cluster, but not both")
    if cluster is not None:
        with _on_cluster(cluster) as executor:
            yield executor
        return
    workers = workers or count_cores()
    if workers == 1:
        yield None
        return
    # Ctrl-C reaches the workers too, but stopping them is this process's job.
    pool = ProcessPoolExecutor(
        workers,
        multiprocessing.get_context("spawn"),
        signal.signal,
        (signal.SIGINT, signal.SIG_IGN),
    )
    try:
        yield pool
    except BrokenExecutor:
        raise LocantError(
            "a worker process died, perhaps for want of memory; try fewer --workers"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def map_jobs(
    task: Callable[[Job], Result],
    jobs: Sequence[Job],
    executor: Executor | None,
    progress: Progress | None = None,
) -> list[Result]:
    """`task` on each job, in order. Both must pickle. Without an executor they run here."""
    size = -(-len(jobs) // BATCHES) or 1
    batches = [jobs[start : start + size] for start in range(0, len(jobs), size)]
    mapper = map if executor is None else executor.map
    results: list[Result] = []
    for batch in mapper(_run_batch, [task] * len(batches), batches):
        results += batch
        if progress:
            progress(len(results) / len(jobs))
    return results


def monte_carlo(
    run: Callable[[np.random.SeedSequence], Result],
    runs: int,
    seed: int,
    executor: Executor | None,
    progress: Progress | None = None,
) -> list[Result]:
    """Each run gets its own seed, which depends only on `seed` and the run's number."""
    return map_jobs(run, np.random.SeedSequence(seed).spawn(runs), executor, progress)


@contextmanager
def _on_cluster(address: str) -> Iterator[Executor]:
    """Dask runs the jobs of a lost worker again elsewhere."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise MissingExtraError("A Dask cluster", "cluster") from None
    try:
        client = Client(address, timeout=CONNECTING, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise LocantError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            warn(f"the Dask scheduler at {address} has no workers yet; waiting for one")
        try:
            yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
        except KilledWorker:
            raise LocantError(
                f"one job killed several workers of {address}, perhaps for want of memory"
            ) from None


def _run_batch(task: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    # The workers already fill the cores.
    with threadpool_limits(1) if multiprocessing.parent_process() else nullcontext():
        return [task(job) for job in jobs]
