"""From a log to its crossings, with an account of every break."""

import numpy as np

from locant.beams.accounts import CUTS, Account, follow_path, judge, unfitted
from locant.beams.association import associate, glitches, scene_of
from locant.beams.breaks import Breaks, Polarity, find_breaks
from locant.beams.crossing import Crossings, Interval
from locant.beams.estimate import estimate
from locant.beams.leftovers import groups, on_lone_links, stuck_breaks
from locant.data.arrays import Mask
from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.errors import counted, require_type, some_of, warn


def find_crossings(
    log: Measurements,
    site: Site,
    *,
    period: float | None = None,
    polarity: Polarity = "auto",
    debounce: float | None = None,
) -> Crossings:
    """Split a log of link states into crossings, and fit a disc in uniform motion to each.

    `period` (0 for exact times) and `debounce` are seconds, by default inferred from the log.
    Faulty links and doubtful crossings each cause a `LocantWarning`.
    """
    log, site = require_type(log, Measurements, "read_log"), require_type(site, Site, "read_site")
    breaks = find_breaks(log, site, period, polarity, debounce)
    scene = scene_of(breaks, site)
    claims, accounts = associate(scene), []
    left = np.ones(len(breaks), dtype=bool)
    for claim in claims:
        crossing, disc = estimate(scene, claim, site, breaks.lag_std)
        accounts.append(Account(crossing, claim.members))
        follow_path(accounts[-1], disc, scene, breaks, site)
        left[claim.members] = False

    stuck = stuck_breaks(breaks, left)
    left &= ~stuck
    for account in accounts:
        account.covered = [index for index in account.covered if not stuck[index]]
        left[account.covered] = False
    judge(accounts, scene, breaks, left)

    alone = on_lone_links(scene, left)
    accounts += [unfitted(group, breaks, site) for group in np.flatnonzero(alone)[:, None]]
    stray = left & breaks.whole & glitches(scene, claims)
    stray[[index for account in accounts for index in account.bystanders]] = True
    stray &= ~alone
    for group in groups(scene, left & ~alone & ~stray):
        if len(group) > 1 or not breaks.whole[group[0]]:
            accounts.append(unfitted(np.array(group), breaks, site))
        else:
            stray[group] = True

    accounts.sort(key=lambda account: account.crossing.time)
    found = Crossings(
        [account.flagged() for account in accounts],
        _intervals(stray, breaks, site),
        _intervals(stuck, breaks, site),
        breaks,
    )
    for message in _doubts(found, accounts):
        warn(message)
    return found


def _intervals(chosen: Mask, breaks: Breaks, site: Site) -> list[Interval]:
    return [
        Interval(site.links[breaks.link[i]].id, float(breaks.start[i]), float(breaks.end[i]))
        for i in np.flatnonzero(chosen)
    ]


def _doubts(found: Crossings, accounts: list[Account]) -> list[str]:
    def when(these: list[Account]) -> str:
        times = some_of(f"{each.crossing.time:.2f} s" for each in these)
        return f"{counted(len(these), 'crossing')} (at {times})"

    messages = []
    if found.stuck:
        spells = (f"{each.link} from {each.start:.2f} to {each.end:.2f} s" for each in found.stuck)
        messages.append(f"link stuck blocked, and left out for that time: {some_of(spells)}")
    for cut in CUTS:
        if these := [account for account in accounts if cut in account.cuts]:
            messages.append(f"the log {cut} in mid-crossing: {when(these)} flagged incomplete")
    if these := [account for account in accounts if "unresolved" in account.flags]:
        messages.append(
            f"{when(these)} flagged unresolved: overlapping objects or false triggers that cannot "
            "be separated"
        )
        if len(these) > max(len(accounts) / 2, 10):
            messages[-1] += "; for curved paths or noisy links, use `locant track`"
    if found.stray:
        places = (f"{each.link} at {each.start:.2f} s" for each in found.stray)
        messages.append(
            f"left out {counted(len(found.stray), 'stray break')} that no other link confirms: "
            f"{some_of(places)}"
        )
    return messages
