"""The filter of `auto` as an object that can be started, fed, copied and made to forget."""

import threading
from typing import Self

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.auto.linear import Pass, new_pass
from locant.estimators.auto.run import MOST_STEPS, run
from locant.estimators.auto.settling import FIRST_REVIEW, LAST_OF_OPENING
from locant.estimators.auto.slots import expect
from locant.estimators.auto.state import (
    AGILITY,
    CALM,
    CHECKPOINT,
    CLIMB,
    COPY,
    DRIFT,
    FIRST_MODES,
    FIRST_NOISE,
    OFFSET,
    SCALE,
    WHITE,
    new_memory,
    with_room,
)
from locant.estimators.auto.tuning import FIRST_AGILITY, FIRST_LIFETIME, FIRST_SPEED, USUAL_CLIMB
from locant.estimators.fixes import Fix, Gaussian, Plane, find_fix
from locant.estimators.losing import restart
from locant.estimators.rows import Rows, count_rows, new_rows
from locant.estimators.settings import Settings
from locant.motion.model import decaying
from locant.motion.odometry import ENTRIES
from locant.numerics.compiler import Records, copied
from locant.sensors.frame import Frame
from locant.sensors.observations import TICK

MOST_SLOTS = 32
"""The most sensors whose errors are remembered at one time."""
MOST_IN_FIX = 16
ROUND = 1.0
"""Seconds within which measurements serve in one fix."""

_STEPS = MOST_STEPS + 2 * (MOST_IN_FIX + 1)
_NEVER = 2**62
_NO_FIX = np.zeros(0)
_per_thread = threading.local()


class Core:
    def __init__(self, settings: Settings, frame: Frame) -> None:
        self.frame, anchors = frame, len(frame.site.anchors)
        # A sensor may give several kinds, and a log may place further sensors.
        slots = min(max(2 * anchors, 8), MOST_SLOTS) if anchors else MOST_SLOTS
        sizes = len(frame.rig.models), slots, _STEPS, LAST_OF_OPENING * 3 // 2 + 4 * MOST_SLOTS
        self.memory = new_memory(frame.space, *sizes, frame.is_calibrated)
        status, variances = self.status, self.memory.variances
        status["size"], status["lowest"] = 2 * frame.space.dimensions, -np.inf
        status["due"] = FIRST_REVIEW
        status["pace"], status["lifetime"] = 1.0, FIRST_LIFETIME
        variances[[AGILITY, CLIMB]] = FIRST_AGILITY, FIRST_AGILITY * USUAL_CLIMB
        if settings.accel_noise is not None or settings.accel_density is not None:
            status["is_agility_stated"], status["lifetime"] = True, 1e9
            status["held_acceleration"] = settings.accel_noise or 0.0
            variances[[AGILITY, CLIMB]] = max(settings.accel_density or 0.0, 1e-12)

    @property
    def status(self) -> Records:
        return self.memory.status  # type: ignore[no-any-return]

    @property
    def estimate(self) -> Gaussian:
        """Of the calm mode."""
        size, memory = 2 * self.frame.space.dimensions, self.memory
        return Gaussian(memory.means[CALM, :size], memory.covariances[CALM, :size, :size])

    @property
    def position(self) -> Floats:
        return self.memory.means[CALM, : self.frame.space.dimensions]

    def calibration(self, which: int) -> Floats:
        """Each kind's `OFFSET` or `SCALE`."""
        entries = self.memory.kinds["entry"]
        return np.where(entries, self.memory.means[CALM, entries + which], 0.0)

    def copy(self) -> Self:
        """Without the steps and the history, which are only added to; `become` can go back.

        Before the copy itself runs, it needs `place`, `forget` or `drop_steps`.
        """
        twin = object.__new__(type(self))
        twin.frame, twin.memory = self.frame, self.memory.copy("steps")
        return twin

    def drop_steps(self) -> None:
        """Learn only from what comes next."""
        memory, status = self.memory, self.status
        memory.means[CHECKPOINT] = memory.means[CALM]
        memory.covariances[CHECKPOINT] = memory.covariances[CALM]
        status["learned"] = status["stepped"] = status["time"]
        status["steps"], status["stepped_pose"] = 0, status["pose"]

    def make_room(self) -> None:
        """For all the sensors and kinds that the frame has met."""
        frame, memory = self.frame, self.memory
        kinds = sum(kind >= 0 and not frame.rig.models[kind].is_input for kind in frame.heard_kinds)
        slots = min(kinds * len(frame.sensors), len(memory.slots))
        size = 2 * frame.space.dimensions + 3 * kinds + 2 * slots + ENTRIES * frame.has_odometry
        if size > memory.means.shape[1]:
            earlier = self.earlier() if self.status["history_from"] == COPY else self
            grown = with_room(earlier.memory, size)
            self.memory = with_room(memory, size)
            self.memory.earlier[:] = grown.bytes_until("steps")

    def keep_copy(self) -> None:
        """For the reviews of the history that begins now."""
        self.status["history_from"] = COPY
        self.memory.earlier[:] = self.memory.bytes_until("steps")

    def earlier(self) -> Self:
        """As it was when it last kept a copy."""
        twin = self.copy()
        twin.memory.bytes_until("steps")[:] = self.memory.earlier
        return twin

    def become(self, other: Self) -> None:
        """In all but the watch and the history, which belong to the feed."""
        self.memory.assign(other.memory, "watch")

    def as_expected(self, heard: Records, *, calibrated: bool = True) -> Records:
        """Each with a deviation, and less the offset, scale error and bias that were learned."""
        heard = copied(heard)
        expect(self.memory, self.frame.rig.sensors, heard, calibrated)
        return heard

    def predicted(self, time: float) -> Gaussian:
        """For a fix, and so somewhat wider than the calm mode's."""
        status, (mean, covariance) = self.status, self.estimate
        elapsed, axes = float(time - status["time"]), np.eye(len(mean) // 2)
        step, (position, both, velocity) = decaying(elapsed, float(status["lifetime"]))
        forward = np.kron([[1, step.ahead], [0, step.cosine]], axes)
        learned = self.memory.variances[[AGILITY, AGILITY, CLIMB][: len(axes)]]
        agility = 1.5 * learned + 1e-3 + status["held_acceleration"] ** 2 * elapsed
        noise = np.kron([[position, both], [both, velocity]], agility * axes)
        covariance = forward @ covariance @ forward.T + noise
        return Gaussian(forward @ mean, covariance + 1e-9 * np.diag(np.diag(covariance)))

    def place(self, start: Gaussian, time: float) -> None:
        """Forget position, velocity and heading, and keep the rest."""
        memory, status, size = self.memory, self.status, len(start.mean)
        means, covariances = memory.means, memory.covariances
        covariances[:, :size], covariances[:, :, :size] = 0.0, 0.0
        means[:, :size], covariances[:, :size, :size] = start
        status["time"] = status["mixed"] = status["fresh"] = time
        status["pose"] = status["alarm"] = 0
        self.drop_steps()
        memory.modes[:], memory.watch["heard"], memory.slots["blocked"] = FIRST_MODES, time, 0.0

    def forget(self) -> None:
        """All but the variances and the priors."""
        memory, slots = self.memory, self.memory.slots
        memory.means[:], memory.covariances[:], memory.evidence[:] = 0.0, 0.0, 0.0
        slots["time"] = slots["recorded"] = memory.kinds["time"] = -np.inf
        slots["value"], slots["repeats"], slots["count"] = np.nan, 0, 0
        memory.watch["surprised"] = 0.0
        for name in ("log_likelihood", "history", "steps", "stepped_pose", "rejected", "measured"):
            self.status[name] = 0

    def note_review(self) -> None:
        """Keep what it has taken the errors to be; see `settling`."""
        memory = self.memory
        scaled = self.calibration(SCALE) * self.status["distance"]
        memory.kinds["reviewed"] = self.calibration(OFFSET) + scaled
        variances = memory.variances[FIRST_NOISE:]
        memory.slots["reviewed"] = np.sqrt(variances[WHITE::2] + variances[DRIFT::2])

    def reflect(self, plane: Plane) -> None:
        memory, size = self.memory, self.frame.space.dimensions
        turn = np.eye(memory.means.shape[1])
        turn[: 2 * size, : 2 * size] -= np.kron(np.eye(2), 2 * np.outer(plane.normal, plane.normal))
        memory.means[:] = memory.means @ turn
        memory.means[:, :size] += 2 * plane.level * plane.normal
        reflected = turn @ memory.covariances @ turn
        memory.covariances[:] = (reflected + reflected.mT) / 2

    def start(self, fix: Fix, heard: Records, rank: int = 0) -> None:
        """Take in a fix's measurements, linearised at one of its candidates."""
        own = slice(rank, rank + 1)
        fix = fix._replace(
            means=fix.means[own], covariances=fix.covariances[own], offsets=fix.offsets[own]
        )
        if fix.is_fresh:
            means, covariances = self.around(fix)
            self.place(Gaussian(means[0], covariances[0]), heard["time"][0])
        silent = without_rows(heard)
        rows = new_rows(silent, self.frame.space.dimensions, 1)
        self.run(silent, rows, self.as_numbers(fix)[0])

    def around(self, fix: Fix) -> Gaussian:
        """For each candidate: so wide that the measurements decide, and not their fix again."""
        size, models = self.frame.space.dimensions, self.frame.rig.sensors.models
        offsets = np.hypot(models["offset"], self.memory.kinds["doubt"])[models["is_distance"]]
        found = np.abs(fix.offsets).max(axis=1, keepdims=True)
        reaches = 2 * np.hypot(found, offsets.max(initial=0.2))
        start = Gaussian.around(fix.means[:, :size], reaches, FIRST_SPEED * self.status["pace"])
        start.covariance[:, :size, :size] += 9 * fix.covariances[:, :size, :size]
        return start

    def as_numbers(self, fix: Fix) -> Floats:
        """Each candidate as `run` takes it: its mean, its time, and the variances to add."""
        means, heard = fix.means, fix.heard
        states = means[0] if len(means) == 1 else means[:, None]  # one state is quicker
        kinds = heard["kind"].reshape(-1, heard.shape[-1])[0]
        residuals = self.frame.rig.evaluate(heard, states)[1] - fix.offsets[:, kinds]
        outlying = np.fmax(residuals**2 - 4 * heard["std"] ** 2, 0)
        return np.concatenate([means, np.full_like(means[:, :1], fix.time), outlying], axis=-1)

    def run(
        self, observations: Records, rows: Rows, fix: Floats = _NO_FIX, *, closes: bool = False
    ) -> int:
        sensors = self.frame.rig.sensors
        return run(self.memory, sensors, observations, rows, self.room(), fix, closes)

    def replay(
        self, observations: Records, rows: Rows | None = None, *, closes: bool = True
    ) -> None:
        """Run through all of them, finding the tag by itself after each pause, and then learn."""
        if rows is None:
            observations = without_rows(observations)
            rows = new_rows(observations, self.frame.space.dimensions, 1)
        self.status["lowest"], self.status["due"] = -np.inf, _NEVER
        self.memory.watch["is_on"] = True
        while (done := self.run(observations, rows, closes=closes)) < len(observations):
            rows = rows.after(count_rows(observations[:done]), done)
            ticks = copied(first_round(observations[done:]))
            self._find_again(ticks[ticks["kind"] != TICK])
            ticks["kind"] = TICK
            self.run(ticks, rows)
            rows = rows.after(count_rows(ticks), len(ticks))
            observations = observations[done + len(ticks) :]

    def room(self) -> Pass:
        """For learning. The cores of one thread share it."""
        size, rooms = self.memory.means.shape[1], vars(_per_thread).setdefault("rooms", {})
        room: Pass = rooms.get(size) or rooms.setdefault(size, new_pass(_STEPS, 0, size, 0))
        return room

    def _find_again(self, heard: Records) -> None:
        is_lost, time = bool(self.memory.watch["is_lost"]), heard["time"][-1]
        prior = None if is_lost else self.predicted(time)
        fix = find_fix(self.frame, self.as_expected(heard), prior)
        self.start(fix._replace(is_fresh=is_lost), heard)
        restart(self.memory.watch, time)


def first_round(observations: Records) -> Records:
    """As many of the first as one fix takes."""
    times = observations["time"][:MOST_IN_FIX]
    return observations[: np.searchsorted(times, times[0] + ROUND, "right")]


def without_rows(observations: Records) -> Records:
    observations = copied(observations)
    observations["ends_row"] = False
    return observations
