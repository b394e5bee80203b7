"""The crossings of lanes, and those of a log that holds only the times of breaking."""

from dataclasses import replace

import numpy as np

from locant.beams.accounts import ROUGH, Account, cuts_of, unfitted
from locant.beams.association import Claim, is_exact
from locant.beams.breaks import Breaks
from locant.beams.direction import direction_by_order
from locant.beams.estimate import link_ids
from locant.beams.kernels.fit import Scene
from locant.beams.kinematics import crossing_of, fit_pass, timing_noise, with_acceleration
from locant.beams.lanes import Lane
from locant.beams.passes import UNUSUAL, find_passes
from locant.data.arrays import Mask
from locant.data.site import Site

TURNED_BACK = "the order of the edges shows no way through, as when something turns back"
NO_LANE = "the times of breaking alone give a speed only on parallel gates"


def uniform_claims(claims: list[Claim], lanes: list[Lane], scene: Scene) -> list[Claim]:
    """Without those on a lane that uniform motion does not explain.

    Where most passes are not exact, the few that seem so may join two objects by chance.
    """
    for lane in lanes:
        on_lane = np.isin(scene.link, lane.links)
        own = [claim for claim in claims if on_lane[claim.members].any()]
        exact = [c for c in own if len(c.members) >= len(lane.links) and is_exact(scene, c, 0.01)]
        if 2 * sum(len(claim.members) for claim in exact) <= on_lane.sum():
            exact = []
        claims = [claim for claim in claims if not on_lane[claim.members].any()] + exact
    return claims


def add_accelerations(accounts: list[Account], lane: Lane, breaks: Breaks, site: Site) -> None:
    """To the discs that went through the lane's gates alone, and touched the end of none."""
    on_lane = np.isin(breaks.link, lane.links)
    own = [a for a in accounts if on_lane[a.members].all() and a.crossing.speed is None]
    for account in own:
        fitted = fit_pass(lane, account.members, breaks)
        noise = timing_noise([fitted], breaks)
        account.crossing = with_acceleration(account.crossing, fitted, noise, breaks, site)


def lane_accounts(lane: Lane, breaks: Breaks, site: Site, free: Mask) -> list[Account]:
    """The passes among the `free` breaks."""
    groups = find_passes(lane, breaks, free)
    wholes = [group[breaks.whole[group]] for group in groups]
    passes = {n: fit_pass(lane, own, breaks) for n, own in enumerate(wholes) if len(own) > 1}
    noise = timing_noise(list(passes.values()), breaks)
    accounts = []
    for number, group in enumerate(groups):
        direction = direction_by_order(
            wholes[number] if number in passes else group, breaks, site, noise
        )
        crossing = None
        if direction and number in passes:
            crossing = crossing_of(passes[number], noise, breaks, site)
        if crossing is None:
            account, direction = unfitted(group, breaks, site, TURNED_BACK), None
        else:
            account = Account(crossing, wholes[number], group[~breaks.whole[group]].tolist())
            _review(account, lane, breaks, site, noise if len(passes) > 2 else 0.0)
        account.crossing = replace(account.crossing, direction=direction)
        accounts.append(account)
    return accounts


def _review(account: Account, lane: Lane, breaks: Breaks, site: Site, usual_noise: float) -> None:
    """Note the gates that it skipped or whose edges are hidden, and whether it fits roughly."""
    members, crossing = account.members, account.crossing
    broken = np.isin(lane.links, breaks.link[list(account.breaks)])
    between = slice(*np.flatnonzero(broken)[[0, -1]])
    account.crossing = replace(
        crossing,
        missed=link_ids(site, lane.links[between][~broken[between]]),
        disturbed=link_ids(site, breaks.link[account.covered]),
    )
    account.cuts = cuts_of(account.covered, breaks)
    usual = np.median(breaks.end[members] - breaks.start[members]) or crossing.end - crossing.start
    allowed = max(ROUGH * usual + breaks.period / 2, 3 * usual_noise)
    if (crossing.residual or 0) > allowed or usual < 1.5 * breaks.period:
        account.flags.add("rough")


def runs_of_triggers(breaks: Breaks, site: Site, free: Mask) -> list[Account]:
    """For times of breaking on no lane: a crossing ends at a long wait, or when a link repeats."""
    indices = np.flatnonzero(free)
    waits = np.diff(breaks.start[indices], prepend=-np.inf)
    moves = waits[1:][np.diff(breaks.link[indices]) != 0]
    longest = UNUSUAL * np.quantile(moves, 0.4) if len(moves) else 0.0
    runs: list[list[int]] = []
    for index, wait in zip(indices.tolist(), waits, strict=True):
        if wait > longest or breaks.link[index] in breaks.link[runs[-1]]:
            runs.append([])
        runs[-1].append(index)
    return [unfitted(np.array(run), breaks, site, NO_LANE) for run in runs]
