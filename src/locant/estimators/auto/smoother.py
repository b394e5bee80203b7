"""`auto` with hindsight: one solution of the whole log, by an iterated Kalman smoother.

That is Gauss-Newton on the filter's own model (Bell, 1994), so it needs a path to start from. It
takes the filter's track, and where a run backwards through the log disagrees, the one that fits
better. Each round judges the outliers again, and revises the variances.
"""

from collections.abc import Sequence

import numpy as np

from locant.data.arrays import Floats, ends_of_runs
from locant.estimators.auto.backwards import is_reversible, join, run_backwards
from locant.estimators.auto.core import Core
from locant.estimators.auto.knots import choose_knots, fill_between
from locant.estimators.auto.learning import revise_variances
from locant.estimators.auto.linear import LOCAL_EVIDENCE, new_pass, solve
from locant.estimators.auto.relinearising import relinearise
from locant.estimators.auto.starts import Known
from locant.estimators.auto.state import (
    AGILITY,
    CLIMB,
    DRIFT,
    FIRST_NOISE,
    MOST_TERMS,
    SCALE,
    STEP,
    TERM,
    TURNING,
    Belief,
)
from locant.estimators.auto.tuning import (
    FIRST_AGILITY,
    LOCAL_TIME,
    LOCAL_WEIGHT,
    SMOOTHING_AGILITY,
    SMOOTHING_DRIFT,
    TRUST_REGION,
    UNDERGROUND,
    USUAL_TURNING,
)
from locant.estimators.fixes import START_SPEED, Gaussian, floor_of
from locant.estimators.rows import Rows
from locant.motion.odometry import ARM, ENTRIES, FRAME, GYRO
from locant.numerics.compiler import Records
from locant.numerics.vectors import LANES
from locant.sensors.observations import TICK

ROUNDS = 3


def smooth(
    core: Core, observations: Records, rows: Rows, restarts: Sequence[float], prior: Known | None
) -> None:
    """Replace the `rows` that `core` has just given."""
    if not observations["spell"].any():
        _solve(core, observations, rows, restarts, prior)
        return
    is_knot, is_used = choose_knots(observations)
    knots = rows.part(is_knot, is_used)
    entries = _solve(core, observations.compress(is_used), knots, restarts, prior)
    for column, solved, own in zip(rows, knots, [is_knot] * 4 + [is_used], strict=True):
        column[own] = solved
    if np.isfinite(entries).all():
        fill_between(rows, is_knot, observations.compress(observations["ends_row"]), entries)


def _solve(
    core: Core, observations: Records, rows: Rows, restarts: Sequence[float], prior: Known | None
) -> Floats:
    """Return odometry's entries at each row."""
    variances, status = core.memory.variances, core.status
    agilities, is_driven = variances[[AGILITY, CLIMB]], observations["spell"].any()
    if prior is None and is_reversible(core, observations):
        backward, ends_row = core.copy(), observations["ends_row"]
        lowest = floor_of(core.frame, observations[observations["kind"] != TICK]) - UNDERGROUND
        join(rows, run_backwards(backward, observations), np.cumsum(ends_row) - ends_row, lowest)
        agilities = np.maximum(agilities, backward.memory.variances[[AGILITY, CLIMB]])
        variances[:] = np.sqrt(variances * backward.memory.variances)
        kinds = core.memory.kinds
        kinds["granted"] = np.maximum(kinds["granted"], backward.memory.kinds["granted"])
        if not is_driven:
            status["squared_speed"] = np.mean(np.sum(np.hsplit(rows.mean, 2)[1] ** 2, axis=1))
    if not status["is_agility_stated"]:
        variances[[AGILITY, CLIMB]] = agilities + SMOOTHING_AGILITY * (not is_driven)
    variances[FIRST_NOISE + DRIFT :: 2] *= SMOOTHING_DRIFT
    problem = Problem(core, observations, rows, restarts, prior)
    problem.linearise(judges=False)
    for _ in range(ROUNDS):
        if not problem.improve():
            break
        problem.linearise(judges=True)
    return problem.driving


def _make_room(core: Core, observations: Records) -> int:
    """The size of a state for all that the log holds; after a false start the filter has less."""
    memory, status = core.memory, core.status
    if observations["spell"].any() and not status["wheels"]:
        status["wheels"], status["size"] = status["size"], status["size"] + ENTRIES
        memory.variances[TURNING] = USUAL_TURNING
    measured, slots = observations[observations["kind"] != TICK], memory.slots[: status["slots"]]
    kinds, count = np.unique(measured["kind"]), len(memory.kinds)
    sensors = np.stack([measured["sensor"], measured["reference"]]).astype(int)
    channels = (count * sensors + measured["kind"])[sensors >= 0]
    new_slots = len(np.setdiff1d(channels, count * slots["sensor"] + slots["kind"]))
    new_kinds = np.count_nonzero(memory.kinds["entry"][kinds] == 0)
    return int(status["size"] + 2 * min(new_slots, len(memory.slots) - len(slots)) + 3 * new_kinds)


class Problem:
    """The log as linear steps about a path, which is in `_room.means`."""

    def __init__(
        self,
        core: Core,
        observations: Records,
        rows: Rows,
        restarts: Sequence[float],
        prior: Known | None,
    ) -> None:
        self._core, self._observations, self._rows = core, observations, rows
        memory, models = core.memory, core.frame.rig.sensors.models
        self._dimensions = size = core.frame.space.dimensions
        kinds, ends_row = observations["kind"], observations["ends_row"]
        counts = 1 + ((kinds != TICK) & models["is_proximity"][kinds])
        source = np.repeat(np.arange(len(kinds)), counts)
        self._time = time = observations["time"][source]
        self._row_of = (np.cumsum(ends_row) - ends_row)[source]
        self._steps, self._terms = (
            np.zeros(len(time), STEP),
            np.zeros((len(time), MOST_TERMS), TERM),
        )
        self._steps["elapsed"] = np.diff(time, prepend=prior[1] if prior else time[0])
        self._steps["row"] = np.where(ends_row[source] & ends_of_runs(source), self._row_of, -1)
        self._is_restart = np.diff(np.searchsorted(restarts, time, "right"), prepend=0) > 0
        self._is_driven = observations["spell"][source] != 0
        self._local: Floats = np.ones(len(time))
        """Each step's factor on the agility."""

        used = _make_room(core, observations)
        used += -used % LANES
        self._room = new_pass(len(time), len(rows.mean), used, 2 * size)
        self._room.means[:] = memory.means[0, :used]
        self._room.means[:, : 2 * size] = self._filtered = rows.mean.copy()
        self._precision = np.linalg.inv(rows.covariance[:, :size, :size])
        entries = memory.kinds["entry"][models["is_distance"] & (memory.kinds["entry"] > 0)]
        self._scale = int(entries[0] + SCALE) if len(entries) else 0
        self._start = prior[0] if prior else self._vague_start()
        self._wheels = int(core.status["wheels"])
        self._yaws = observations["reckoned_yaw"][ends_row]
        self._has_heading = np.isfinite(rows.heading).any() & (observations["spell"][ends_row] != 0)
        if self._has_heading.any():
            self._follow_headings()

    @property
    def driving(self) -> Floats:
        return self._room.means[:, self._wheels :]

    def linearise(self, *, judges: bool) -> None:
        core, steps, terms = self._core, self._steps, self._terms
        core.forget()
        # The best geometry of the whole log serves from its start.
        core.memory.kinds["mimicked"] = 1 - np.sqrt(core.memory.kinds["granted"])
        core.status["fresh"] = self._time[0]
        sensors, observations = core.frame.rig.sensors, self._observations
        relinearise(
            core.memory, sensors, observations, steps, terms, self._room, self._rows, judges
        )
        steps["start"][self._is_restart] = 0.0

    def improve(self) -> bool:
        """One step of Gauss-Newton; say whether it gave numbers."""
        core, room, rows, moving = self._core, self._room, self._rows, 2 * self._dimensions
        size, lifetime = room.means.shape[1], float(core.status["lifetime"])
        self._set_agilities()
        self._set_shifts(lifetime)
        belief = Belief(np.zeros(size), np.zeros((size, size)), self._dimensions, self._wheels)
        belief.mean[:moving], belief.covariance[:moving, :moving] = self._start
        solve(belief, self._steps, self._terms, lifetime, room, core.memory.evidence, self._scale)
        if not (np.isfinite(room.means).all() and np.isfinite(room.covariances).all()):
            return False
        if not core.status["is_agility_stated"]:
            self._revise_local_agility()
        # A path that has been fitted to the errors makes them look smaller than they are.
        noises = core.memory.variances[FIRST_NOISE:].copy()
        revise_variances(core.memory, core.frame.rig.sensors, np.inf)
        core.memory.variances[FIRST_NOISE:] = np.maximum(
            core.memory.variances[FIRST_NOISE:], noises
        )
        self._restrain()
        rows.mean[:], rows.covariance[:] = room.means[:, :moving], room.covariances[:, :, :moving]
        turned = np.angle(room.means[:, self._wheels + FRAME :][:, :2] @ [1, 1j])
        rows.heading[:] = np.where(self._has_heading, self._yaws + turned, np.nan)
        return True

    def _vague_start(self) -> Gaussian:
        mean, covariance, size = self._rows.mean[0], self._rows.covariance[0], self._dimensions
        reach = 10 + 10 * np.sqrt(np.trace(covariance[:size, :size]))
        speed = START_SPEED * self._core.status["pace"] + np.linalg.norm(mean[size:])
        return Gaussian.around(mean[:size], reach, speed)

    def _follow_headings(self) -> None:
        """Turn odometry's entries, which are those of the log's end, to each row's heading."""
        heading, entries = self._rows.heading, self.driving
        known = np.flatnonzero(np.isfinite(heading))
        angles = np.interp(range(len(heading)), known, np.unwrap((heading - self._yaws)[known]))
        frame, arm = entries[0, FRAME:GYRO].reshape(2, 2) @ [1, 1j]
        frame = frame or 1.0
        for first, own in ((FRAME, abs(frame)), (ARM, arm * abs(frame) / frame)):
            turned = own * np.exp(1j * angles)
            entries[:, first], entries[:, first + 1] = turned.real, turned.imag

    def _set_agilities(self) -> None:
        core, steps = self._core, self._steps
        held = core.status["held_acceleration"] ** 2 * steps["elapsed"]
        # A log with odometry learns the slip, which is too little for the stretches without.
        is_bare = self._is_driven.any() and not core.status["is_agility_stated"]
        least = FIRST_AGILITY * (is_bare & ~self._is_driven)
        unbound = 1e4 / np.maximum(steps["elapsed"], 1e-3) ** 3 + 1e2
        for name, learned in zip(("agility", "climb"), core.memory.variances, strict=False):
            usual = self._local * np.maximum(learned, least) + held
            steps[name] = np.where(self._is_restart, unbound, usual)

    def _set_shifts(self, lifetime: float) -> None:
        """What the path moves by at each step beyond the motion model's prediction; see `shear`."""
        steps, means, size = self._steps, self._room.means, self._dimensions
        path, scale = means[:, : 2 * size][self._row_of], means[self._row_of, self._scale]
        kept = np.exp(-steps["elapsed"][1:, None] / lifetime)
        position, velocity = np.hsplit(path[:-1], 2)
        predicted = np.hstack([position + lifetime * (1 - kept) * velocity, kept * velocity])
        steps["scale"] = scale * (self._scale > 0)
        shifts = (path[1:] - predicted) / (1 + steps["scale"][1:, None])
        steps["shift"][1:, : 2 * size] = shifts * ~self._is_driven[1:, None]

    def _revise_local_agility(self) -> None:
        """From the evidence about each step, under a heavy-tailed prior."""
        time, counts = self._time, (self._steps["elapsed"] > 0) & ~self._is_restart
        evidence = np.where(counts[:, None], self._room.innovations[:, LOCAL_EVIDENCE:], 0.0)
        sums = np.vstack([[0, 0], np.cumsum(evidence, axis=0)])
        first, last = np.searchsorted(time, [time - LOCAL_TIME, time + LOCAL_TIME])
        observed, expected = (sums[last] - sums[first]).clip(0).T
        self._local = (LOCAL_WEIGHT + self._local * observed) / (LOCAL_WEIGHT + expected)

    def _restrain(self) -> None:
        """Gauss-Newton may run away where the model is far from linear; the filters did not."""
        size, low, high = self._core.frame.space
        path = self._room.means[:, : 2 * size]
        path[:, :size] = path[:, :size].clip(low[:size], high[:size])
        moved = path - self._filtered
        squares = np.einsum("ni,nij,nj->n", moved[:, :size], self._precision, moved[:, :size])
        path[:] = (
            self._filtered + moved / np.maximum(np.sqrt(squares.clip(0)) / TRUST_REGION, 1)[:, None]
        )
