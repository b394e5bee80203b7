"""The layouts of Liu's thesis, and things that cross them."""

import numpy as np

from locant.data.links import links_between
from locant.data.site import Site
from locant.simulation.beams import Mover

CHAMBER_PLACES = (0.162, 0.38, 0.61, 0.80)
CHAMBER_DEPTH = 1.14
BUILDING, FENCE = 30.0, 45.0
"""Half the side of each square. The thesis gives only the 15 m between them."""


def gate() -> Site:
    """The three links of 4.1."""
    return Site(
        links=links_between(
            {"T1": (0.162, 1.0), "T2": (0.8, 1.0)},
            {"R1": (0.162, 0.0), "R2": (0.8, 0.0)},
            {"R2": ["T2"]},
        )
    )


def chamber() -> Site:
    """The 16 links of 5.1."""
    transmitters = {f"T{n}": (x, 0.0) for n, x in enumerate(CHAMBER_PLACES, 1)}
    receivers = {f"R{n}": (x, CHAMBER_DEPTH) for n, x in enumerate(CHAMBER_PLACES, 1)}
    return Site(links=links_between(transmitters, receivers))


def perimeter() -> Site:
    """The 80 modules of 5.2: ten transmitters on each wall, each seen from three on the fence."""
    side = 1j * np.linspace(-0.9, 0.9, 10) + 1
    ring = np.concatenate([side * 1j**quarter for quarter in range(4)])
    transmitters, receivers = (
        {
            f"{letter}{n + 1}": (round(p.real, 9), round(p.imag, 9))
            for n, p in enumerate(ring * half)
        }
        for letter, half in (("T", BUILDING), ("R", FENCE))
    )
    sees = {f"R{n + 1}": [f"T{(n + k) % 40 + 1}" for k in (-1, 0, 1)] for n in range(40)}
    return Site(links=links_between(transmitters, receivers, sees))


def through_chamber(count: int, generator: np.random.Generator) -> list[Mover]:
    """One disc after another, in either direction, at about the thesis's speed and size."""
    movers = []
    for number in range(count):
        enters, leaves = generator.uniform(0.15, 0.85, 2)
        x, speed = generator.integers(2), generator.uniform(0.03, 0.06)
        vx, vy, radius = (
            speed * (1 - 2 * x),
            speed * (leaves - enters),
            generator.uniform(0.015, 0.03),
        )
        movers.append(Mover(float(x), enters, vx, vy, radius, 40.0 * number, 1 / speed))
    return movers


def intruders(count: int, generator: np.random.Generator, interval: float = 20.0) -> list[Mover]:
    """People who slant from the perimeter's fence to its building, `interval` s apart on average.

    They come independently, so several are often under way at once.
    """
    movers = []
    for time in np.cumsum(generator.exponential(interval, count)):
        turn = 1j ** generator.integers(4)
        goal = generator.uniform(-20, 20)
        slant = generator.choice([-1, 1]) * generator.uniform(14, 24)
        start = turn * complex(FENCE + 1, goal + slant)
        way = turn * complex(BUILDING - 1, goal) - start
        duration = abs(way) / generator.uniform(1.0, 3.0)
        velocity, radius = way / duration, generator.uniform(0.2, 0.35)
        state = start.real, start.imag, velocity.real, velocity.imag, radius, time, duration
        movers.append(Mover(*map(float, state)))
    return movers
