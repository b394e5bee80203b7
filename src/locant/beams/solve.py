"""From a log to its crossings, with an account of every break."""

import numpy as np

from locant.beams.accounts import CUTS, Account, follow_path, judge, unfitted
from locant.beams.association import associate, glitches, scene_of
from locant.beams.breaks import Breaks, Polarity, find_breaks, warn_of_low_polarity
from locant.beams.crossing import Crossings, Interval
from locant.beams.estimate import estimate
from locant.beams.gates import add_accelerations, lane_accounts, runs_of_triggers, uniform_claims
from locant.beams.lanes import Lane, find_lanes
from locant.beams.leftovers import groups, on_lone_links, stuck_breaks
from locant.data.arrays import Mask
from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.errors import counted, some_of, warn
from locant.formats.logs import read_log
from locant.formats.sites import read_site
from locant.tables.table import Tabular


def find_crossings(
    log: Measurements | Tabular,
    site: Site | Tabular,
    *,
    period: float | None = None,
    polarity: Polarity = "auto",
    debounce: float | None = None,
) -> Crossings:
    """Split a log of link states into crossings, and fit a disc in uniform motion to each.

    On a row of parallel gates it may accelerate.
    `period` (0 for exact times) and `debounce` are seconds, by default inferred from the log.
    Faulty links and doubtful crossings each cause a `LocantWarning`.
    """
    site = read_site(site)
    log = log if isinstance(log, Measurements) else read_log(log, site=site)
    breaks = find_breaks(log, site, period, polarity, debounce)
    if polarity == "auto":
        warn_of_low_polarity(breaks.polarity)
    accounts, stray, stuck = account_for(breaks, site, find_lanes(site))
    found = Crossings(
        [account.finished(breaks, site) for account in accounts],
        _intervals(stray, breaks, site),
        _intervals(stuck, breaks, site),
        breaks,
    )
    for message in _doubts(found, accounts):
        warn(message)
    return found


def account_for(breaks: Breaks, site: Site, lanes: list[Lane]) -> tuple[list[Account], Mask, Mask]:
    """The crossings in order of time, the stray breaks and the stuck ones."""
    scene = scene_of(breaks, site)
    claims = [] if breaks.starts_only else uniform_claims(associate(scene), lanes, scene)
    discs, left = [], np.ones(len(breaks), dtype=bool)
    for claim in claims:
        crossing, disc = estimate(scene, claim, site, breaks.lag_std)
        discs.append(Account(crossing, claim.members))
        follow_path(discs[-1], disc, scene, breaks, site)
        left[claim.members] = False
    accounts, on_lanes = [], np.zeros(len(breaks), dtype=bool)
    for lane in lanes:
        add_accelerations(discs, lane, breaks, site)
        accounts += lane_accounts(lane, breaks, site, left)
        on_lanes |= np.isin(breaks.link, lane.links)
    if breaks.starts_only:
        accounts += runs_of_triggers(breaks, site, ~on_lanes)
    left[[index for account in accounts for index in account.breaks]] = False

    stuck = stuck_breaks(breaks, left)
    left &= ~stuck
    for account in discs:
        account.covered = [index for index in account.covered if not stuck[index]]
        left[account.covered] = False
    judge(discs, scene, breaks, left)
    accounts += discs

    alone = on_lone_links(scene, left)
    accounts += [unfitted(group, breaks, site) for group in np.flatnonzero(alone)[:, None]]
    stray = left & breaks.whole & (on_lanes | glitches(scene, claims))
    stray[[index for account in accounts for index in account.bystanders]] = True
    stray &= ~alone
    for group in groups(scene, left & ~alone & ~stray):
        if len(group) > 1 or not breaks.whole[group[0]]:
            accounts.append(unfitted(np.array(group), breaks, site))
        else:
            stray[group] = True

    return sorted(accounts, key=lambda account: account.crossing.time), stray, stuck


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
