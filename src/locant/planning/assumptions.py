"""What a planner takes the noise and the sensors to be, from what it sees of the tracker."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.sensor import Sensor
from locant.data.track import Track
from locant.sensors.catalogue import catalogue
from locant.sensors.rig import Rig
from locant.tracking.tracker import Tracker

AFTER_SILENCE = 0.7
"""The factor on a sensor's chance of answering, each time that it does not."""
PARDON = 0.02
"""The share of that distrust which fades at each step."""

FRESHENING = 0.1
"""The share of the memory of a sensor's uses that fades at each step."""

AGILITY_MEMORY = 50
"""Steps over which the acceleration is averaged."""
FIRST_REVIEW, LONGEST_REVIEW = 16, 512
"""Steps between looks at the tracker's diagnostics, which are slow; they double."""
FEWEST_TO_JUDGE = 8


class Assumptions:
    """A noise stated to the tracker holds. With `auto` the others start at the defaults of the
    other filters, and then follow the track."""

    def __init__(self, sensors: tuple[Sensor, ...], tracker: Tracker) -> None:
        settings = tracker.settings
        self.motion = settings.motion()
        self.rig = Rig.of(tracker.site, catalogue(settings.models), settings.height)
        self._stated = np.array(settings.noises(self.rig.catalogue))
        usual = [model.noise for model in self.rig.models]
        self.noises: Floats = np.where(self._stated, self._stated, usual)
        unstated = settings.accel_noise is None and settings.accel_density is None
        self.guesses_motion = settings.filter == "auto" and unstated
        self._indices = {sensor.id: index for index, sensor in enumerate(sensors)}
        self._answering: Floats = np.ones(len(sensors))
        self._accepted: Floats = np.ones(len(sensors))
        self._recent_uses: Floats = np.zeros(len(sensors))
        self._previous: Track | None = None
        self._rows = 0
        self._review_at = FIRST_REVIEW

    @property
    def reliability(self) -> Floats:
        """Each sensor's chance of answering."""
        return self._answering

    @property
    def preference(self) -> Floats:
        """Lower for a sensor whose values are often rejected, or that was asked lately.

        Real errors persist, so asking one sensor again tells less than asking another; and a
        filter that hears only a few sensors cannot find out which of them is wrong."""
        return self._accepted / (1 + self._recent_uses)

    def revise(self, tracker: Tracker, latest: Track | None, asked: Sensor | None) -> None:
        """Once a step, with the tag's newest row and the sensor chosen at the step before."""
        previous, self._previous = self._previous, latest
        if latest is None or previous is None:
            return
        elapsed = float(latest.time[0] - previous.time[0])
        self._answering += PARDON * (1 - self._answering)
        self._recent_uses *= 1 - FRESHENING
        if asked is not None:
            index = self._indices[asked.id]
            self._recent_uses[index] += 1
            self._answering[index] = 1 if elapsed > 0 else AFTER_SILENCE * self._answering[index]
        if tracker.settings.filter == "auto" and elapsed > 0:
            self._rows += 1
            if self.guesses_motion:
                self._follow_agility(previous, latest, elapsed)
            if self._rows == self._review_at:
                self._review_at += min(self._rows, LONGEST_REVIEW)
                self._review(tracker)

    def _follow_agility(self, previous: Track, latest: Track, elapsed: float) -> None:
        """In a consistent filter, the variance that Q adds to the velocity either stays in the
        covariance or shows as a change of the estimate."""
        assert previous.covariance is not None
        assert latest.covariance is not None
        horizontal = slice(latest.dimensions, latest.dimensions + 2)
        stayed = (latest.covariance[0] - previous.covariance[0]).diagonal()[horizontal]
        shown = (latest.mean[0] - previous.mean[0])[horizontal] ** 2
        known = self.motion.accel_density
        # Clipped, so that a fresh fix does not pass for a manoeuvre.
        seen = np.clip((stayed + shown).mean() / elapsed, -20 * known, 20 * known)
        memory = min(self._rows + FIRST_REVIEW, AGILITY_MEMORY)
        density = max(known + float(seen - known) / memory, 1e-6)
        self.motion = self.motion._replace(accel_density=density)

    def _review(self, tracker: Tracker) -> None:
        """One noise for each kind: a sensor that is polled often has smaller residuals than its
        like, and would be polled more often still."""
        heard = [s for s in tracker.residuals() if s.count >= FEWEST_TO_JUDGE]
        for summary in heard:
            if summary.id in self._indices:
                self._accepted[self._indices[summary.id]] = max(1 - summary.rejected, 0.1)
        for kind in np.flatnonzero(self._stated == 0):
            if found := [s.noise for s in heard if s.measures == self.rig.kinds[kind] and s.noise]:
                self.noises[kind] = np.median(found)
