"""The places, and the states of calibration, from which a stretch of a log may have begun."""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.auto.core import Core
from locant.estimators.auto.state import OFFSET
from locant.estimators.auto.tuning import HOPELESS, WIDE_SHARE
from locant.estimators.fixes import Fix, Gaussian, find_fix, mirror_plane, places_of
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame

Known = tuple[Gaussian, float]
"""A state and its time."""


class Start(NamedTuple):
    origin: Known | Fix
    rank: int = 0
    """Among a fix's candidates."""
    doubts: Floats | None = None
    """For a site out of calibration: the further deviation of each kind's offset."""


def first_starts(core: Core, heard: Records, known: Known | None) -> list[Start]:
    """For the start of a log, whose first round is `heard`."""
    frame, offsets = core.frame, core.calibration(OFFSET)
    plain = core.as_expected(heard, calibrated=False)
    if known is not None:
        return [Start(known), Start(known, doubts=_doubts(frame, _offset_fix(frame, plain)))]
    starts = candidates(frame, heard, find_fix(frame, core.as_expected(heard)))
    if (np.abs(offsets) > 3 * frame.rig.sensors.models["offset"]).any():
        fix = find_fix(frame, plain)
        calibrated = [Start(fix, rank) for rank in range(min(len(fix.costs), 2))]
        return [each._replace(doubts=np.abs(offsets)) for each in starts] + calibrated
    wide = _offset_fix(frame, plain)
    return [*starts, Start(wide or starts[0].origin, 0, _doubts(frame, wide))]


def later_starts(checkpoint: Core, heard: Records, is_doubtful: bool) -> list[Start]:
    """Places that differ from the checkpoint's own: its mirror image, and in doubt any that fit."""
    frame, own = checkpoint.frame, checkpoint.estimate.mean
    fix, size = find_fix(frame, checkpoint.as_expected(heard)), frame.space.dimensions
    order = [0, *range(len(fix.costs) * is_doubtful)]
    means = np.vstack([own, fix.means[order[1:]]])
    fix = fix._replace(means=means, covariances=fix.covariances[order], offsets=fix.offsets[order])
    found = []
    for start in candidates(frame, heard, fix)[1:]:
        assert isinstance(start.origin, Fix)
        apart = (start.origin.means[start.rank] - own)[:size]
        if apart @ np.linalg.solve(start.origin.covariances[start.rank, :size, :size], apart) > 4:
            found.append(start)
    return found


def candidates(frame: Frame, heard: Records, fix: Fix) -> list[Start]:
    """The fix's own, and the mirror image of its first unless that is among them."""
    starts, size = [Start(fix, rank) for rank in range(len(fix.means))], frame.space.dimensions
    if (plane := mirror_plane(frame, heard)) is not None:
        image = fix.means[:1].copy()
        image[0, :size] -= 2 * (image[0, :size] @ plane.normal - plane.level) * plane.normal
        distances = np.linalg.norm((fix.means - image)[:, :size], axis=1)
        if distances.min() > distances[0] / 4:
            starts.append(Start(fix._replace(means=image)))
    return starts


def first_start(frame: Frame, fix: Fix) -> Start:
    """The first fix; or, if only that explains its measurements, one with an offset on them all."""
    has_spare = len(fix.heard) > frame.space.dimensions + 1
    if has_spare and fix.costs[0] > HOPELESS and (wide := _offset_fix(frame, fix.heard)):
        is_far_better = wide.costs[0] < min(fix.costs[0] - HOPELESS, fix.costs[0] / 2)
        if is_far_better and wide.offsets[0].sum() > 0:
            return Start(wide, 0, _doubts(frame, wide))
    return Start(fix)


def begin(core: Core, start: Start, heard: Records) -> int:
    """Return how many of `heard` it has taken in."""
    kinds = core.memory.kinds
    kinds["is_wide"] = start.doubts is not None
    kinds["mimicked"] *= start.doubts is None
    kinds["doubt"] = 0.0 if start.doubts is None else start.doubts
    if isinstance(start.origin, Fix):
        core.start(start.origin, heard, start.rank)
        return len(heard)
    core.place(*start.origin)
    return 0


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


def _doubts(frame: Frame, wide: Fix | None) -> Floats:
    least = WIDE_SHARE * frame.rig.sensors.models["offset"]
    return np.asarray(np.maximum(np.abs(wide.offsets[0]), least) if wide else least)
