"""How long the command takes to answer, with an empty cache of compiled code and a full one.

Each is timed with the shortcuts through Numba's private parts, and without them.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import locant
from benchmarks.timing import show
from locant.simulation import simulate


def wall_time(arguments, cache, plain):
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "LOCANT_PLAIN_NUMBA": plain}
    subprocess.run(
        [sys.executable, "-m", "locant", *arguments],
        env=environment,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start


def main(variants=("--help", "", "--smooth", "--filter ekf", "--filter mmpf")):
    with tempfile.TemporaryDirectory() as scratch:
        run = simulate("hall")
        site_path, log_path = Path(scratch, "site.csv"), Path(scratch, "log.csv")
        locant.write_site(run.site, site_path)
        locant.write_log(run.log, log_path)
        rows = []
        for options in variants:
            track = [] if options == "--help" else ["track", log_path, "--site", site_path]
            arguments, row = [*track, *options.split()], [" ".join(["locant", *track[:1], options])]
            for plain in ("", "1"):
                cache = tempfile.mkdtemp(dir=scratch)
                first, *later = (wall_time(arguments, cache, plain) for _ in range(4))
                row += [f"{first:.2f}", f"{min(later):.2f}"]
            rows.append(row)
    show(
        f"Wall-clock seconds; the log has {len(run.log):,} ranges",
        ("command", "first run", "later", "plain Numba: first run", "later"),
        rows,
    )


if __name__ == "__main__":
    main()
