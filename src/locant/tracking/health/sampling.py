"""A bounded sample of each tag's measurements, beside its track, however long the feed runs."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from locant.data.arrays import Floats, Indices, Selection
from locant.estimators.fixes import places_of
from locant.numerics.compiler import Records, joined
from locant.sensors.frame import Frame
from locant.sensors.observations import OBSERVATION
from locant.tracking.batches import Batch

FOR_EACH_SENSOR = 600
"""About how many of a sensor's measurements are kept, spread evenly over the feed."""
FOR_EACH_TAG = 300
LATELY = 4
"""How many times sooner the latest of a tag's measurements are thinned out than that."""
LEFT_OUT = 0.9
"""The probability of being an outlier from which a measurement is counted as rejected."""
RUN = 24
"""Measurements of a tag that are kept or dropped together."""

_KINDS, _SENSORS = 2**7, 2**17
NOTES = np.dtype([("tag", int), ("number", int), ("time", float), ("rejected", float)])


class Sample(NamedTuple):
    observations: Records
    states: Floats
    """Of the track at each."""
    notes: Records
    """Each one's `tag`, its `number` among that tag's, its `time` in the log, and `rejected`."""

    @classmethod
    def concatenate(cls, parts: Sequence["Sample"]) -> Self:
        observations, states, notes = zip(*parts, strict=True)
        return cls(joined(observations), np.concatenate(states), joined(notes))

    def take(self, rows: Selection) -> Self:
        chosen = np.arange(len(self.notes))[rows]  # records are far quicker to take than to index
        return type(self)(*(column.take(chosen, axis=0) for column in self))

    @property
    def channels(self) -> NDArray[np.int64]:
        return channels_of(self.observations)


def channels_of(observations: Records) -> NDArray[np.int64]:
    """One number for each sensor and kind."""
    return np.asarray(observations["sensor"].astype(np.int64) * _KINDS + observations["kind"])


def baselines(frame: Frame, observations: Records) -> Floats:
    """The distance from each one's sensor to its reference."""
    arms = places_of(observations) - frame.places[observations["reference"]]
    return np.asarray(np.linalg.norm(arms, axis=1))


def groups_of(keys: Indices) -> list[Indices]:
    """The rows of each key, in order."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


class Sampler:
    def __init__(self, many_tags: int) -> None:
        """Beyond `many_tags`, the tags share what so many would have."""
        self._many_tags = many_tags
        self.tags: dict[str, int] = {}
        self._heard = np.zeros(0, np.int64)
        self._keys = np.zeros(0, np.int64)
        """Each tag and channel so far, in order; and their counts, and how many were rejected."""
        self._tallies: Floats = np.zeros((2, 0))
        self._channel_of: Indices = np.zeros(0, np.int64)
        self._parts: list[Sample] = []

    def add(self, batch: Batch) -> None:
        tag, time, observations, rows = batch
        measured = np.flatnonzero(observations["kind"] >= 0)
        if not len(measured):
            return
        own: Selection = measured if len(measured) < len(time) else slice(None)
        known = np.array([self.tags.setdefault(name, len(self.tags)) for name in tag.names])
        self._heard = np.pad(self._heard, (0, len(self.tags) - len(self._heard)))
        codes = tag.codes[own]
        counts = np.bincount(codes, minlength=len(known))
        tags = known[codes]
        numbers = np.arange(len(codes)) + (self._heard[known] - np.cumsum(counts) + counts)[codes]
        self._heard[known] += counts
        channels = channels_of(observations)[own]
        places = self._tally(tags * _KINDS * _SENSORS + channels, rows.rejected[own] > LEFT_OUT)
        kept = self._are_kept(tags, numbers, places)
        chosen = measured[kept]
        notes = np.zeros(len(chosen), NOTES)
        notes["tag"], notes["number"] = tags[kept], numbers[kept]
        notes["time"], notes["rejected"] = time[chosen], rows.rejected[chosen]
        row = np.searchsorted(np.flatnonzero(observations["ends_row"]), chosen)
        self._parts.append(Sample(observations.take(chosen), rows.mean[row], notes))
        if len(self._parts) > 100:
            self.sample()

    def sample(self) -> Sample:
        """Each tag's part of it is in time order."""
        if not self._parts:
            return Sample(np.zeros(0, OBSERVATION), np.zeros((0, 4)), np.zeros(0, NOTES))
        whole = Sample.concatenate(self._parts)
        tags = whole.notes["tag"]
        places = np.searchsorted(self._keys, tags * _KINDS * _SENSORS + whole.channels)
        self._parts = [whole.take(self._are_kept(tags, whole.notes["number"], places))]
        return self._parts[0]

    def counts(self, channel: int, tag: int | None = None) -> tuple[int, int]:
        """How many measurements there were, and how many of them were rejected."""
        tags, channels = np.divmod(self._keys, _KINDS * _SENSORS)
        own = (channels == channel) & (tag is None or tags == tag)
        count, rejected = self._tallies[:, own].sum(axis=1)
        return int(count), int(rejected)

    def are_even(self, sample: Sample, tag: int | None = None) -> NDArray[np.bool_]:
        """Which of the sample were not kept just for being recent."""
        tags, channels = sample.notes["tag"], sample.channels
        places = np.searchsorted(self._keys, tags * _KINDS * _SENSORS + channels)
        luck = _luck(tags, sample.notes["number"])
        if tag is None:
            return np.asarray(luck * self._sensor_counts()[places] < FOR_EACH_SENSOR)
        return np.asarray(luck * self._heard[tags] < FOR_EACH_TAG)

    def _tally(self, keys: NDArray[np.int64], rejected: NDArray[np.bool_]) -> Indices:
        places = np.searchsorted(self._keys, keys)
        if not len(self._keys) or (self._keys.take(places, mode="clip") != keys).any():
            old, self._keys = self._keys, np.union1d(self._keys, keys)
            tallies = np.zeros((2, len(self._keys)))
            tallies[:, np.searchsorted(self._keys, old)] = self._tallies
            self._tallies, places = tallies, np.searchsorted(self._keys, keys)
            self._channel_of = np.unique(self._keys % (_KINDS * _SENSORS), return_inverse=True)[1]
        self._tallies[0] += np.bincount(places, minlength=len(self._keys))
        self._tallies[1] += np.bincount(places[rejected], minlength=len(self._keys))
        return places

    def _sensor_counts(self) -> Floats:
        return np.asarray(np.bincount(self._channel_of, self._tallies[0])[self._channel_of])

    def _are_kept(self, tags: Indices, numbers: Indices, places: Indices) -> NDArray[np.bool_]:
        heard = self._heard[tags]
        # All of a tag's last three runs are kept, but among many tags not even those.
        age = np.maximum(heard - numbers, 3 * RUN)
        crowd = np.minimum(heard, LATELY * age) * (FOR_EACH_SENSOR / FOR_EACH_TAG)
        crowd *= max(len(self.tags) / self._many_tags, 1)
        crowd = np.minimum(crowd, self._sensor_counts()[places])
        return np.asarray(_luck(tags, numbers) * crowd < FOR_EACH_SENSOR)


def _luck(tags: Indices, numbers: Indices) -> Floats:
    """A number in [0, 1) that a run shares; the golden ratio spreads the lucky runs evenly."""
    turns = (numbers // RUN + 1 + 1009 * tags) * ((5**0.5 - 1) / 2)
    return np.asarray(turns - np.floor(turns))
