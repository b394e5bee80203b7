"""Logs of parallel gates from the equations of motion, without the package's own simulator."""

import numpy as np

from locant import Kind, Link, Measurements, Site


def lane(*places, length=1.0):
    return Site(links=[Link(f"G{n}", (x, 0), (x, length)) for n, x in enumerate(places)])


def passing(places, time, speed, size, acceleration=0.0):
    """Rows of an object whose front reaches its first gate at `time` and at a signed `speed`."""
    way, rows = np.sign(speed), []
    for gate, place in enumerate(places):
        ahead = way * (place - places[0 if way > 0 else -1])
        for distance, blocked in ((ahead, 1), (ahead + size, 0)):
            final = np.sqrt(speed**2 + 2 * acceleration * distance)
            rows.append((time + 2 * distance / (abs(speed) + final), f"G{gate}", blocked))
    return rows


def log_of(rows):
    time, link, value = zip(*sorted(rows), strict=True)
    return Measurements.from_arrays(time, link, value, kind=Kind.LINK)


DOOR = (0.0, 0.15)


def people(count, seed, jitter=0.025, rest=(1.0, 12.0)):
    """Rows in whole milliseconds, and each person's signed speed."""
    random, rows = np.random.default_rng(seed), []
    speeds = random.uniform(0.7, 1.5, count) * random.choice([-1, 1], count)
    for time, speed in zip(np.cumsum(random.uniform(*rest, count)), speeds, strict=True):
        rows += passing(DOOR, time, speed, random.uniform(0.25, 0.45))
    return [(round(time + random.normal(0, jitter), 3), *row) for time, *row in rows], speeds
