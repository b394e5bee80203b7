"""`auto` with hindsight: one solution of the whole log, by an iterated Kalman smoother.

That is Gauss-Newton on the filter's own model (Bell, 1994), so it needs a path to start from. It takes
the filter's track, and where a run backwards through the log disagrees, the one that fits better.
"""

from collections.abc import Sequence

import numpy as np

from locant.data.arrays import Floats, Indices
from locant.estimators.auto.core import Core, T
from locant.estimators.auto.learning import revise_variances
from locant.estimators.auto.linear import Belief, new_pass, solve
from locant.estimators.auto.relinearising import relinearise
from locant.estimators.auto.state import AGILITY, CLIMB, MOST_TERMS, SCALE, STEP, TERM
from locant.estimators.fixes import Gaussian
from locant.estimators.rows import Rows, new_rows
from locant.numerics.compiler import Records
from locant.sensors.observations import TICK

DISAGREEMENT = 2.0
"""Standard deviations between the two runs from which one of them must be on a wrong path."""


def smooth(
    core: Core,
    observations: Records,
    rows: Rows,
    restarts: Sequence[float],
    prior: tuple[Gaussian, float] | None,
) -> None:
    """Replace the `rows` that `core` has just given."""
    dimensions, sensors = core.frame.space.dimensions, core.frame.rig.sensors
    moving, row_of = 2 * dimensions, np.cumsum(observations["ends_row"]) - observations["ends_row"]
    forward_agility = core.memory.variances[:2].copy()
    if prior is None and not _depends_on_velocity(core, observations):
        backward = core.copy()
        _join(rows, _run_backwards(backward, observations), row_of)
        core.memory.variances[:] = np.sqrt(core.memory.variances * backward.memory.variances)
        forward_agility = np.maximum(forward_agility, backward.memory.variances[:2])
        core.status["speed"] = np.mean(np.sum(rows.mean[:, dimensions:] ** 2, axis=1))
    memory, status, size = core.memory, core.status, core.memory.means.shape[1]
    if not status["is_agility_stated"]:
        memory.variances[:2] = forward_agility + T["SMOOTH_FLOOR"]
    time = observations["time"]
    steps, terms = np.zeros(len(time), STEP), np.zeros((len(time), MOST_TERMS), TERM)
    steps["elapsed"] = np.diff(time, prepend=time[0] if prior is None else prior[1])
    steps["row"] = np.where(observations["ends_row"], row_of, -1)
    is_break = np.diff(np.searchsorted(restarts, time, "right"), prepend=0) > 0
    used = size if status["slots"] == len(memory.slots) else int(status["size"])
    room = new_pass(len(time), len(rows.mean), used, moving)
    room.means[:] = memory.means[0, :used]
    room.means[:, :moving] = rows.mean
    lengths = [
        kind["entry"]
        for kind, model in zip(memory.kinds, sensors.models, strict=True)
        if model["is_distance"]
    ]
    scale = int(lengths[0] + SCALE) if any(lengths) else 0
    if prior is None:
        reach = 10 + 10 * np.sqrt(np.trace(rows.covariance[0, :dimensions, :dimensions]))
        start = Gaussian.around(
            rows.mean[0, :dimensions],
            reach,
            2 * status["pace"] + np.linalg.norm(rows.mean[0, dimensions:]),
        )
    else:
        start = prior[0]
    local, filtered = np.ones(len(time)), rows.mean.copy()
    reach = np.linalg.inv(rows.covariance[:, :dimensions, :dimensions])
    for done in range(int(T["ROUNDS"]) + 1):
        core.forget(priors=False)
        status["fresh"] = time[0]
        relinearise(memory, sensors, observations, steps, terms, room, rows, done > 0)
        if done == int(T["ROUNDS"]):
            break
        lifetime, held = (
            float(status["lifetime"]),
            status["held_acceleration"] ** 2 * steps["elapsed"],
        )
        steps["agility"], steps["climb"] = (
            local * memory.variances[each] + held for each in (AGILITY, CLIMB)
        )
        for name in ("agility", "climb"):
            steps[name][is_break] = 1e4 / np.maximum(steps["elapsed"][is_break], 1e-3) ** 3 + 1e2
        belief = Belief(np.zeros(used), np.zeros((used, used)), dimensions, int(status["wheels"]))
        belief.mean[:moving], belief.covariance[:moving, :moving] = start
        _set_shifts(
            steps, room.means[:, :moving][row_of], room.means[row_of, scale] * (scale > 0), lifetime
        )
        solve(belief, steps, terms, lifetime, room, memory.evidence, T["CLIP"], scale)
        if not np.isfinite(room.means).all():
            return
        rows.covariance[:] = room.covariances[:, :, :moving]
        if not status["is_agility_stated"]:
            local = _local_agility(
                local,
                time,
                np.where(
                    (steps["elapsed"] > 0)[:, None] & ~is_break[:, None],
                    room.innovations[:, 2:],
                    0.0,
                ),
            )
        memory.evidence[:2, 0] /= T["SXQ"]
        revise_variances(memory, sensors, np.inf)
        room.means[:, :dimensions] = room.means[:, :dimensions].clip(
            core.frame.space.low[:dimensions], core.frame.space.high[:dimensions]
        )
        # Gauss-Newton may run away where the model is far from linear; the filters did not.
        moved = (room.means[:, :moving] - filtered)[:, :dimensions]
        length = np.sqrt(np.sum(moved * (reach @ moved[..., None])[..., 0], axis=1))
        room.means[:, :moving] = (
            filtered
            + (room.means[:, :moving] - filtered)
            / np.maximum(length / (3 * T["TRUST"]), 1)[:, None]
        )
        rows.mean[:] = room.means[:, :moving]


def _depends_on_velocity(core: Core, observations: Records) -> bool:
    """Then the log cannot be played backwards."""
    measured = observations[observations["kind"] != TICK]
    samples = measured[np.unique(measured["kind"], return_index=True)[1]]
    return bool(
        np.nan_to_num(core.frame.rig.evaluate(samples, core.estimate.mean + 0.1)[2][:, 3:]).any()
    )


def _run_backwards(core: Core, observations: Records) -> Rows:
    """The filter carries on from the end, so it starts with all that it has learned."""
    memory, dimensions = core.memory, core.frame.space.dimensions
    flip = np.ones(memory.means.shape[1])
    flip[dimensions : 2 * dimensions] = -1
    memory.means[:] *= flip
    memory.covariances[:] *= np.outer(flip, flip)
    core.place(Gaussian(*(each.copy() for each in core.estimate)), observations["time"][-1])
    core.status["doubt"] = 0.0
    mirrored = observations[::-1].copy()
    mirrored["time"] = 2 * observations["time"][-1] - mirrored["time"]
    # Going backwards, a row ends at its first observation; the first row also takes all before it.
    mirrored["ends_row"] = np.append(True, observations["ends_row"][:-1])[::-1]
    rows, flip = new_rows(mirrored, dimensions, 1), flip[: 2 * dimensions]
    core.replay(mirrored, rows)
    rows = rows._replace(mean=rows.mean * flip, covariance=rows.covariance * np.outer(flip, flip))
    return Rows(*(column[::-1] for column in rows))


def _join(forward: Rows, backward: Rows, row_of: Indices) -> None:
    """Where the two agree the surer is followed; over a stretch where not, the one that rejects less."""
    axes = slice(forward.mean.shape[1] // 2)
    ahead, back = forward.covariance[:, axes, axes], backward.covariance[:, axes, axes]
    apart = (backward.mean - forward.mean)[:, axes]
    surer = np.trace(back, axis1=1, axis2=2) < np.trace(ahead, axis1=1, axis2=2)
    tighter = np.where(surer[:, None, None], back, ahead)
    disagree = (
        np.sum(apart * np.linalg.solve(2 * tighter, apart[..., None])[..., 0], axis=1)
        > DISAGREEMENT**2
    )
    stretch = np.cumsum(np.diff(disagree, prepend=False))
    advantage = np.bincount(stretch[row_of], forward.rejected - backward.rejected)[stretch]
    is_first = stretch == stretch[0]
    use_backward = np.where(
        disagree,
        (advantage > 1)
        | (is_first & (advantage > -T["X1"] * np.bincount(stretch[row_of])[stretch] - 1)),
        surer,
    )
    forward.mean[use_backward] = backward.mean[use_backward]
    forward.covariance[use_backward] = backward.covariance[use_backward]
    forward.rejected[use_backward[row_of]] = backward.rejected[use_backward[row_of]]


def _set_shifts(steps: Records, path: Floats, scale: Floats, lifetime: float) -> None:
    """What the path moves by at each step beyond the motion model's prediction; see `shear`."""
    dimensions, kept = path.shape[1] // 2, np.exp(-steps["elapsed"][1:, None] / lifetime)
    position, velocity = path[:-1, :dimensions], path[:-1, dimensions:]
    predicted = np.hstack([position + lifetime * (1 - kept) * velocity, kept * velocity])
    steps["shift"][1:, : 2 * dimensions] = (path[1:] - predicted) / (1 + scale[1:, None])
    steps["scale"] = scale


def _local_agility(factors: Floats, time: Floats, evidence: Floats) -> Floats:
    """Each step's factor on the agility, from the evidence about it, under a heavy-tailed prior."""
    sums = np.vstack([[0, 0], np.cumsum(evidence, axis=0)])
    first, last = np.searchsorted(time, [time - T["LOCAL_TIME"], time + T["LOCAL_TIME"]])
    observed, expected = (sums[last] - sums[first]).clip(0).T
    return np.asarray((T["LOCAL_WEIGHT"] + factors * observed) / (T["LOCAL_WEIGHT"] + expected))
