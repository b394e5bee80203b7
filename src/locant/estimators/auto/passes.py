"""`auto` with hindsight: filter back through the log, join the two passes, and refine."""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.estimators.auto import smoothing
from locant.estimators.auto.bank import LEADER, Bank
from locant.estimators.auto.building import run_bank
from locant.estimators.auto.calibration import bias_time, leans_on_bearings, typical_variance
from locant.estimators.auto.state import BIAS, Belief
from locant.estimators.auto.tuning import AGILITY
from locant.estimators.base import new_rows
from locant.numerics.compiler import Records
from locant.sensors.observations import BEARING, Rows

ROUNDS = 3
DISAGREEMENT = 3.0
"""Standard deviations between the passes from which one of them must be on a wrong path."""
UNDECIDED = 0.1


class Pass(NamedTuple):
    """The bank's run through a log, in the log's order whichever way it ran."""

    rows: Rows
    findings: Records
    tunings: Floats


def smooth(bank: Bank, observations: Records, forward: Pass) -> None:
    """Replace the rows of `forward`, the pass that `bank` has just finished."""
    rows, dimensions = forward.rows, bank.space.dimensions
    row_of = np.cumsum(observations["ends_row"]) - observations["ends_row"]
    backward = _backward_pass(bank, observations)
    use_backward, unresolved = _choose(forward, backward, row_of)

    findings = backward.findings.copy()
    from_forward = ~use_backward[row_of] & (forward.findings["variance"] > 0)
    for field in ("shift", "variance", "length"):
        findings[field][from_forward] = forward.findings[field][from_forward]
    _age_slots_forward(findings)
    rows.mean[use_backward] = backward.rows.mean[use_backward]
    rows.covariance[use_backward] = backward.rows.covariance[use_backward]

    tunings = np.sqrt(forward.tunings * backward.tunings)
    if (observations["kind"] == BEARING).any():
        # The first tuning only sets how fast the tag may be at the start. Bearings would rather
        # move a fast tag close to the sensor than make it any faster than that.
        tunings[0, AGILITY] += np.sum(rows.mean[0, dimensions:] ** 2)
    smoother = _new_smoother(bank, findings, tunings, len(rows.mean))
    normal, position = bank.plane[:dimensions], rows.mean[:, :dimensions]
    filtered = position @ normal
    for done in range(ROUNDS):
        if done:
            # Close to the anchors' plane a range has no slope across it, and the rounds oscillate.
            level, spread = position @ normal, rows.covariance[:, :dimensions, :dimensions]
            close = (level - bank.plane[3]) ** 2 < DISAGREEMENT**2 * (normal @ spread @ normal)
            position += np.outer(close * (filtered - level), normal)
        smoothing.forward(smoother, observations, rows)
        smoothing.backward(smoother, observations, rows)
        smoothing.rejudge(smoother, observations)
    rows.covariance[:, :dimensions, :dimensions] += unresolved
    position.clip(bank.space.low[:dimensions], bank.space.high[:dimensions], out=position)


def _backward_pass(bank: Bank, observations: Records) -> Pass:
    """The same bank carries on from the end, so it starts with all that it has learned."""
    dimensions, end = bank.space.dimensions, observations["time"][-1]
    flip: Floats = np.ones(bank.means.shape[1])
    flip[dimensions : 2 * dimensions] = -1
    bank.means[:] *= flip
    bank.covariances[:] *= np.outer(flip, flip)

    mirrored = observations[::-1].copy()
    mirrored["time"] = 2 * end - mirrored["time"]
    # Going backward, a row ends at its first observation; the first row also takes all before it.
    mirrored["ends_row"] = np.append(True, observations["ends_row"][:-1])[::-1]
    rows = new_rows(mirrored, dimensions, 1)
    findings, tunings = run_bank(bank, mirrored, rows)
    flip = flip[: 2 * dimensions]
    rows = rows._replace(mean=rows.mean * flip, covariance=rows.covariance * np.outer(flip, flip))
    return Pass(Rows(*(column[::-1] for column in rows)), findings[::-1], tunings[::-1])


def _choose(forward: Pass, backward: Pass, row_of: Indices) -> tuple[Mask, Floats]:
    """For each row: whether to follow the backward pass, and the covariance of the doubt left.

    Over a stretch where the passes disagree, the one that predicted the data better is followed.
    """
    axes = slice(forward.rows.mean.shape[1] // 2)
    ahead, back = forward.rows.covariance[:, axes, axes], backward.rows.covariance[:, axes, axes]
    apart = (backward.rows.mean - forward.rows.mean)[:, axes]
    surer = np.trace(back, axis1=1, axis2=2) < np.trace(ahead, axis1=1, axis2=2)
    tighter = np.where(surer[:, None, None], back, ahead)
    disagree = (
        np.einsum("ni,ni->n", apart, np.linalg.solve(2 * tighter, apart[..., None])[..., 0])
        > DISAGREEMENT**2
    )

    stretch = np.cumsum(np.diff(disagree, prepend=False))
    both_ran = forward.findings["variance"] > 0
    gained = both_ran * (backward.findings["log_likelihood"] - forward.findings["log_likelihood"])
    advantage = np.bincount(stretch[row_of], gained)[stretch]
    use_backward = np.where(disagree & (advantage != 0), advantage > 0, surer)

    in_doubt = np.minimum(forward.rows.doubt, backward.rows.doubt) > UNDECIDED
    return use_backward, np.where(in_doubt[:, None, None], tighter, 0.0)


def _age_slots_forward(findings: Records) -> None:
    """The backward pass noted the time to each slot's next use; make it the time since its last."""
    measured = np.flatnonzero(findings["variance"] > 0)
    order = measured[np.argsort(findings["slot"][measured], kind="stable")]
    same_slot = np.diff(findings["slot"][order], prepend=-1) == 0
    findings["age"][order] = np.where(same_slot, np.roll(findings["age"][order], 1), np.inf)


def _new_smoother(bank: Bank, findings: Records, tunings: Floats, rows: int) -> smoothing.Smoother:
    dimensions, slots, priors = (
        bank.space.dimensions,
        int(bank.status["slots"][0]),
        bank.priors[LEADER],
    )
    head = 2 * dimensions + 2
    size = head + 2 * slots
    return smoothing.Smoother(
        findings=findings,
        tunings=tunings,
        # Bearings fit a smaller and calmer path as well, so they would bend the calibration.
        priors=priors * (1e-8 if leans_on_bearings(bank) else 1.0),
        bias_time=bias_time(priors[BIAS], typical_variance(bank, BIAS)),
        steps=np.zeros(len(findings), smoothing.STEP),
        crosses=np.zeros((len(findings), size)),
        head_means=np.zeros((rows, head)),
        head_covariances=np.zeros((rows, head, size)),
        belief=Belief(np.zeros(size), np.zeros((size, size)), dimensions),
        head=Belief(np.zeros(head), np.zeros((head, head)), dimensions),
        product=np.zeros(size),
        suspicions=np.zeros((slots, 3)),
    )
