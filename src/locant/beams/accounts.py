"""What happened around each crossing, and whether that casts doubt on it."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from locant.beams.association import CONVINCING, usual_duration
from locant.beams.breaks import Breaks
from locant.beams.crossing import QUANTITIES, Crossing, Flag
from locant.beams.direction import direction_of
from locant.beams.estimate import link_ids
from locant.beams.kernels.contact import Disc
from locant.beams.kernels.evidence import expect
from locant.beams.kernels.fit import Scene
from locant.beams.leftovers import is_close
from locant.data.arrays import Indices, Mask
from locant.data.site import Site

ROUGH = 0.05
"""Timing errors beyond sampling, as a share of a break, that a rigid disc would not cause."""
CUTS = STARTS, ENDS, HOLE = "starts", "ends", "has a hole"
"""What a log can do to hide edges."""


@dataclass
class Account:
    """A crossing, and by index the breaks that it fits, that lie on its path, and that are near."""

    crossing: Crossing
    members: Indices
    covered: list[int] = field(default_factory=list)
    bystanders: list[int] = field(default_factory=list)
    flags: set[Flag] = field(default_factory=set)
    cuts: set[str] = field(default_factory=set)

    @property
    def breaks(self) -> set[int]:
        return {*self.members.tolist(), *self.covered}

    def finished(self, breaks: Breaks, site: Site) -> Crossing:
        """With its flags, and its direction."""
        flags: set[Flag] = self.flags | {"incomplete"} if self.cuts else self.flags
        crossing = replace(self.crossing, flags=tuple(sorted(flags)))
        direction = crossing.direction or direction_of(crossing, self.members, breaks, site)
        return replace(
            crossing, direction=direction, link=site.links[breaks.link[self.members].min()].id
        )


def follow_path(account: Account, disc: Disc, scene: Scene, breaks: Breaks, site: Site) -> None:
    """Note what the other links on the fitted path did."""
    times, covers = np.empty((len(scene.links), 2)), np.empty(len(scene.links), dtype=np.int64)
    expect(scene, disc, times, covers)
    crossing, (enters, leaves) = account.crossing, times.T
    on_path = leaves - enters > breaks.period
    on_path[breaks.link[account.members]] = False
    margin = crossing.end - crossing.start
    around = on_path & (leaves > crossing.start - margin) & (enters < crossing.end + margin)
    blocked = np.flatnonzero(around & (covers >= 0))
    account.covered = covers[blocked].tolist()
    if not crossing.undetermined:
        squarely = around & (leaves - enters > usual_duration(scene, account.members) / 2)
        outside = {STARTS: leaves < breaks.span[0], ENDS: enters > breaks.span[1]}
        account.cuts |= {cut for cut, links in outside.items() if (squarely & links).any()}
        during = on_path & (leaves > crossing.start) & (enters < crossing.end)
        crossing = replace(crossing, missed=link_ids(site, np.flatnonzero(during & (covers < 0))))
    account.crossing = replace(crossing, disturbed=link_ids(site, blocked))


def judge(accounts: list[Account], scene: Scene, breaks: Breaks, unexplained: Mask) -> None:
    """Note each crossing's bystanders, and set its flags."""
    left = np.flatnonzero(unexplained & breaks.whole)
    starts = breaks.start[left]
    users = Counter(index for account in accounts for index in account.breaks)
    for account in accounts:
        crossing, members = account.crossing, account.members
        during = left[slice(*np.searchsorted(starts, [crossing.start, crossing.end]))]
        account.bystanders = [i for i in during.tolist() if is_close(scene, i, members)]
        account.cuts |= cuts_of(account.covered, breaks)
        usual = usual_duration(scene, members)
        odd = sum(
            users[i] < 2 and breaks.whole[i] and breaks.end[i] - breaks.start[i] > usual / 2
            for i in account.covered + account.bystanders
        )
        # One odd break among many is a faulty link; several are a second object.
        if odd >= (1 if len(members) <= 3 else max(2, len(members) / 4)):
            account.flags.add("unresolved")
        is_loose = (crossing.residual or 0) > ROUGH * usual + breaks.period / 2
        if is_loose or usual < 1.5 * breaks.period:
            account.flags.add("rough")
    _flag_entangled(accounts, breaks)


def unfitted(group: Indices, breaks: Breaks, site: Site, cause: str | None = None) -> Account:
    """Breaks that something caused, though no disc can be fitted to them.

    Several whole ones are unresolved, unless their `cause` is known.
    """
    flags: set[Flag] = set()
    reason = "too few links: one alone tells only when it was crossed"
    if cuts := cuts_of(group.tolist(), breaks):
        reason = "the log holds too little of this crossing"
    elif len(group) > 1 and cause:
        reason = cause
    elif len(group) > 1:
        flags, reason = {"unresolved"}, "no single object in uniform motion explains these breaks"
    start, end = float(breaks.start[group].min()), float(breaks.end[group].max())
    links = tuple(dict.fromkeys(link_ids(site, breaks.link[group])))
    reasons = dict.fromkeys(QUANTITIES, reason)
    crossing = Crossing((start + end) / 2, start, end, links, undetermined=reasons)
    return Account(crossing, group, flags=flags, cuts=cuts)


def cuts_of(indices: list[int], breaks: Breaks) -> set[str]:
    first, last = breaks.span
    return {
        STARTS if breaks.start[i] <= first else ENDS if breaks.end[i] >= last else HOLE
        for i in indices
        if not breaks.whole[i]
    }


def _flag_entangled(accounts: list[Account], breaks: Breaks) -> None:
    """Crossings on the same links at the same time stand only if spare edges confirm each."""
    active: list[tuple[Account, set[int]]] = []
    for account in sorted(accounts, key=lambda each: each.crossing.start):
        active = [entry for entry in active if entry[0].crossing.end > account.crossing.start]
        links = set(breaks.link[list(account.breaks)].tolist())
        for other, theirs in active:
            if len(theirs & links) > 1 or account.breaks & other.breaks:
                for one in (account, other):
                    if len(one.members) < CONVINCING or "rough" in one.flags:
                        one.flags.add("unresolved")
        active.append((account, links))
