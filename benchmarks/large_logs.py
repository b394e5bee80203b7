"""Time and peak memory of `locant track` at 1 and 10 million ranges."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import locant
from benchmarks.peers.problem import loop_in_a_field
from benchmarks.timing import show
from locant.data.labels import Labels
from locant.tables.writing import write_table

TAGS, ANCHORS = 4, 4
PIECE = 25_000
CASES = (("auto", False), ("ekf", False), ("auto", True))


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


def with_clutter(columns):
    """As a gateway logs it: dates, long names, and three columns that are of no use."""
    count = len(columns["time"])
    stamps = (1000 * columns["time"]).round().astype(np.int64).astype("datetime64[ms]")
    return {
        "timestamp": pl.Series(stamps).dt.replace_time_zone("UTC"),
        "tag_id": Labels(columns["tag"].codes, tuple(f"forklift-{n:04}" for n in range(TAGS))),
        "anchor_id": columns["anchor"],
        "distance": columns["range"],
        "rssi": (-60 - columns["range"]).round(2),
        "sequence": stamps.astype(np.int64) % 10**9 * 16 + np.arange(count) % 16,
        "status": Labels.of("OK", count),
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


def main():
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        site, log = Path(scratch, "site.csv"), Path(scratch, "log.csv")
        for count in (1000, 10**6, 10**7):
            problem = loop_in_a_field(count // (TAGS * ANCHORS), step=0.1, noise=0.1)
            locant.write_site(locant.Site.from_positions(problem.anchors), site)
            for name, cluttered in CASES:
                write_table(
                    log, map(with_clutter, pieces(problem)) if cluttered else pieces(problem)
                )
                figures = measure(["track", log, "--site", site, "--filter", name])
                form = f"{7 if cluttered else 4} columns, {log.stat().st_size / 1e6:.0f} MB"
                rows.append((name, f"{count:,}", form, *(f"{each:.2f}" for each in figures)))
    # The smallest log only fills the cache of compiled code.
    show(
        "CSV in, CSV out",
        ("filter", "ranges", "log", "seconds", "CPU seconds", "peak GB"),
        rows[len(CASES) :],
    )


if __name__ == "__main__":
    main()
