"""Breaks that no fitted disc explains: faults, or traces of something that cannot be fitted."""

import numpy as np

from locant.beams.breaks import Breaks
from locant.beams.kernels.contact import LENGTH, separation
from locant.beams.kernels.fit import Scene
from locant.data.arrays import Indices, Mask

STUCK = 15.0
"""An unexplained break this many times longer than the usual one is a fault."""
ALONE = 3.0
"""A link this many of its lengths from all others is a barrier of its own."""
TOGETHER = 20.0
"""Unexplained breaks within this many durations of each other have one cause."""


def stuck_breaks(breaks: Breaks, unexplained: Mask) -> Mask:
    duration = breaks.end - breaks.start
    usual = duration[breaks.whole if unexplained.all() else ~unexplained]
    throughout = (breaks.start <= breaks.span[0]) & (breaks.end >= breaks.span[1]) & ~breaks.whole
    typical = np.median(usual) if len(usual) else 0.0
    too_long = (duration > STUCK * typical) & (typical > 0)
    return np.asarray(unexplained & (too_long | (throughout & (duration > 3 * typical))))


def is_close(scene: Scene, index: int, others: Indices | list[int]) -> bool:
    """Whether a break's link lies within its own length of one of these breaks' links."""
    link = scene.links[scene.link[index]]
    return any(separation(link, scene.links[k]) <= link[LENGTH] for k in scene.link[others])


def on_lone_links(scene: Scene, among: Mask) -> Mask:
    """Those of these breaks that no other link is near enough to confirm."""
    links = scene.links
    lone = [
        own
        for own in np.unique(scene.link[among]).tolist()
        if not any(
            other != own and separation(links[own], links[other]) <= ALONE * links[own, LENGTH]
            for other in range(len(links))
        )
    ]
    return among & np.isin(scene.link, lone)


def groups(scene: Scene, among: Mask) -> list[list[int]]:
    """These breaks, sorted into groups that lie close in time and place."""
    found: list[list[int]] = []
    for index in np.flatnonzero(among).tolist():
        duration = scene.end[index] - scene.start[index]
        for group in reversed(found[-8:]):
            last = group[-1]
            wait = TOGETHER * min(duration, scene.end[last] - scene.start[last])
            if (
                scene.start[index] - scene.end[last] <= wait
                and is_close(scene, index, group[-4:])
                and (len(group) > 1 or scene.link[last] != scene.link[index])
            ):
                group.append(index)
                break
        else:
            found.append([index])
    return found
