"""Many independent jobs on any executor, with results that do not depend on its workers."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from locant.errors import LocantError, MissingExtraError

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[float], None]

BATCHES = 64
"""Jobs travel in at most this many batches: enough to balance, and few enough to send cheaply."""


@contextmanager
def open_executor(
    workers: int | None = None, cluster: str | None = None
) -> Iterator[Executor | None]:
    """The Dask scheduler at `cluster`, or local processes; None stands for this process alone."""
    if cluster is not None:
        try:
            from distributed import Client
        except ImportError:
            raise MissingExtraError("A Dask cluster", "cluster") from None
        try:
            client = Client(cluster, timeout=10)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise LocantError(f"cannot reach a Dask scheduler at {cluster}: {error}") from None
        with client:
            yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
    elif (workers or os.cpu_count() or 1) == 1:
        yield None
    else:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
        try:
            yield pool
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


def _run_batch(task: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    # The workers already fill the cores.
    with threadpool_limits(1) if multiprocessing.parent_process() else nullcontext():
        return [task(job) for job in jobs]
