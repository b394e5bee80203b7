"""Filtering the recent past again, from each place where the tag may have been.

A filter keeps one hypothesis, and linearises about it. So at doubling intervals after its start,
and later whenever the fit is poor or has a mirror image, rivals run through the history with the
noise that has been learned since. The one that predicted it best takes over.
"""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.auto.core import Core, first_round
from locant.estimators.auto.starts import Known, begin, first_starts, later_starts
from locant.estimators.auto.state import OFFSET
from locant.estimators.auto.tuning import GROSS, SHORT_PENALTY, TEMPERING, WIDE_PENALTY, WIDE_SHARE
from locant.estimators.fixes import Fix, Plane, mirror_plane, unlikeliness
from locant.numerics.compiler import Records

ELSEWHERE = 3.0
"""Standard deviations between two hypotheses that disagree."""
TIE = 0.01
"""The log-odds by which a track is preferred to its exact reflection."""


class Hypothesis(NamedTuple):
    core: Core
    penalty: float
    score: float
    """The log of its tempered likelihood and its prior."""


def from_the_start(learned: Core, history: Records, known: Known | None) -> list[Hypothesis]:
    """Each with no calibration but what the history shows."""
    heard, found = first_round(history), []
    for start in first_starts(learned, heard, known):
        core, penalty = learned.copy(), 0.0
        core.forget()
        core.replay(history[begin(core, start, heard) :])
        if start.doubts is not None:
            penalty = WIDE_PENALTY + SHORT_PENALTY * (core.calibration(OFFSET) < 0).any()
        if start.doubts is None or _is_out_of_calibration(core, history):
            found.append(_scored(core, history, penalty))
    return found if known else _with_reflection(found, history)


def from_checkpoint(
    current: Core, checkpoint: Core, history: Records, is_doubtful: bool
) -> list[Hypothesis]:
    """The first goes on as the filter did; the others place the tag anew."""
    heard, found = first_round(history), []
    rivals = later_starts(checkpoint, heard, is_doubtful)
    for start in [None, *rivals] if rivals else []:
        core = checkpoint.copy()
        core.status["history"] = 0
        core.drop_steps()
        if start and isinstance(start.origin, Fix):
            core.start(start.origin, heard, start.rank)
        else:
            core.replay(heard, closes=False)
        core.status["log_likelihood"] = 0.0
        core.replay(history[len(heard) :])
        found.append(_scored(core, history, 0.0))
    return _with_reflection(found or [_scored(current, history, 0.0)], history)


def exact_plane(core: Core, history: Records) -> Plane | None:
    """The sensors' plane, if they lie in it to within their errors."""
    plane = mirror_plane(core.frame, history)
    noise = np.median(core.as_expected(history[-16:])["std"]) if plane else 0.0
    return plane if plane and plane.thickness < noise / 2 else None


def is_elsewhere(one: Core, other: Core) -> bool:
    size, apart = one.frame.space.dimensions, one.position - other.position
    covariance = (one.estimate.covariance + other.estimate.covariance)[:size, :size]
    return not apart @ np.linalg.solve(covariance, apart) < ELSEWHERE**2


def note_rival(core: Core, rival: Floats, odds: float, heard: Records) -> None:
    """Until the next review it moves as the tag's mirror image if it is one, or else alongside."""
    status, own = core.status, core.position
    apart = rival[: len(own)] - own
    if not (distance := float(np.linalg.norm(apart))) > 0:
        return
    status["doubt"], status["rival"][: len(own)] = odds / (1 + odds), apart / distance
    status["is_mirrored"], status["level"] = False, distance
    if plane := mirror_plane(core.frame, heard):
        height, across = plane.normal @ own - plane.level, plane.normal @ apart
        if abs(across) > 0.7 * distance and height * (height + across) < 0:
            status["is_mirrored"], status["level"] = True, apart @ (own + apart / 2) / distance


def _is_out_of_calibration(core: Core, history: Records) -> bool:
    """If not, wide priors fit better only by taking up errors that depend on the place."""
    models = core.frame.rig.sensors.models[history["kind"]]
    expected = core.as_expected(history)
    gross = np.max([GROSS * models["offset"], WIDE_SHARE * models["bias"], expected["std"]], axis=0)
    return bool(np.mean(np.abs(history["value"] - expected["value"]) > gross) > 0.1)


def _with_reflection(found: list[Hypothesis], history: Records) -> list[Hypothesis]:
    """If the sensors lie in one plane, only the priors tell its two sides apart."""
    best = max(found, key=lambda each: each.score)
    if (plane := exact_plane(best.core, history)) is None:
        return found
    image, (size, low, high) = best.core.copy(), best.core.frame.space
    image.reflect(plane)
    if (image.position < low[:size]).any() or (image.position > high[:size]).any():
        return found
    return [*found, _scored(image, history, best.penalty + TIE)]


def _scored(core: Core, heard: Records, penalty: float) -> Hypothesis:
    score = TEMPERING * float(core.status["log_likelihood"]) - penalty
    if not np.isfinite([score, *core.position]).all():
        return Hypothesis(core, penalty, -np.inf)
    return Hypothesis(core, penalty, score - unlikeliness(core.frame, heard, core.position))
