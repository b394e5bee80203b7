"""Sensors that have frozen or fallen silent, from one tag's sample."""

import numpy as np

from locant.data.arrays import Mask
from locant.errors import some_of
from locant.estimators.fixes import places_of
from locant.sensors.frame import Frame
from locant.tracking.health.sampling import RUN, Sample, groups_of

SHORTEST = 5.0
"""Seconds for which a sensor must be frozen or silent."""
FEWEST_REPEATS = 10
LIVELY = 0.7
"""The share of their values at which the other sensors must change meanwhile."""
REGULAR = 0.9
"""The share of the sampled runs in which a sensor was heard, for its silence to be news."""
FEWEST_RUNS = 3
FARTHER = 80
"""The percentile of the distances at which a sensor was heard, beyond which it is out of reach."""


def frozen_sensors(frame: Frame, sample: Sample) -> tuple[list[str], Mask]:
    """A warning, and which of the sample are not such a sensor's repeats."""
    time, values = sample.notes["time"], sample.observations["value"]
    are_fresh, changes = np.ones(len(time), bool), np.ones(len(time), bool)
    groups, frozen = groups_of(sample.channels), dict[str, None]()
    for rows in groups:
        changes[rows[1:]] = np.diff(values[rows]) != 0
    for rows in groups:
        same = max(np.split(rows, np.flatnonzero(changes[rows])[1:]), key=len)
        if len(same) < FEWEST_REPEATS or time[same[-1]] - time[same[0]] < SHORTEST:
            continue
        meanwhile = np.setdiff1d(np.arange(same[0], same[-1]), rows)
        # Several sensors that stop at the largest value of all are at the end of their scale.
        is_full = values[same[0]] == values.max() == np.delete(values, rows).max(initial=-np.inf)
        if len(meanwhile) and changes[meanwhile].mean() > LIVELY and not is_full:
            are_fresh[same] = False
            frozen[frame.sensors[sample.observations["sensor"][same[0]]]] = None
    message = (
        f"{some_of(frozen)} kept repeating one value while the other sensors' changed; check that "
        "it still measures, and that the logger does not fill in old values"
    )
    return [message] * bool(frozen), are_fresh


def silent_sensors(frame: Frame, sample: Sample) -> list[str]:
    """Those that were heard all the time and no longer are, though the tag is no farther away."""
    time, observations, size = sample.notes["time"], sample.observations, frame.space.dimensions
    runs = np.unique(sample.notes["number"] // RUN, return_inverse=True)[1]
    ends, silent = (observations["sensor"], observations["reference"]), []
    heard = {
        each: np.flatnonzero((ends[0] == each) | (ends[1] == each))
        for each in np.setdiff1d(ends, -1).tolist()
    }
    gone = {each: rows for each, rows in heard.items() if time[-1] - time[rows[-1]] >= SHORTEST}
    are_too_few = len(heard) - len(gone) < size
    for sensor, rows in gone.items():
        last, heard_in = rows[-1], len(np.unique(runs[rows]))
        is_news = heard_in >= max(FEWEST_RUNS, REGULAR * (runs[last] + 1))
        place = places_of(observations[last]) if ends[0][last] == sensor else frame.places[sensor]
        distances = np.linalg.norm(sample.states[:, :size] - place[:size], axis=1)
        is_in_reach = np.median(distances[last:]) <= np.percentile(distances[rows], FARTHER)
        if is_news and runs[-1] - runs[last] >= FEWEST_RUNS and (is_in_reach or are_too_few):
            silent.append(frame.sensors[sensor])
    outcome = ", and the rest cannot place the tag, as its ellipse shows" * are_too_few
    message = f"{some_of(silent)} fell silent{outcome}; check the power and the connection"
    return [message] * bool(silent)
