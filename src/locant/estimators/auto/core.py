"""The filter of `auto` as an object that can be started, fed, copied and made to forget."""

import copy
import threading
from typing import Self

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.auto.constants import TUNING
from locant.estimators.auto.linear import Belief, Pass, new_pass, predict
from locant.estimators.auto.run import BLOCK, run
from locant.estimators.auto.state import (
    AGILITY,
    CHECKPOINT,
    CLIMB,
    FIRST_NOISE,
    OFFSET,
    SCALE,
    new_memory,
)
from locant.estimators.fixes import Fix, Gaussian, Plane, find_fix
from locant.estimators.rows import Rows, count_rows, new_rows
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.observations import TICK

T = TUNING[0]
MOST_SLOTS = 32
"""The most sensors whose errors are remembered at one time."""
HISTORY = 640
MOST_IN_FIX = 16
ROUND = 1.0
"""Seconds within which measurements serve in one fix."""

_NO_FIX = np.zeros(0)
_per_thread = threading.local()


class Core:
    def __init__(self, settings: Settings, frame: Frame) -> None:
        self.frame, anchors = frame, len(frame.site.anchors)
        # A sensor may give several kinds, and a log may place further sensors.
        slots = min(max(2 * anchors, 8), MOST_SLOTS) if anchors else MOST_SLOTS
        room = slots, BLOCK + 2 * MOST_IN_FIX + 2, HISTORY + 4 * MOST_SLOTS
        self.memory = memory = new_memory(
            frame.space, len(frame.rig.models), *room, frame.is_calibrated
        )
        status = self.status
        status["size"], status["pace"], status["lifetime"] = (
            2 * frame.space.dimensions,
            1.0,
            T["LIFETIME"],
        )
        status["lowest"] = -np.inf
        memory.variances[[AGILITY, CLIMB]] = T["START_AGILITY"], T["START_AGILITY"] * T["CLIMB"]
        if settings.accel_noise is not None or settings.accel_density is not None:
            status["is_agility_stated"], status["lifetime"] = True, 1e9
            status["held_acceleration"] = settings.accel_noise or 0.0
            memory.variances[[AGILITY, CLIMB]] = max(settings.accel_density or 0.0, 1e-12)

    @property
    def status(self) -> Records:
        return self.memory.status[0]  # type: ignore[no-any-return]

    @property
    def estimate(self) -> Gaussian:
        """Of the calm mode."""
        size = 2 * self.frame.space.dimensions
        return Gaussian(self.memory.means[0, :size], self.memory.covariances[0, :size, :size])

    def copy(self, *, shares_records: bool = False) -> Self:
        """The steps and the history are only added to, so a copy to go back to can share them."""
        twin, names = copy.copy(self), self.memory._fields
        own = names[: names.index("steps" if shares_records else "space")]
        twin.memory = self.memory._replace(**{n: getattr(self.memory, n).copy() for n in own})
        return twin

    def become(self, other: Self) -> None:
        """In all but the watch and the history, which belong to the feed."""
        for own, new in zip(
            self.memory[: self.memory._fields.index("watch")], other.memory, strict=False
        ):
            own[:] = new

    def as_expected(self, heard: Records, *, calibrated: bool = True) -> Records:
        """Each with a deviation, and less the offset, scale error and bias that were learned."""
        memory, heard = self.memory, heard.copy()
        slots, mean = memory.slots[: self.status["slots"]], memory.means[0]
        models, kind = self.frame.rig.sensors.models[heard["kind"]], heard["kind"]
        white, drift, bias = models["first_guess"] ** 2, np.zeros(len(heard)), np.zeros(len(heard))
        rows, own = np.nonzero(
            (heard["sensor"][:, None] == slots["sensor"]) & (kind[:, None] == slots["kind"])
        )
        white[rows], drift[rows] = memory.variances[FIRST_NOISE:].reshape(-1, 2)[own].T
        bias[rows] = mean[slots["entry"][own]]
        shared = 1 + (heard["reference"] >= 0)
        heard["std"] = np.sqrt(
            np.where(heard["std"] > 0, heard["std"] ** 2, shared * white) + drift
        )
        if calibrated:
            entry, about = memory.kinds["entry"][kind], models["scaled_about"]
            offset, scale = ((entry > 0) * mean[entry + each] for each in (OFFSET, SCALE))
            heard["value"] = (heard["value"] - offset - bias - about) / (
                1 + scale.clip(-0.9, 9)
            ) + about
        return heard

    def place(self, start: Gaussian, time: float, *, keeps_heading: bool = False) -> None:
        """Forget position and velocity, and keep the rest."""
        memory, status, size = self.memory, self.status, len(start.mean)
        memory.covariances[:, :size], memory.covariances[:, :, :size] = 0.0, 0.0
        memory.means[:, :size], memory.covariances[:, :size, :size] = start
        memory.means[CHECKPOINT], memory.covariances[CHECKPOINT] = (
            memory.means[0],
            memory.covariances[0],
        )
        for name in ("time", "mixed", "learned", "stepped", "fresh"):
            status[name] = time
        status["steps"], memory.modes[:], memory.watch["heard"] = 0, (0.8, 0.2), time
        memory.slots["blocked"] = 0.0
        status["pose"], status["stepped_pose"], status["has_wheels"] = 0.0, 0.0, status["has_wheels"] and keeps_heading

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
        dimensions, mean = self.frame.space.dimensions, fix.means[rank]
        if fix.is_fresh:
            # So wide that the measurements, and not their fix once more, decide.
            width = (
                0.1
                + 4 * np.abs(fix.offsets[rank]).max() ** 2
                + 4
                * max(
                    self.memory.kinds["offset"][self.frame.rig.sensors.models["is_distance"]],
                    default=0.0,
                )
            )
            start = Gaussian.around(
                mean[:dimensions], np.sqrt(width), T["START_SPEED"] * self.status["pace"]
            )
            start.covariance[:dimensions, :dimensions] += (
                9 * fix.covariances[rank, :dimensions, :dimensions]
            )
            self.place(start, heard["time"][0])
        residuals = self.frame.rig.evaluate(fix.heard, mean)[1] - fix.offsets[rank][heard["kind"]]
        outlying = np.maximum(np.nan_to_num(residuals) ** 2 - 4 * fix.heard["std"] ** 2, 0)
        silent = heard.copy()
        silent["ends_row"] = False
        self.run(
            silent, new_rows(silent, dimensions, 1), np.concatenate([mean, [fix.time], outlying])
        )

    def run(
        self, observations: Records, rows: Rows, fix: Floats = _NO_FIX, *, closes: bool = False
    ) -> int:
        size, rooms = self.memory.means.shape[1], vars(_per_thread)
        room: Pass = rooms.get(size) or rooms.setdefault(
            size, new_pass(BLOCK + 2 * MOST_IN_FIX + 2, 0, size, 0)
        )
        return run(self.memory, self.frame.rig.sensors, observations, rows, room, fix, closes)

    def replay(
        self, observations: Records, rows: Rows | None = None, *, closes: bool = True
    ) -> None:
        """Run through all of them, finding the tag by itself after each pause, and then learn."""
        if rows is None:
            observations = observations.copy()
            observations["ends_row"] = False
            rows = new_rows(observations, self.frame.space.dimensions, 1)
        self.status["lowest"] = -np.inf
        self.status["due"], self.memory.watch["is_on"] = np.iinfo(np.int64).max, True
        while (done := self.run(observations, rows, closes=closes)) < len(observations):
            rows, observations = (
                rows.after(count_rows(observations[:done]), done),
                observations[done:],
            )
            span = len(first_round(observations))
            heard = observations[:span][observations["kind"][:span] != TICK]
            is_lost = bool(self.memory.watch["is_lost"][0])
            prior = None if is_lost else self.predicted(heard["time"][-1])
            self.start(
                find_fix(self.frame, self.as_expected(heard), prior)._replace(is_fresh=is_lost),
                heard,
            )
            self.memory.watch[0] = True, False, heard["time"][-1], 0.0, heard["time"][-1]
            observations = observations.copy() if span == len(observations) else observations
            ticks = observations[:span].copy()
            ticks["kind"] = TICK
            self.run(ticks, rows)
            rows, observations = rows.after(count_rows(ticks), span), observations[span:]

    def forget(self, offsets: Floats | None = None, *, priors: bool = True) -> None:
        """All but the noise and the agility. `offsets` widen each kind's prior on its offset."""
        memory, models = self.memory, self.frame.rig.sensors.models
        memory.means[:], memory.covariances[:], memory.evidence[:] = 0.0, 0.0, 0.0
        slots, kinds = memory.slots, memory.kinds
        slots["time"] = slots["recorded"] = kinds["time"] = -np.inf
        slots["value"], slots["repeats"], slots["blocking"], slots["count"] = (
            np.nan,
            0,
            T["BLOCKING"],
            0,
        )
        memory.watch["surprised"] = 0.0
        for name in ("log_likelihood", "history", "steps", "rejected", "measured"):
            self.status[name] = 0
        if not priors:
            return
        used = slots[: self.status["slots"]]
        logs = np.log(memory.variances[FIRST_NOISE::2][: len(used)])
        counts = np.bincount(used["kind"], minlength=len(kinds)).clip(1)
        noise = np.exp(np.bincount(used["kind"], logs, len(kinds)) / counts)
        wide = np.zeros(len(kinds)) if offsets is None else offsets
        kinds["offset"] = (T["OFFSET_SHARE"] * kinds["trust"] * models["offset"]) ** 2 + wide**2
        kinds["offset"] += (models["offset"] > 0) * T["OFFSET_NOISE"] ** 2 * noise
        kinds["scale"] = (
            np.where(wide, T["WIDE_SCALE"], T["SCALE_SHARE"] * kinds["trust"]) * models["scale"]
        ) ** 2
        kinds["bias"] = (np.where(wide, T["WIDE_BIAS"], T["BIAS_SHARE"]) * models["bias"]) ** 2
        kinds["bias"] += (models["bias"] > 0) * T["PER_NOISE"] ** 2 * noise

    def predicted(self, time: float) -> Gaussian:
        mean, covariance = (each.copy() for each in self.estimate)
        agility, climb = (
            1.5 * self.memory.variances[:2]
            + T["PAUSE_FLOOR"]
            + self.status["held_acceleration"] ** 2 * (time - self.status["time"])
        )
        belief = Belief(mean, covariance, self.frame.space.dimensions, 0)
        predict(
            belief,
            float(time - self.status["time"]),
            float(self.status["lifetime"]),
            agility,
            climb,
        )
        return Gaussian(mean, covariance + 1e-9 * np.diag(np.diag(covariance)))


def first_round(observations: Records) -> Records:
    """As many of the first as one fix takes."""
    times = observations["time"][:MOST_IN_FIX]
    return observations[: np.searchsorted(times, times[0] + ROUND, "right")]
