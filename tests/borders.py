"""Tags at a zone's border, from simulated ranges through the default filter to events.

`python tests/borders.py [FIRST_SEED]` prints the figures of the manual.
"""

import sys
import warnings
from itertools import product

import numpy as np
from walks import SQUARE

import locant
from locant.zones import find_visits

EAST = locant.Zone("east", [(10, 2), (18, 2), (18, 13), (10, 13)])
SITE = locant.Site(locant.Site.from_positions(SQUARE).anchors, zones=[EAST])
FAULTS = ("none", "offsets", "outliers")
SPEEDS = (0.5, 1, 2)


def visits(times, xs, noise, rate, fault, seed):
    """Of a tag that goes straight from each of `xs` to the next, and starts and stops abruptly."""
    generator = np.random.default_rng([seed, rate, round(100 * noise), FAULTS.index(fault)])
    time = np.arange(generator.uniform(0, 1 / rate), times[-1], 1 / rate)
    path = np.c_[np.interp(time, times, xs), 0 * time + generator.uniform(5, 10)]
    ranges = np.linalg.norm(path[:, None] - SQUARE, axis=2)
    ranges += generator.normal(0, noise, ranges.shape)
    if fault == "offsets":
        ranges += generator.normal(0.3, 0.1, 4)
    if fault == "outliers":
        ranges += (generator.random(ranges.shape) < 0.1) * generator.exponential(1, ranges.shape)
    log = locant.Measurements.from_arrays(time, SITE.ids, ranges)
    return find_visits(locant.track(log, SITE), SITE)


def rest(*conditions):
    """Events and metres in a minute on the border."""
    found = visits([0, 60], [10, 10], *conditions)
    return len(found.events), found.distance["metres"][0]


def arrival(*conditions):
    """Events of a tag that walks up to the border and stands there for a minute."""
    return len(visits([4, 10, 70], [4, 10, 10], *conditions).events)


def crossing(speed, *conditions):
    """The delays of entering and leaving, NaN if there are other events; and its length of 24 m."""
    leg = 12 / speed
    found = visits(np.cumsum([4, leg, 2, leg, 3]), [4, 16, 16, 4, 4], *conditions)
    times = found.events["time"].to_numpy() if len(found.events) == 2 else np.nan
    return times - np.array([4 + leg / 2, 6 + 1.5 * leg]), found.distance["metres"][0]


def main(first_seed):
    warnings.simplefilter("ignore", locant.LocantWarning)
    print("noise, rate: most events at rest, on arrival; most metres at rest; wrong walks;")
    print(f"median and longest delay, and how many are over 1.5 s, at {SPEEDS} m/s; metres of 24")
    for noise, rate in product((0.03, 0.1, 0.3), (2, 5, 10, 50)):
        cases = list(product([noise], [rate], FAULTS, range(first_seed, first_seed + 10)))
        events, still = np.max([rest(*case) for case in cases], axis=0)
        walks = [[crossing(speed, *case) for case in cases] for speed in SPEEDS]
        delays = np.array([[delay for delay, _ in each] for each in walks]).reshape(3, -1)
        metres = [length for each in walks for _, length in each]
        print(
            f"{noise:4} m, {rate:2} Hz: {events:.0f}, {max(arrival(*case) for case in cases)}; "
            f"{still:.1f}; {np.isnan(delays).sum() // 2};",
            *(f"{np.nanmedian(d):.2f} {np.nanmax(d):.2f} {(d > 1.5).sum():2};" for d in delays),
            f"{min(metres):.1f} to {max(metres):.1f}",
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
