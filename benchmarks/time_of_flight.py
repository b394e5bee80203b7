"""How long each of the time-of-flight paper's studies takes at full size, on all cores."""

import subprocess
import sys
import tempfile
import time

from benchmarks.timing import show
from locant.cli.studies.time_of_flight import STUDIES


def run(name, *options):
    command = [sys.executable, "-m", "locant", "study", f"tof-{name}", *options]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in STUDIES:
            run(name, "--runs", "1", "--workers", "1")  # compiles the filters
            rows.append((f"tof-{name}", f"{run(name, '--report', f'{folder}/report.html'):.1f}"))
    show("Studies at the paper's size, with their reports", ("study", "seconds"), rows)


if __name__ == "__main__":
    main()
