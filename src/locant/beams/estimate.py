"""One crossing's figures: their covariance, and which of them the edges do not determine."""

import math
from functools import cache

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from locant.beams.association import Claim, edges_of, usual_duration
from locant.beams.crossing import QUANTITIES, STATE, Crossing
from locant.beams.kernels.contact import ALONG_X, ALONG_Y, LENGTH, Disc, gradients
from locant.beams.kernels.evidence import unknowns
from locant.beams.kernels.fit import Scene
from locant.beams.kernels.search import HYPOTHESES, hypotheses
from locant.data.arrays import Floats, Indices, Mask
from locant.data.site import Site

TIE = 3.0
"""A second path whose evidence comes this close to the best is not ruled out."""
ALIKE = 0.2
"""If it differs by less than this share of each scale, it only widens the covariance."""
NEGLIGIBLE = 0.02
"""The share of a quantity's scale that may be left to guessing."""
SURVEY = 1e-3
"""No quantity may hang on timing finer than this share of a break: no site is that exact."""

REASONS = {
    3: "the links that were broken are parallel, which leaves the motion along them open",
    4: "the links that were broken meet in a point: a larger, faster object farther from it "
    "would give the same edges",
    5: "the links that were broken are too nearly parallel, or too near to meeting in a point, "
    "for the precision of the timing",
}
TWO_LINKS = (
    "too few links: two were broken, and a larger, faster object farther from where they meet "
    "would give the same edges"
)
AMBIGUOUS = "different paths give the same edges on the links that were broken"

_POSITION, _VELOCITY = slice(0, 2), slice(2, 4)
_RADIUS, _SPEED, _HEADING, _NORMAL_SPEED = range(4, 8)


def estimate(scene: Scene, claim: Claim, site: Site, lag_std: float) -> tuple[Crossing, Disc]:
    """The crossing, and one of the discs that fit it."""
    members = claim.members
    links = scene.links[scene.link[members]]
    edges = edges_of(scene, members)
    time = float(edges.mean())
    duration = usual_duration(scene, members)
    (disc, *others), squares = _tied_hypotheses(scene, claim, time)
    rank = unknowns(scene, members)
    noise = max(edge_noise(squares, edges.size - rank, scene.period), 1e-9 * duration)

    exact, endless = np.empty((2, edges.size, 5))
    gradients(disc, links, exact, endless)
    values, jacobian = _quantities(disc, links[0])
    bounds = _between_ends(links[[0, -1]], edges[[0, -1]].mean(axis=1) - time)
    # An edge at a link's very end could stand in for any error, so it decides nothing.
    hidden = _left_open(endless / max(noise, SURVEY * duration), bounds, jacobian, values, links)
    root = _covariance_root((endless if hidden.any() else exact) / noise, bounds)
    root = np.column_stack([root, np.array([disc.vx, disc.vy, 0, 0, 0]) * lag_std])

    reason = TWO_LINKS if (rank, len(members)) == (4, 2) else REASONS[rank]
    undetermined = {name: reason for name, lost in zip(QUANTITIES, hidden, strict=True) if lost}
    for other in others:
        apart = _quantities(other, links[0])[0] - values
        apart[_HEADING] = (apart[_HEADING] + 180) % 360 - 180
        std, scales = np.linalg.norm(jacobian @ root, axis=1), _scales(values, links)
        differs = ~hidden & (np.abs(apart) > 3 * std + 1e-4 * scales)
        if (np.abs(apart) > ALIKE * scales)[differs].any():
            undetermined |= {QUANTITIES[index]: AMBIGUOUS for index in np.flatnonzero(differs)}
        elif differs.any():
            root = np.column_stack([root, apart[:5] / 1.5])
    covariance, std = root @ root.T, np.linalg.norm(jacobian @ root, axis=1)
    lost = [name in undetermined for name in STATE]
    covariance[lost, :] = covariance[:, lost] = math.nan
    known = [(i, name) for i, name in enumerate(QUANTITIES) if name not in undetermined]
    crossing = Crossing(
        time,
        float(edges.min()),
        float(edges.max()),
        link_ids(site, scene.link[members]),
        **{name: float(values[i]) for i, name in known},  # type: ignore[arg-type]
        std={name: float(std[i]) for i, name in known},
        covariance=covariance,
        undetermined=undetermined,
        residual=math.sqrt(squares / edges.size),
    )
    return crossing, disc


def link_ids(site: Site, links: Indices) -> tuple[str, ...]:
    return tuple(site.links[link].id for link in links.tolist())


def _tied_hypotheses(scene: Scene, claim: Claim, time: float) -> tuple[list[Disc], float]:
    """The discs that fit about equally well, the best first, and the best's sum of squares."""
    rows: Floats = np.empty((HYPOTHESES, 8))
    hypotheses(scene, claim.members, claim.disc, rows)
    rows = rows[np.argsort(-rows[:, 0], kind="stable")]
    rows = rows[: max(np.sum(rows[:, 0] > rows[0, 0] - TIE), 1)]
    discs: dict[str, Disc] = {}
    for then, x, y, vx, vy, radius in rows[:, 2:].tolist():
        disc = Disc(time, x + vx * (time - then), y + vy * (time - then), vx, vy, radius)
        discs.setdefault(f"{disc.x:.4f} {disc.y:.4f} {vx:.3g} {vy:.3g}", disc)
    return list(discs.values()), float(rows[0, 1])


def edge_noise(squares: float, spare: int, period: float) -> float:
    """That of sampling (Eq. 4.4), unless the residuals refute it."""
    sampling = period / math.sqrt(12)
    if not spare:
        return sampling
    limit, widening = _quantiles(spare)
    return sampling if squares <= limit * sampling**2 else widening * math.sqrt(squares / spare)


@cache
def _quantiles(spare: int) -> tuple[float, float]:
    """Chi-squared at 98%; and Student's t over the normal, so that 1.96 deviations hold 95%."""
    return float(chdtri(spare, 0.02)), float(stdtrit(spare, 0.975) / ndtri(0.975))


def _quantities(disc: Disc, first_link: Floats) -> tuple[Floats, Floats]:
    """The values of `QUANTITIES`, and their gradients with respect to `STATE`."""
    velocity = np.array([disc.vx, disc.vy])
    speed = math.hypot(disc.vx, disc.vy)
    normal = np.array([-first_link[ALONG_Y], first_link[ALONG_X]])
    normal *= math.copysign(1, normal @ velocity)
    heading = math.degrees(math.atan2(disc.vx, disc.vy)) % 360
    jacobian = np.eye(len(QUANTITIES), 5)
    jacobian[_SPEED:, _VELOCITY] = (
        velocity / speed,
        np.degrees([disc.vy, -disc.vx]) / speed**2,
        normal,
    )
    return np.array([*disc[1:], speed, heading, normal @ velocity]), jacobian


def _scales(values: Floats, links: Floats) -> Floats:
    length, speed = links[:, LENGTH].min(), values[_SPEED]
    return np.array([length, length, speed, speed, values[_RADIUS], speed, 57.3, values[-1]])


def _between_ends(links: Floats, delays: Floats) -> Floats:
    """Whitened rows for what is known without any timing: a link is met between its ends."""
    direction = links[:, [ALONG_X, ALONG_Y]] * math.sqrt(12) / links[:, [LENGTH]]
    return np.column_stack([direction, direction * delays[:, None], np.zeros(len(links))])


def _covariance_root(edges: Floats, bounds: Floats) -> Floats:
    rows = np.vstack([edges, bounds])
    scale = np.linalg.norm(rows, axis=0)
    _, singular, directions = np.linalg.svd(rows / scale, full_matrices=False)
    return np.asarray(directions.T / singular.clip(1e-13) / scale[:, None])


def _left_open(
    edges: Floats, bounds: Floats, jacobian: Floats, values: Floats, links: Floats
) -> Mask:
    """The quantities that rest more on the links having ends than on the timing."""
    root = _covariance_root(edges, bounds)
    spread = jacobian @ root
    total = np.linalg.norm(spread, axis=1)
    guessed = np.linalg.norm(spread @ (bounds @ root).T, axis=1)
    scales = _scales(values, links)
    hidden: Mask = (2 * guessed**2 > total**2) & (guessed > NEGLIGIBLE * scales)
    hidden |= total > 2 * scales
    for pair in (_POSITION, _VELOCITY):
        hidden[pair] &= total[pair] > NEGLIGIBLE * total[pair].max()
    if hidden[_RADIUS]:  # without a size there is no scale, and only the heading can stand
        hidden[np.arange(len(hidden)) != _HEADING] = True
    hidden[_SPEED] |= hidden[_VELOCITY].any()
    return hidden
