"""What the live tests share: a small site, its lines, and a session that runs in a thread."""

import math
import socket
import threading
import time
from contextlib import closing, contextmanager

import locant
from locant.live.outputs import NewRows
from locant.live.session import Session
from locant.live.sources import open_source

CORNERS = {"A": (0, 0), "B": (8, 0), "C": (8, 6), "D": (0, 6)}
SITE = locant.Site.from_positions(list(CORNERS.values()), list(CORNERS))
PATIENCE = 180
"""Seconds; the first test may have to compile the filter on a busy machine."""


def csv_round(seconds, tag="t1", place=(3, 2)):
    lines = (f"{seconds},{tag},{a},{math.dist(place, p):.4f}\n" for a, p in CORNERS.items())
    return "".join(lines).encode()


def lec_line(place=(3, 2)):
    entries = (
        f",AN{n},1A0{n},{x:.2f},{y:.2f},0.00,{math.dist(place, (x, y)):.2f}"
        for n, (x, y) in enumerate(CORNERS.values())
    )
    return f"DIST,4{''.join(entries)}\r\n".encode()


def until(condition, meanwhile=lambda: None):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        meanwhile()
        time.sleep(0.03)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def port_of(session):
    return int(session.source.name.rsplit(":", 1)[1])


@contextmanager
def running(source, site=SITE, outputs=lambda session: [], **options):
    """The session gets `parts`, its tracks so far, and `told`, its messages."""
    told, failures = [], []
    session = Session(open_source(str(source), site, options), told.append)
    session.parts, session.told = [], told
    session.outputs = outputs(session)

    def run():
        try:
            for part in session.run():
                for output in session.outputs:
                    output.write(NewRows(part))
                session.parts.append(part)
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    with closing(session.source):
        try:
            until(lambda: session.health()["feed"] != "starting")
            yield session
        finally:
            session.stop()
            thread.join(PATIENCE)
            for output in session.outputs:
                output.close()
    if failures:
        raise failures[0]


def discarded(session):
    return {reason: count for reason, count in session.health()["discarded"].items() if count}


def track_of(session):
    return locant.Track.concatenate(session.parts)
