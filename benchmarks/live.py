"""`locant live` on loopback: how late its rows are, whether any is lost, and its memory.

This process plays the tags, as CSV over TCP with each round stamped as it is sent, and reads the
rows from the command's standard output. The command uses the default filter and window, records
the feed, and serves a map whose state is fetched as a browser would.
"""

import argparse
import json
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from array import array
from pathlib import Path
from typing import NamedTuple
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil

import locant
from benchmarks.peers.kalman_filters import with_numpy
from benchmarks.peers.problem import loop_in_a_field
from benchmarks.timing import cpu_time, show

SITE = locant.Site.from_positions([(0, 0), (40, 0), (40, 30), (0, 30)], list("ABCD"))
ROUNDS_A_SECOND = 10
SLOTS = 20
"""Each tenth of a second is sent in this many parts."""
WINDOW = 0.1
ALLOWED = 0.1
SETTLING = 5
"""Seconds in which all tags, switched on at once, are found and have their noise learned."""


class Outcome(NamedTuple):
    tags: int
    lost: int
    delays: np.ndarray
    memory: list[float]
    cpu: float
    """The share of a core that the command used."""
    peer: float
    """The CPU seconds that a lean NumPy EKF takes for a range, just before and after."""
    stolen: float
    """The share of the time for which a virtual machine's host withheld the cores."""

    def holds(self):
        return not self.lost and np.percentile(self.delays, 99) <= ALLOWED

    def described(self):
        delays = (f"{1000 * delay:.0f}" for delay in np.percentile(self.delays, [50, 99, 100]))
        settled = np.percentile(self.delays[SETTLING * ROUNDS_A_SECOND * self.tags :], 99)
        memory = " / ".join(f"{self.memory[i]:.0f}" for i in (0, len(self.memory) // 2, -1))
        ranges = f"{self.tags * ROUNDS_A_SECOND * len(SITE.ids):,}"
        verdict = "yes" if self.holds() else "no"
        return (
            self.tags,
            ranges,
            self.lost,
            *delays,
            f"{1000 * settled:.0f}",
            memory,
            f"{self.cpu:.0%}",
            f"{self.cpu / (self.tags * ROUNDS_A_SECOND * len(SITE.ids)) / self.peer:.1f}",
            f"{self.stolen:.0%}",
            verdict,
        )


def play(board, tags, seconds, blocked):
    """Tags that walk in circles, each in its own part of the tenth of a second."""
    generator = np.random.default_rng(0)
    centres, phases = generator.uniform((8, 8), (32, 22), (tags, 2)), generator.uniform(0, 7, tags)
    start = time.monotonic()
    for step in range(seconds * ROUNDS_A_SECOND * SLOTS):
        elapsed, own = step / ROUNDS_A_SECOND / SLOTS, np.arange(step % SLOTS, tags, SLOTS)
        angles = phases[own] + elapsed / 5
        places = centres[own] + 6 * np.column_stack([np.cos(angles), np.sin(angles)])
        ranges = np.linalg.norm(places[:, None] - SITE.positions, axis=2)
        ranges += generator.normal(0, 0.1, ranges.shape)
        ranges += (generator.random(ranges.shape) < blocked) * generator.exponential(
            1.5, ranges.shape
        )
        time.sleep(max(start + elapsed - time.monotonic(), 0))
        now = f"{time.time():.6f}"
        lines = (
            f"{now},t{tag},{anchor},{metres:.3f}\n"
            for tag, row in zip(own.tolist(), ranges.tolist(), strict=True)
            for anchor, metres in zip(SITE.ids, row, strict=True)
        )
        board.sendall("".join(lines).encode())


def read_delays(rows, delays):
    rows.readline()
    rest = b""
    while data := rows.read1(2**20):  # in blocks, so that reading is not what takes the time
        due, (*lines, rest) = time.time() - WINDOW, (rest + data).split(b"\n")
        delays.extend(due - float(line[: line.index(b",")]) for line in lines)


def fetch(url):
    with build_opener(ProxyHandler({})).open(url) as response:
        return response.read()


def peer_time():
    problem = loop_in_a_field(5000, step=0.1, noise=0.1)
    return cpu_time(with_numpy(problem))[0] / problem.ranges.size


def measure(tags, seconds, blocked, folder):
    peer = peer_time()
    locant.write_site(SITE, folder / "site.csv")
    command = [sys.executable, "-m", "locant", "live", "tcp-listen://:0", "--port", "0"]
    command += ["--site", "site.csv", "--record", "raw.log", "--max-tags", "10000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, **pipes) as live:
        try:
            port, url = re.search(r":(\d+); .* (http\S+)", live.stderr.readline().decode()).groups()
            while json.loads(fetch(f"{url}api/health"))["feed"] == "starting":
                time.sleep(0.2)
            delays, memory, process = array("d"), [], psutil.Process(live.pid)
            reader = threading.Thread(target=read_delays, args=(live.stdout, delays))
            reader.start()
            with socket.create_connection(("127.0.0.1", int(port))) as board:
                board.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                player = threading.Thread(target=play, args=(board, tags, seconds, blocked))
                began, cpu = time.monotonic(), sum(process.cpu_times()[:2])
                psutil.cpu_times_percent()
                player.start()
                while player.is_alive():
                    fetch(f"{url}api/state")
                    if time.monotonic() - began > SETTLING:
                        memory.append(process.memory_info().rss / 2**20)
                    player.join(0.1 + tags / 1000)  # as the page does
                cpu = (sum(process.cpu_times()[:2]) - cpu) / (time.monotonic() - began)
                stolen = getattr(psutil.cpu_times_percent(), "steal", 0) / 100
            time.sleep(0.5)
            dropped = json.loads(fetch(f"{url}api/health"))["discarded"]["overflow_bytes"]
            if dropped:
                print(f"{tags} tags: it dropped {dropped:,} bytes, and counted them")
            live.send_signal(signal.SIGINT)
            reader.join()
        finally:
            live.kill()
    lost = tags * ROUNDS_A_SECOND * seconds - len(delays)
    return Outcome(tags, lost, np.array(delays), memory, cpu, min(peer, peer_time()), stolen)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--tags", type=int, nargs="+", default=[1000, 1500, 2000, 2500])
    parser.add_argument("--blocked", type=float, default=0, help="the share of long outliers")
    arguments = parser.parse_args()
    outcomes = []
    for tags in arguments.tags:
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(measure(tags, arguments.seconds, arguments.blocked, Path(folder)))
        if not outcomes[-1].holds():
            break
    show(
        f"{arguments.seconds} s at {ROUNDS_A_SECOND} rounds a second; delays are beyond the window",
        (
            *("tags", "ranges/s", "rows lost", "median ms", "99% ms", "most ms"),
            *(
                f"99% after {SETTLING} s",
                "MiB early / midway / end",
                "CPU",
                "over NumPy",
                "stolen",
                "holds",
            ),
        ),
        [outcome.described() for outcome in outcomes],
    )


if __name__ == "__main__":
    main()
