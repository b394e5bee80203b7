"""Speeds and acceleration along a lane.

At an edge the object's centre is one radius r before or after the gate's place s, so
s = p + v t + a t^2 / 2 -+ r. That is linear in (p, v, a, r), and two whole breaks fix all four.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from locant.beams.breaks import Breaks
from locant.beams.crossing import QUANTITIES, STATE, Crossing
from locant.beams.estimate import REASONS, edge_noise, link_ids
from locant.beams.lanes import PARALLEL, Lane
from locant.data.arrays import Floats, Indices, robust_spread
from locant.data.site import Site

PLACE, SPEED, ACCELERATION, RADIUS = range(4)
STEADY = 0.05
"""A change of speed that is known to this share of the speed is determined, even if it is none."""
NO_SIZE = "the log holds only the times at which links were broken, which tell no size"


class Motion(NamedTuple):
    """Along the direction of travel, at `time`."""

    time: float
    state: Floats
    """Place, speed, acceleration and radius; 0 for what was not fitted."""
    by_timing: Floats
    """(4, edges): how the state changes with each edge's time."""
    by_place: Floats
    """(4, gates): and with one deviation of each gate's place."""
    squares: float
    """The sum of the edges' squared timing errors."""
    spare: int

    def root(self, noise: float) -> Floats:
        """Of the state's covariance, for this deviation of an edge's time."""
        return np.hstack([noise * self.by_timing, self.by_place])


class Pass(NamedTuple):
    """Whole breaks on two or more gates of a lane, in order of time."""

    members: Indices
    axis: Floats
    """The direction of travel."""
    origin: Floats
    uniform: Motion | None
    accelerated: Motion | None


def fit_pass(lane: Lane, members: Indices, breaks: Breaks) -> Pass:
    gates = np.argmax(breaks.link[members, None] == lane.links, axis=1)
    way = np.sign(gates[-1] - gates[0])
    times = np.column_stack([breaks.start[members], breaks.end[members]])
    times = times[:, :1] if breaks.starts_only else times
    given = times, way * lane.places[gates], lane.place_stds[gates]
    accelerated = _fit(*given, accelerates=True) if times.size > 2 else None
    return Pass(members, way * lane.axis, lane.origin, _fit(*given, accelerates=False), accelerated)


def timing_noise(passes: list[Pass], breaks: Breaks) -> float:
    """An edge's standard deviation, from what a lane's passes have to spare.

    A pass through two gates has nothing: jitter looks like acceleration. But jitter also scatters
    both the accelerations and the sizes of all passes, so the lesser scatter bounds it.
    """
    fits = [each.accelerated for each in passes if each.accelerated]
    if spare := sum(fit.spare for fit in fits):
        variances = [fit.squares / chdtri(fit.spare, 0.5) for fit in fits if fit.spare]
        return edge_noise(float(np.median(variances)) * spare, spare, breaks.period)
    if len(fits) < 3 or breaks.starts_only:
        return edge_noise(0.0, 0, breaks.period)
    duration, gates = breaks.end - breaks.start, breaks.link
    pairs = np.array([each.members[np.argsort(gates[each.members])] for each in passes])
    radii = np.array([fit.state[RADIUS] for fit in fits])
    dilutions = np.array([np.linalg.norm(fit.by_timing[RADIUS]) for fit in fits])
    scatter = min(
        robust_spread(np.diff(duration[pairs]).ravel()) / 2,
        robust_spread((radii - np.median(radii)) / dilutions),
    )
    return edge_noise(scatter**2 * (len(fits) - 1), len(fits) - 1, breaks.period)


def crossing_of(fitted: Pass, noise: float, breaks: Breaks, site: Site) -> Crossing | None:
    """None if the edges fit no motion that keeps its direction."""
    motion = fitted.accelerated if _is_determined(fitted, noise, breaks) else fitted.uniform
    if motion is None:
        return None
    if motion is fitted.uniform:
        noise = max(noise, math.sqrt(motion.squares / max(motion.spare, 1)) / 3)
    members, (x, y) = fitted.members, fitted.axis
    jacobian = np.zeros((len(QUANTITIES), 4))
    jacobian[:2, PLACE], jacobian[2:4, SPEED], jacobian[4, RADIUS] = (x, y), (x, y), 1
    jacobian[QUANTITIES.index("normal_speed"), SPEED] = 1
    lag = np.eye(4)[:, PLACE] * motion.state[SPEED] * breaks.lag_std
    root = jacobian @ np.column_stack([motion.root(noise), lag])

    values = jacobian @ motion.state
    values[:2] += fitted.origin
    open_axes = "x" * int(abs(y) > PARALLEL) + "y" * int(abs(x) > PARALLEL)
    unknown = [*open_axes, *(f"v{axis}" for axis in open_axes), "speed", "heading"]
    reasons = dict.fromkeys(("x", "y", "radius") * breaks.starts_only, NO_SIZE)
    reasons |= dict.fromkeys(unknown, REASONS[3])
    known = [(row, name) for row, name in enumerate(QUANTITIES) if name not in reasons]
    covariance, lost = root[:5] @ root[:5].T, [name in reasons for name in STATE]
    covariance[lost, :] = covariance[:, lost] = math.nan
    crossing = Crossing(
        motion.time,
        float(breaks.start[members].min()),
        float(breaks.end[members].max()),
        link_ids(site, breaks.link[members]),
        **{name: float(values[row]) for row, name in known},  # type: ignore[arg-type]
        std={name: float(np.linalg.norm(root[row])) for row, name in known},
        covariance=covariance,
        undetermined={name: reasons[name] for name in QUANTITIES if name in reasons},
        residual=math.sqrt(motion.squares / motion.by_timing.shape[1]),
    )
    return with_acceleration(crossing, fitted, noise, breaks, site)


def with_acceleration(
    crossing: Crossing, fitted: Pass, noise: float, breaks: Breaks, site: Site
) -> Crossing:
    """With that and the speed at each gate, midway through its break, if the edges fix them."""
    motion, members = fitted.accelerated, fitted.members
    if motion is None or not _is_determined(fitted, noise, breaks):
        return crossing
    root, gates = motion.root(noise), link_ids(site, breaks.link[members])
    jacobian = np.zeros((len(members), 4))
    jacobian[:, SPEED] = 1
    jacobian[:, ACCELERATION] = (breaks.start[members] + breaks.end[members]) / 2 - motion.time
    return replace(
        crossing,
        acceleration=float(motion.state[ACCELERATION]),
        std={**crossing.std, "acceleration": float(np.linalg.norm(root[ACCELERATION]))},
        speeds=dict(zip(gates, (jacobian @ motion.state).tolist(), strict=True)),
        speed_stds=dict(zip(gates, np.linalg.norm(jacobian @ root, axis=1).tolist(), strict=True)),
    )


def _is_determined(fitted: Pass, noise: float, breaks: Breaks) -> bool:
    """Whether the acceleration is clearly there, or clearly small."""
    if (motion := fitted.accelerated) is None:
        return False
    std = np.linalg.norm(motion.root(noise)[ACCELERATION])
    travel = np.ptp(breaks.start[fitted.members] + breaks.end[fitted.members]) / 2
    is_small = std * travel < STEADY * motion.state[SPEED]
    return bool(is_small or abs(motion.state[ACCELERATION]) > 4 * std)


def _fit(times: Floats, places: Floats, place_stds: Floats, *, accelerates: bool) -> Motion | None:
    """From (gates, 2) edges, or (gates, 1) starts. None unless it moves forward at every edge."""
    time, per_gate = float(times.mean()), times.shape[1]
    delays, origin = times.ravel() - time, places.mean()
    places, sides = (places - origin).repeat(per_gate), np.resize([1.0, -1.0], times.size)
    used = [True, True, accelerates, per_gate == 2]
    design = np.column_stack([np.ones(times.size), delays, delays**2 / 2, sides])[:, used]
    # The noise is in the times. With places as instruments, a uniform fit is least squares in time.
    instruments = design.copy()
    instruments[:, SPEED] = delays if accelerates else places
    gain = np.zeros((4, times.size))
    try:
        gain[used] = np.linalg.solve(instruments.T @ design, instruments.T)
    except np.linalg.LinAlgError:
        return None
    state = gain @ places
    speeds = state[SPEED] + state[ACCELERATION] * delays
    if not (speeds.min() > 0 and state[RADIUS] >= 0):
        return None
    squares = float(np.sum(((design @ state[used] - places) / speeds) ** 2))
    by_place = gain.reshape(4, -1, per_gate).sum(axis=2) * place_stds
    state[PLACE] += origin
    return Motion(time, state, gain * speeds, by_place, squares, times.size - sum(used))
