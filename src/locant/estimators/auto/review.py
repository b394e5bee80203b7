"""Filtering the recent past again, from each place where the tag may have been.

A filter keeps one hypothesis, and linearises about it. So at doubling intervals after its start, and
later whenever the fit is poor or has a mirror image, rivals run through the history with the noise
that has been learned since. The one that predicted it best takes over.
"""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.auto.core import Core, T, first_round
from locant.estimators.auto.state import OFFSET
from locant.estimators.fixes import (
    Fix,
    Gaussian,
    Plane,
    find_fix,
    mirror_plane,
    places_of,
    unlikeliness,
)
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame

ELSEWHERE = 3.0
"""Standard deviations between two hypotheses that disagree."""
DEBUG = False


class Start(NamedTuple):
    """Of a history: what was known before it, or else a candidate of its first fix."""

    known: tuple[Gaussian, float] | None
    fix: Fix | None = None
    rank: int = 0
    offsets: Floats | None = None
    """The prior deviation of each kind's offset, if it is to be unusually wide."""


class Hypothesis(NamedTuple):
    core: Core
    penalty: float
    score: float
    """Its log-likelihood, tempered because real errors are never quite as modelled, and log-prior."""


def from_the_start(
    core: Core, history: Records, known: tuple[Gaussian, float] | None
) -> list[Hypothesis]:
    """Each with no calibration but what the history shows."""
    heard = first_round(history)
    starts = _starts(core, heard) if known is None else [Start(known)]
    if known is not None and (
        wide := _offset_fix(core.frame, core.as_expected(heard, calibrated=False))
    ):
        starts.append(Start(known, offsets=_widths(core.frame, wide)))
    found = _show(
        core, history, starts, [_replayed(core, start, heard, history) for start in starts]
    )
    return found if known else _with_reflection(found, history)


def from_checkpoint(
    current: Core, checkpoint: Core, history: Records, is_doubtful: bool
) -> list[Hypothesis]:
    """The first goes on as the filter did; the others place the tag anew."""
    heard = first_round(history)
    fix = find_fix(checkpoint.frame, checkpoint.as_expected(heard))
    size, own = checkpoint.frame.space.dimensions, checkpoint.estimate.mean
    found, starts = [], [Start(None)]
    for start in _with_image(
        checkpoint,
        heard,
        fix._replace(
            means=np.vstack([own, fix.means]),
            covariances=np.vstack([fix.covariances[:1], fix.covariances]),
            offsets=np.vstack([fix.offsets[:1], fix.offsets]),
        ),
        len(fix.costs) * is_doubtful + 1,
    )[1:]:
        apart = (start.fix.means[start.rank] - own)[:size]
        if apart @ np.linalg.solve(start.fix.covariances[start.rank, :size, :size], apart) > 4:
            starts.append(start)
    for start in starts if len(starts) > 1 else []:
        core = checkpoint.copy()
        core.status["history"] = 0
        if start.fix:
            core.start(start.fix, heard, start.rank)
        else:
            core.replay(heard, closes=False)
        core.status["log_likelihood"] = 0.0
        core.replay(history[len(heard) :])
        found.append(_scored(core, history, 0.0))
    return _with_reflection(
        _show(checkpoint, history, starts, found) or [_scored(current, history, 0.0)], history
    )


def exact_plane(core: Core, history: Records) -> Plane | None:
    plane = mirror_plane(core.frame, history)
    noise = np.median(core.as_expected(history[-16:])["std"])
    return plane if plane and plane.thickness < noise / 2 else None


def _with_reflection(found: list[Hypothesis], history: Records) -> list[Hypothesis]:
    """If the sensors lie in a plane to within their errors, only the priors tell the two sides apart."""
    if not found:
        return found
    best = max(found, key=lambda each: each.score)
    frame, plane = best.core.frame, exact_plane(best.core, history)
    if plane is None:
        return found
    image, size = best.core.copy(), frame.space.dimensions
    image.reflect(plane)
    position = image.estimate.mean[:size]
    if (position < frame.space.low[:size]).any() or (position > frame.space.high[:size]).any():
        return found
    return [*found, _scored(image, history, best.penalty + 0.01)]


def _show(core, history, starts, found):
    if DEBUG:
        for s, h in zip(starts, found):
            m = h.core.memory
            e = m.kinds["entry"].max()
            print(
                len(history),
                history["time"][[0, -1]].round(1),
                s.rank,
                s.offsets is not None,
                round(h.score, 1),
                (m.means[0, : core.frame.space.dimensions] + core.frame.origin).round(2),
                m.means[0, e : e + 2].round(3),
                np.sqrt(m.variances[: 2 + 2 * min(m.status["slots"][0], 4)]).round(3),
            )
    return found


def is_elsewhere(one: Core, other: Core) -> bool:
    size = one.frame.space.dimensions
    apart = (one.estimate.mean - other.estimate.mean)[:size]
    covariance = (one.estimate.covariance + other.estimate.covariance)[:size, :size]
    return not apart @ np.linalg.solve(covariance, apart) < ELSEWHERE**2


def note_rival(core: Core, rival: Floats | None, odds: float = 0.0, plane: Plane | None = None) -> None:
    """Until the next review, the rival is taken to move as the tag's mirror image does."""
    status, size = core.status, core.frame.space.dimensions
    status["doubt"] = 0.0
    if rival is not None and (
        length := np.linalg.norm(apart := (rival - core.estimate.mean)[:size])
    ):
        status["doubt"] = odds / (1 + odds)
        status["normal"][:size] = apart / length
        status["level"] = apart / length @ (core.estimate.mean[:size] + apart / 2)
        status["is_mirrored"] = plane is not None and abs(plane.normal @ apart) > 0.7 * length and (plane.normal @ rival[:size] > plane.level) != (plane.normal @ core.estimate.mean[:size] > plane.level)
        if not status["is_mirrored"]:
            status["level"] = length


def _with_image(core: Core, heard: Records, fix: Fix, count: int) -> list[Start]:
    """The first `count` candidates, and the mirror image of the first unless that is among them."""
    starts, size = [Start(None, fix, rank) for rank in range(count)], core.frame.space.dimensions
    if (plane := mirror_plane(core.frame, heard)) is not None:
        normal, level, *_ = plane
        image = fix.means[:1].copy()
        image[0, :size] -= 2 * (image[0, :size] @ normal - level) * normal
        distances = np.linalg.norm((fix.means[:count] - image)[:, :size], axis=1)
        if distances.min() > distances[0] / 4:
            starts.append(Start(None, fix._replace(means=image)))
    return starts


def _starts(core: Core, heard: Records) -> list[Start]:
    frame, models = core.frame, core.frame.rig.sensors.models
    own = find_fix(frame, core.as_expected(heard))
    offsets = np.where(
        core.memory.kinds["entry"], core.memory.means[0, core.memory.kinds["entry"] + OFFSET], 0.0
    )
    is_unusual = np.abs(offsets) > 3 * models["offset"]
    starts = [
        start._replace(offsets=np.abs(offsets) if is_unusual.any() else None)
        for start in _with_image(core, heard, own, len(own.costs))
    ]
    plain = core.as_expected(heard, calibrated=False)
    if is_unusual.any():
        fix = find_fix(frame, plain)
        return starts + [Start(None, fix, rank) for rank in range(min(len(fix.costs), 2))]
    if wide := _offset_fix(frame, plain):
        starts.append(Start(None, wide, 0, _widths(frame, wide)))
    return starts


def with_offset(core: Core, fix: Fix) -> Fix:
    """The first fix; or, if only that explains its measurements, one with an offset on them all."""
    spare = len(fix.heard) - core.frame.space.dimensions - 1
    if spare > 0 and fix.costs[0] > T["HOPELESS"] and (wide := _offset_fix(core.frame, fix.heard)):
        if (
            wide.costs[0] < min(fix.costs[0] - T["HOPELESS"], fix.costs[0] / 2)
            and wide.offsets[0].sum() > 0
        ):
            core.memory.kinds["wide"] = _widths(core.frame, wide)
            return wide
    return fix


def _offset_fix(frame: Frame, heard: Records) -> Fix | None:
    """It starts from the offset that puts the tag among the sensors."""
    models, size = frame.rig.sensors.models, frame.space.dimensions
    kinds = [kind for kind in np.unique(heard["kind"]).tolist() if models["offset"][kind]]
    if not kinds:
        return None
    centre = np.append(places_of(heard).mean(axis=0)[:size], np.zeros(size))
    residuals, guesses = np.nan_to_num(frame.rig.evaluate(heard, centre)[1]), np.zeros(len(models))
    guesses[kinds] = [np.median(residuals[heard["kind"] == kind]) for kind in kinds]
    shifted = heard.copy()
    shifted["value"] -= guesses[heard["kind"]]
    spread = float(np.ptp(residuals) + heard["std"].max())
    fix = find_fix(frame, shifted, None, {kind: abs(guesses[kind]) + spread for kind in kinds})
    return fix._replace(heard=heard, offsets=fix.offsets + guesses)


def _widths(frame: Frame, wide: Fix) -> Floats:
    return np.asarray(
        np.maximum(np.abs(wide.offsets[0]), T["LEAST_WIDE"] * frame.rig.sensors.models["offset"])
    )


def _replayed(learned: Core, start: Start, heard: Records, history: Records) -> Hypothesis:
    core = learned.copy()
    for _ in range(2 if len(history) < T["TWICE"] else 1):
        core.forget(start.offsets)
        if start.known:
            core.place(*start.known)
        else:
            assert start.fix
            core.start(start.fix, heard, start.rank)
        core.replay(history if start.known else history[len(heard) :])
    penalty = 0.0
    if start.offsets is not None:
        entries = core.memory.kinds["entry"]
        is_short = (core.memory.means[0, entries[entries > 0] + OFFSET] < 0).any()
        penalty = T["WIDE_PENALTY"] + is_short * T["SHORT_PENALTY"]
    return _scored(core, history, penalty)


def _scored(core: Core, heard: Records, penalty: float) -> Hypothesis:
    position = core.estimate.mean[: core.frame.space.dimensions]
    score = T["TEMPER"] * float(core.status["log_likelihood"]) - penalty
    score -= unlikeliness(core.frame, heard, position) if np.isfinite(position).all() else np.inf
    return Hypothesis(core, penalty, score if np.isfinite(score) else -np.inf)
