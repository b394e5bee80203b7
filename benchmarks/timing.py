"""What the benchmarks share."""

import time

from locant.cli.output import print_table


def cpu_time(task, repeats=3, warm_up=True):
    """The least CPU time of several calls, summed over all threads, and the last result."""
    if warm_up:
        task()
    best = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        result = task()
        best = min(best, time.process_time() - start)
    return best, result


def show(title, header, rows):
    print(f"\n{title}")
    print_table(header, [[str(cell) for cell in row] for row in rows])
