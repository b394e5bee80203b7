"""Time and peak memory of `locant track` at 1 and 10 million ranges."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import locant
from benchmarks.peers.problem import loop_in_a_field
from benchmarks.timing import show
from locant.formats.writing import write_table
from locant.model.labels import Labels

TAGS, ANCHORS = 4, 4
PIECE = 25_000


def pieces(problem):
    """Four tags that share each Unix time, and ranges in whole millimetres."""
    for start in range(0, len(problem.ranges), PIECE):
        rounds = np.arange(start, min(start + PIECE, len(problem.ranges)))
        step, tag, anchor = (
            axis.ravel() for axis in np.meshgrid(rounds, range(TAGS), range(ANCHORS), indexing="ij")
        )
        yield {
            "time": (1.7e9 + problem.times[step]).round(3),
            "tag": Labels.of(tag),
            "anchor": Labels.of(anchor),
            "range": problem.ranges[step, anchor].round(3),
        }


def measure(arguments):
    """Wall-clock seconds, CPU seconds and peak gigabytes of one command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "locant", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return (
        time.perf_counter() - start,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * 1024 / 1e9,
    )


def main(filters=("auto", "ekf")):
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        site, log = Path(scratch, "site.csv"), Path(scratch, "log.csv")
        for count in (1000, 10**6, 10**7):
            problem = loop_in_a_field(count // (TAGS * ANCHORS), step=0.1, noise=0.1)
            locant.write_site(locant.Site.from_positions(problem.anchors), site)
            write_table(log, pieces(problem))
            for name in filters:
                wall, cpu, peak = measure(["track", log, "--site", site, "--filter", name])
                rows.append((name, f"{count:,}", f"{wall:.1f}", f"{cpu:.1f}", f"{peak:.2f}"))
    # The smallest log only fills the cache of compiled code.
    show(
        "CSV in, CSV out",
        ("filter", "ranges", "seconds", "CPU seconds", "peak GB"),
        rows[len(filters) :],
    )


if __name__ == "__main__":
    main(sys.argv[1:] or ("auto", "ekf"))
