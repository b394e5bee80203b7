"""Sensors that have frozen or fallen silent, from one tag's sample."""

import numpy as np

from locant.data.arrays import Mask, ends_of_runs
from locant.errors import some_of
from locant.estimators.fixes import places_of
from locant.sensors.frame import Frame
from locant.tracking.health.sampling import RUN, Sample, groups_of

SHORTEST = 5.0
"""Seconds for which a sensor must be frozen or silent."""
FEWEST_REPEATS = 10
LIVELY = 0.7
"""The share of their values at which the other sensors must change meanwhile, and it otherwise."""
REGULAR = 0.9
"""The share of the sampled runs in which a sensor was heard, for its silence to be news."""
FEWEST_RUNS = 3


def frozen_sensors(frame: Frame, sample: Sample) -> tuple[list[str], Mask]:
    """A warning, and which of the sample are not such a sensor's repeats."""
    time, values = sample.notes["time"], sample.observations["value"]
    are_fresh, changes = np.ones(len(time), bool), np.ones(len(time), bool)
    groups, frozen = groups_of(sample.channels), []
    for rows in groups:
        changes[rows[1:]] = np.diff(values[rows]) != 0
    for rows in groups:
        lasts = np.flatnonzero(ends_of_runs(values[rows]))
        longest = int(np.argmax(lengths := np.diff(lasts, prepend=-1)))
        same = rows[lasts[longest] - lengths[longest] + 1 : lasts[longest] + 1]
        if len(same) < FEWEST_REPEATS or time[same[-1]] - time[same[0]] < SHORTEST:
            continue
        meanwhile = np.setdiff1d(np.arange(same[0], same[-1]), rows)
        own = np.setdiff1d(rows, same)
        if min(
            changes[each].mean() if len(each) else LIVELY for each in (meanwhile, own)
        ) >= LIVELY and len(meanwhile):
            are_fresh[same] = False
            frozen.append(frame.sensors[sample.observations["sensor"][same[0]]])
    if not frozen:
        return [], are_fresh
    return [
        f"{some_of(dict.fromkeys(frozen))} kept repeating one value while the other sensors' "
        "changed; check that it still measures, and that the logger does not fill in old values"
    ], are_fresh


def silent_sensors(frame: Frame, sample: Sample) -> list[str]:
    """Those that were heard all the time and no longer are, though the tag is no farther away."""
    time, observations = sample.notes["time"], sample.observations
    runs = np.unique(sample.notes["number"] // RUN, return_inverse=True)[1]
    groups, silent = groups_of(observations["sensor"]), []
    size = frame.space.dimensions
    left = sum(time[-1] - time[rows[-1]] < SHORTEST for rows in groups)
    for rows in groups:
        last, heard_in = rows[-1], len(np.unique(runs[rows]))
        if time[-1] - time[last] < SHORTEST or min(heard_in, runs[-1] - runs[last]) < FEWEST_RUNS:
            continue
        place = places_of(observations[last])[:size]
        before, since = (
            np.linalg.norm(sample.states[own, :size] - place, axis=1)
            for own in (rows, slice(last, None))
        )
        is_within_reach = np.median(since) <= np.percentile(before, 80) or left < size
        if heard_in >= REGULAR * (runs[last] + 1) and is_within_reach:
            silent.append(frame.sensors[observations["sensor"][last]])
    if not silent:
        return []
    outcome = ", and the rest cannot place the tag, as its ellipse shows" if left < size else ""
    return [f"{some_of(silent)} fell silent{outcome}; check the power and the connection"]
