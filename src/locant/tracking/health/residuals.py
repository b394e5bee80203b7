"""What one tag's measurements of one kind leave unexplained by its track."""

from functools import cached_property

import numpy as np

from locant.data.arrays import Floats, Indices, Selection, spread_about_zero
from locant.sensors.frame import Frame
from locant.tracking.health.sampling import RUN, Sample, groups_of

USUAL_SCALE = 0.12
"""The largest scale error that a sound site's ranges have."""
LEAST_NOISE = 0.02
"""As a share of the kind's first guess, for logs that are simulated without any."""
FEWEST = 5
"""Values from which a spread is taken."""


class Residuals:
    def __init__(self, frame: Frame, sample: Sample, *, is_learned: bool) -> None:
        """`is_learned` says whether the filter allows for a common offset and scale."""
        self.sample, self.kind = sample, int(sample.observations["kind"][0])
        self.model = model = frame.rig.models[self.kind]
        predicted, residuals, _ = frame.rig.evaluate(sample.observations, sample.states)
        lengths, self.raw = np.nan_to_num(predicted - model.scaled_about), np.nan_to_num(residuals)
        self.offset = self.scale = 0.0
        if is_learned and model.scale:
            most = max(USUAL_SCALE, 3 * model.scale)
            self.scale = float(np.clip(_slope(lengths, self.raw), -most, most))
        if is_learned and model.offset:
            self.offset = float(np.median(self.raw - self.scale * lengths))
        self.errors: Floats = self.raw - self.offset - self.scale * lengths

    @cached_property
    def sensors(self) -> list[Indices]:
        """The rows of each that was heard often enough; or else all rows."""
        often = [rows for rows in groups_of(self.sample.channels) if len(rows) >= FEWEST]
        return often or [np.arange(len(self.errors))]

    @cached_property
    def worst(self) -> float:
        """The upper quartile of the errors of the sensor that fits worst."""
        return max(float(np.percentile(np.abs(self.errors[rows]), 75)) for rows in self.sensors)

    @cached_property
    def noise(self) -> float:
        return self.jitter(slice(None))

    def jitter(self, rows: Selection) -> float:
        """The noise, from one value of a sensor to the next: a misfit changes slowly.

        If the track is wild, the values' own second differences say more than its residuals do.
        """
        own = self.sample.take(rows)
        order = np.lexsort((own.observations["reference"], own.channels))
        own, errors = own.take(order), self.errors[rows][order]
        steps = self.model.wrapped(np.diff(own.observations["value"]))
        are_next = (np.diff(own.channels) == 0) & (np.diff(own.observations["reference"]) == 0)
        are_next &= (steps != 0) & (np.diff(own.notes["number"]) <= 3 * RUN)
        changes = np.diff(errors)[are_next] / np.sqrt(2)
        bends = np.diff(steps)[are_next[1:] & are_next[:-1]] / np.sqrt(6)
        enough = [each for each in (changes, bends) if len(each) >= FEWEST] or [errors]
        return max(min(map(spread_about_zero, enough)), LEAST_NOISE * self.model.first_guess)


def _slope(across: Floats, up: Floats) -> float:
    """The slope of the line through the medians of the outer thirds (Tukey)."""
    low, _, high = np.array_split(np.argsort(across), 3)
    run = np.median(across[high]) - np.median(across[low])
    return float((np.median(up[high]) - np.median(up[low])) / run) if run > 0 else 0.0
