"""Noticing that the ranges do not fit the site, which a robust filter would hide."""

from collections.abc import Sequence

import numpy as np

from locant.data.diagnostics import SensorSummary
from locant.errors import some_of

FEWEST = 40
"""Residuals of an anchor, for it to be judged."""
GROSS = 0.25
"""A usual miss of this share of the usual range is no fault of the radios."""
LEAST_SHORTFALL = 0.8
"""Metres."""


def gross_misfit(anchors: Sequence[SensorSummary], usual_range: float, bounded: bool) -> list[str]:
    residuals = [each.residuals for each in anchors]
    if sum(map(len, residuals)) < FEWEST:
        return []
    miss = float(np.median(np.abs(np.concatenate(residuals))))
    if miss < max(GROSS * usual_range, 1.5 * _jitter(anchors)):
        return []
    bounds = (
        ". Also check that the bounds hold the tag, in the anchors' coordinates" if bounded else ""
    )
    return [
        f"the ranges miss the track by about {miss:.3g} m; check the units of the log "
        f"(--length-unit) and of the site, and the radios' offset (locant calibrate){bounds}"
    ]


def shortfalls(anchors: Sequence[SensorSummary]) -> list[str]:
    """Walls make ranges too long. If they are often too short, the site is wrong."""
    anchors = [each for each in anchors if len(each.residuals) >= FEWEST]
    if len(anchors) < 2:
        return []
    common = min(float(np.median([each.bias for each in anchors])), 0.0)
    least = max(LEAST_SHORTFALL, 3 * _jitter(anchors))
    lacking = {each.id: common - float(np.percentile(each.residuals, 20)) for each in anchors}
    if not (short := [name for name, metres in lacking.items() if metres > least]):
        return []
    return [
        f"the ranges of {some_of(short)} are often too short for the track, by up to "
        f"{max(lacking.values()):.1f} m; check that no ids are swapped, and the anchors' places "
        "and calibration"
    ]


def _jitter(anchors: Sequence[SensorSummary]) -> float:
    """The usual change from one residual to the next, which is noise and no misfit."""
    changes = np.concatenate([np.abs(np.diff(each.residuals)) for each in anchors])
    return float(np.median(changes)) if len(changes) else np.inf
