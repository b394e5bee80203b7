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


def side_by_side(tasks, repeats=5):
    """`cpu_time` for each named task. They take turns, so that a slow spell hits them alike."""
    best = {name: (float("inf"), task()) for name, task in tasks.items()}
    for _ in range(repeats):
        for name, task in tasks.items():
            time_taken, result = cpu_time(task, repeats=1, warm_up=False)
            best[name] = min(time_taken, best[name][0]), result
    return best


def show(title, header, rows):
    print(f"\n{title}")
    print_table(header, [[str(cell) for cell in row] for row in rows])
