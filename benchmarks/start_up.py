"""How long the command takes to answer, with an empty cache of compiled code and a full one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import locant
from benchmarks.timing import show
from locant.simulation import simulate


def wall_time(arguments, cache):
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run(
        [sys.executable, "-m", "locant", *arguments],
        env=environment,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as scratch:
        run = simulate("hall")
        site_path, log_path = Path(scratch, "site.csv"), Path(scratch, "log.csv")
        locant.write_site(run.site, site_path)
        locant.write_log(run.log, log_path)
        rows = []
        for options in ("--help", "", "--smooth", "--filter ekf", "--filter mmpf"):
            track = [] if options == "--help" else ["track", log_path, "--site", site_path]
            cache = tempfile.mkdtemp(dir=scratch)
            first, *later = (wall_time([*track, *options.split()], cache) for _ in range(4))
            rows.append(
                (" ".join(["locant", *track[:1], options]), f"{first:.2f}", f"{min(later):.2f}")
            )
    show(
        f"Wall-clock seconds; the log has {len(run.log):,} ranges",
        ("command", "first run", "later"),
        rows,
    )


if __name__ == "__main__":
    main()
