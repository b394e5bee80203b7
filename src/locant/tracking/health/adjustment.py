"""Solving for sensors' errors together with the tag's place in each round (Gauss-Newton)."""

import numpy as np

from locant.data.arrays import Floats, spread_about_zero
from locant.tracking.health.rounds import Rounds

STEPS = 8
DAMPING = 1e-3
"""Relative. It keeps what the rounds cannot show where it is."""
CORE = 2.0
"""Deviations beyond which a residual loses weight."""
NUDGE = 1e-4
"""Metres, for the derivative by a sensor's place."""


def adjusted(
    rounds: Rounds, errors: Floats, start: Floats, misplaced: int | None = None
) -> tuple[Rounds, Floats]:
    """The rounds corrected for some unknowns that they share, and those unknowns.

    `errors` is (observations, unknowns): what each unknown adds to each value. The shift of a
    `misplaced` sensor follows them. `start` has a state of the tag for each observation.
    """
    size, count = rounds.frame.space.dimensions, errors.shape[1]
    which = np.unique(rounds.number, return_inverse=True)[1]
    in_round, states = np.eye(which[-1] + 1)[which], start.copy()
    unknowns = np.zeros(count + size * (misplaced is not None))
    corrected = rounds
    for step in range(STEPS):
        _, residuals, gradients = map(np.nan_to_num, _evaluated(corrected, states))
        by_shift = [] if misplaced is None else _by_shift(corrected, states, misplaced)
        # The first step leaves the tag where it is, as the errors may be far larger than the site.
        by_place = in_round[:, :, None] * gradients[:, None, :size] * bool(step)
        jacobian = np.column_stack([errors, *by_shift, by_place.reshape(len(which), -1)])
        change = _robust_step(jacobian, residuals, rounds.observations["std"], bool(step))
        unknowns += change[: len(unknowns)]
        states[:, :size] += change[len(unknowns) :].reshape(-1, size)[which]
        corrected = rounds.restated(1.0, -errors @ unknowns[:count])
        if misplaced is not None:
            corrected = corrected.moved({misplaced: unknowns[count:]})
    return corrected, unknowns


def _evaluated(rounds: Rounds, states: Floats) -> tuple[Floats, Floats, Floats]:
    return rounds.frame.rig.evaluate(rounds.observations, states)


def _by_shift(rounds: Rounds, states: Floats, sensor: int) -> list[Floats]:
    residuals, nudges = _evaluated(rounds, states)[1], np.eye(rounds.frame.space.dimensions) * NUDGE
    nudged = (_evaluated(rounds.moved({sensor: nudge}), states)[1] for nudge in nudges)
    return [np.nan_to_num(residuals - each) / NUDGE for each in nudged]


def _robust_step(jacobian: Floats, residuals: Floats, deviations: Floats, is_near: bool) -> Floats:
    scaled = residuals / deviations
    core = CORE * spread_about_zero(scaled) + 1e-9 if is_near else np.inf
    weighted = jacobian.T / deviations**2 / np.hypot(1, scaled / core)
    normal = weighted @ jacobian
    normal += np.diag(DAMPING * is_near * normal.diagonal() + 1e-12)
    return np.asarray(np.linalg.lstsq(normal, weighted @ residuals)[0])
