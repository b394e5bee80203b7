"""Distances leave a survey free to shift, turn and mirror. These choices fix it."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from locant.data.arrays import Floats
from locant.data.site import Site
from locant.errors import GeometryError, some_of, warn
from locant.rigid import register
from locant.surveying.result import require_one_unit

WELL_APART = 0.25
"""An anchor sets an axis only if it lies this far out, as a share of the farthest."""


class SurveyFrame(NamedTuple):
    points: Floats
    held: Floats
    """(motions, points * dimensions): the combinations of coordinates that are fixed."""
    description: str

    def covariance(self, information: Floats, gradient: Floats) -> Floats:
        """Each point's, from the `information` on all coordinates, and a doubt that they share.

        `gradient` is by how much one deviation of that doubt changes the cost's gradient.
        """
        (count, size), motions = self.points.shape, len(self.held)
        bordered = np.block([[information, self.held.T], [self.held, np.zeros((motions, motions))]])
        whole = np.linalg.inv(bordered)[:-motions, :-motions]
        shift = whole @ gradient
        whole = (whole + np.outer(shift, shift)).reshape(count, size, count, size)
        return np.asarray(whole[np.arange(count), :, np.arange(count)])


def own_frame(points: Floats, names: Sequence[str], mirror: bool) -> SurveyFrame:
    """The first anchor at the origin, and the next that lie well apart on each axis in turn."""
    count, size = points.shape
    points = points - points[0]
    rest, chosen = points, [0]
    for _ in range(size):
        reach = np.linalg.norm(rest, axis=1)
        reach[chosen] = -1
        chosen.append(int(np.argmax(reach >= WELL_APART * reach.max())))
        axis = rest[chosen[-1]] / max(reach[chosen[-1]], 1e-12)
        rest = rest - np.outer(rest @ axis, axis)
    axes, triangle = np.linalg.qr(points[chosen[1:]].T)
    points = points @ (axes * np.where(np.diag(triangle) < 0, -1, 1))
    points[:, -1] *= -1 if mirror else 1

    held = [size * point + axis for n, point in enumerate(chosen) for axis in range(n, size)]
    points.flat[held] = 0.0
    first, second, third, *fourth = (names[point] for point in chosen)
    side = "-" if mirror else "+"
    last = f"{third} towards {side}y"
    if size == 3:
        last = f"{third} in the plane z = 0 towards +y, and {fourth[0]} towards {side}z"
    description = f"{first} is at the origin, {second} on the +x axis, {last}"
    return SurveyFrame(points, np.eye(count * size)[held], description)


def pinned_frame(
    frame: SurveyFrame, names: Sequence[str], known: Site, noise: float
) -> SurveyFrame:
    """Moved rigidly onto the known anchors, and mirrored if they clearly say so."""
    points, size = frame.points, frame.points.shape[1]
    found = {n: at for n, at in enumerate(known.find(names)) if 0 <= at < len(known.anchors)}
    if len(found) < size or known.dimensions < size:
        raise GeometryError(
            f"pinning in {size}D needs {size} known anchors with {size} coordinates; the survey "
            f"has {some_of(names)}, and the known ones are {some_of(known.ids)}"
        )
    if len(known.anchors) < len(names) and len(found) < len(known.anchors):
        strangers = (a.id for at, a in enumerate(known.anchors) if at not in found.values())
        warn(f"the ranges do not name {some_of(strangers)}, whose known place goes unused")
    rows, fixed = list(found), known.positions[list(found.values()), :size]
    require_one_unit(pdist(points[rows]).max(), pdist(fixed).max(), "the known anchors")
    images = points, points * ([1] * (size - 1) + [-1])
    same, other = (register(image[rows], fixed) for image in images)
    best = min(same.fre, other.fre)
    decided = len(rows) * abs(same.fre**2 - other.fre**2) > 9 * max(noise, best) ** 2
    fit, image = (other, images[1]) if decided and other.fre < same.fre else (same, images[0])
    if fit.fre > max(5 * noise, 0.05):
        worst = names[rows[int(np.argmax(fit.residuals))]]
        warn(
            f"the known places disagree with the ranges, at {worst} by {fit.residuals.max():.2f} m"
        )
    elif not decided:
        warn(
            f"the known anchors lie {'on a line' if size == 2 else 'in a plane'}, so the survey "
            "may be their mirror image; check one other anchor, and if so switch --mirror"
        )
    matrix = fit.transform.as_matrix()
    points = image @ matrix[:size, :size].T + matrix[:size, 3]
    description = (
        f"pinned to the known places of {some_of(names[row] for row in rows)}, which it meets to "
        f"{fit.fre:.3f} m RMS"
    )
    return SurveyFrame(points, _rigid_motions(points, rows), description)


def _rigid_motions(points: Floats, rows: list[int]) -> Floats:
    """The shifts and turns of those rows: least-squares registration leaves none of them."""
    size, arms = points.shape[1], points[rows] - points[rows].mean(axis=0)
    motions = np.zeros((size * (size + 1) // 2, *points.shape))
    for axis in range(size):
        motions[axis, rows, axis] = 1
    for turn, (a, b) in enumerate(combinations(range(size), 2), start=size):
        motions[turn, rows, a], motions[turn, rows, b] = -arms[:, b], arms[:, a]
    return motions.reshape(len(motions), -1)
