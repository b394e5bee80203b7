"""Finding an anchor that stands elsewhere than the site says.

Such an anchor pulls the track, which spreads its error over the others. So each suspect is left
out in turn: if the rest then agree far better, its ranges show where it really is.
"""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices, Mask, robust_spread, spread_about_zero

SUSPECTS = 5
FEWEST_RANGES = 40
SMALLEST_ERROR = 0.3
"""Metres. Less is ordinary for uncalibrated boards."""
CLEARER = 2.0
"""By how many times the other anchors must agree better without the suspect."""


class Ranges(NamedTuple):
    """A sample of a log, in short runs during which the track's error stays about the same."""

    anchor: Indices
    run: Indices
    value: Floats
    arm: Floats  # (n, 3): from the anchor to the track


class Misplacement(NamedTuple):
    anchor: int
    shift: Floats | None  # what to add to its coordinates, if that explains its errors
    bias: float


def find_misplaced(ranges: Ranges, dimensions: int) -> Misplacement | None:
    """The one anchor that the others contradict, if there is one and enough others to tell."""
    anchors, counts = np.unique(ranges.anchor, return_counts=True)
    anchors = anchors[counts >= FEWEST_RANGES]
    errors = np.abs(ranges.value - np.linalg.norm(ranges.arm, axis=1))
    typical = np.array([np.percentile(errors[ranges.anchor == anchor], 75) for anchor in anchors])
    if len(anchors) < dimensions + 2 or typical.max() < SMALLEST_ERROR / 3:
        return None

    trials = []
    for anchor in anchors[np.argsort(-typical)[:SUSPECTS]]:
        others = ranges.anchor != anchor
        arm, residuals = _refit(ranges, others, dimensions)
        trials.append(
            (
                float(np.median(np.abs(residuals[others]))),
                int(anchor),
                arm[~others],
                residuals[~others],
            )
        )
    (noise, anchor, arm, residuals), runner_up, *_ = sorted(trials, key=lambda trial: trial[0])
    if CLEARER * noise > runner_up[0] or np.median(np.abs(residuals)) < max(
        SMALLEST_ERROR, 8 * noise
    ):
        return None

    shift, remainder = _best_shift(arm, residuals, dimensions, noise)
    bias, spread = float(np.median(residuals)), robust_spread(residuals)
    if CLEARER * remainder < spread:
        return Misplacement(anchor, shift, bias)
    # A path that is blocked makes ranges longer by changing amounts, and never shorter.
    return Misplacement(anchor, None, bias) if bias < 0 or spread < bias / 5 else None


def _refit(ranges: Ranges, used: Mask, dimensions: int) -> tuple[Floats, Floats]:
    """Least squares for a correction to each run's position and one common offset, from `used`."""
    arm, offset, runs = ranges.arm.copy(), 0.0, int(ranges.run.max()) + 1

    def explained(directions: Floats, values: Floats) -> Floats:
        normal, pull = np.zeros((runs, dimensions, dimensions)), np.zeros((runs, dimensions))
        np.add.at(normal, ranges.run[used], directions[used, :, None] * directions[used, None])
        np.add.at(pull, ranges.run[used], directions[used] * values[used, None])
        steps = np.linalg.solve(normal + 0.02 * np.eye(dimensions), pull[..., None])
        return np.asarray(steps[ranges.run, :, 0])

    for _ in range(5):
        distance = np.linalg.norm(arm, axis=1).clip(1e-6)
        directions, residuals = (
            arm[:, :dimensions] / distance[:, None],
            ranges.value - distance - offset,
        )
        step, per_offset = (
            explained(directions, residuals),
            explained(directions, np.ones(len(arm))),
        )
        left, lever = (
            residuals - np.sum(directions * step, axis=1),
            1 - np.sum(directions * per_offset, axis=1),
        )
        telling = used & (lever > 0.3)
        change = float(np.median(left[telling] / lever[telling])) if telling.any() else 0.0
        offset += change
        arm[:, :dimensions] += step - change * per_offset
    return arm, ranges.value - np.linalg.norm(arm, axis=1) - offset


def _best_shift(
    arm: Floats, residuals: Floats, dimensions: int, noise: float
) -> tuple[Floats, float]:
    """The move of the anchor that best explains its residuals, and the spread that remains."""
    measured, shift = residuals + np.linalg.norm(arm, axis=1), np.zeros(3)
    for _ in range(15):
        distance = np.linalg.norm(arm - shift, axis=1).clip(1e-6)
        left, slopes = measured - distance, (shift - arm)[:, :dimensions] / distance[:, None]
        weighted = slopes.T / (
            1 + (left / (3 * max(float(np.median(np.abs(left))), noise, 1e-3))) ** 2
        )
        normal = weighted @ slopes
        shift[:dimensions] += np.linalg.solve(
            normal + (1e-3 * np.trace(normal) + 1e-12) * np.eye(dimensions), weighted @ left
        )
    return shift[:dimensions], spread_about_zero(left)
