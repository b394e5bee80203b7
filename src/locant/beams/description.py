"""Crossings in words and rounded figures, for the terminal and the report alike."""

import math
from collections import defaultdict
from collections.abc import Iterable

from locant.beams.crossing import Crossing, Crossings, totals_of
from locant.data.site import Site
from locant.errors import counted, some_of

UNITS = {
    "x": "m",
    "y": "m",
    "speed": "m/s",
    "normal_speed": "m/s",
    "heading": "deg",
    "acceleration": "m/s²",
    "radius": "m",
}
MOST_TOTALS = 12


def table(found: Crossings) -> list[tuple[str, ...]]:
    """The headings, then a row for each crossing, without the figures that none has."""
    cells = [figures(crossing) for crossing in found]
    shown = [name for name in map(_heading, UNITS) if any(name in own for own in cells)]
    rows = [
        (
            str(number),
            f"{crossing.time:.3f}",
            f"{crossing.direction:+}" if crossing.direction else "-",
            *(own.get(name, "-") for name in shown),
            str(len(crossing.links)),
            " ".join(crossing.flags),
        )
        for number, (crossing, own) in enumerate(zip(found, cells, strict=True), 1)
    ]
    return [("#", "time (s)", "direction", *shown, "links", "flags"), *rows]


def figures(crossing: Crossing) -> dict[str, str]:
    """By heading. The speed across the links stands in for a speed that is undetermined."""
    hidden = "speed" if crossing.speed is None else "normal_speed"
    return {
        _heading(name): _figure(value, crossing.std.get(name, 0.0))
        for name in UNITS
        if name != hidden and (value := getattr(crossing, name)) is not None
    }


def caveats(crossing: Crossing) -> list[str]:
    """What is undetermined and why, and which links misbehaved."""
    by_reason = defaultdict(list)
    for name, reason in crossing.undetermined.items():
        by_reason[reason].append(name)
    lines = [f"{', '.join(names)} undetermined: {reason}" for reason, names in by_reason.items()]
    if crossing.speeds:
        at_gates = (
            f"{_figure(speed, crossing.speed_stds[gate])} at {gate}"
            for gate, speed in crossing.speeds.items()
        )
        if abs(crossing.acceleration or 0) > 2 * crossing.std["acceleration"] + 1e-6:
            lines.append(f"speed in m/s: {some_of(at_gates, 10)}")
    if crossing.missed:
        lines.append(f"on the path, but not broken: {some_of(crossing.missed)}")
    if crossing.disturbed:
        lines.append(f"on the path, but with edges that do not fit: {some_of(crossing.disturbed)}")
    return lines


def summary(found: Crossings) -> str:
    timing = f"sampled every {found.period:.4g} s" if found.period else "with exact times"
    timing = f"of the times of breaking alone, {timing}" if found.breaks.starts_only else timing
    spread = "; ± is one standard deviation" if any(each.std for each in found) else ""
    return f"{counted(len(found), 'crossing')} in a log {timing}{spread}."


def totals(found: Crossings, site: Site) -> list[str]:
    """How many went each way, and for a few links what that means there."""
    by_link = defaultdict(list)
    for crossing in found:
        by_link[crossing.link].append(crossing)
    lines = (
        [f"Directions: {each_way(c.direction for c in found)}."]
        if len(found) and len(by_link) != 1
        else []
    )
    if len(by_link) <= MOST_TOTALS:
        for link in (link for link in site.links if link.id in by_link):
            own = by_link[link.id]
            ways = [c.links[:: c.direction] for c in own if c.direction and len(c.links) > 1]
            way = f", where +1 is from {ways[0][0]} to {ways[0][-1]}" if ways else ""
            lines.append(f"Across {link.id}{way}: {each_way(c.direction for c in own)}.")
    return lines


def remarks(found: Crossings, site: Site) -> list[str]:
    """The summary and the totals, then each caveat once with the crossings that it concerns."""
    numbers = defaultdict(list)
    for number, crossing in enumerate(found, 1):
        for line in caveats(crossing):
            numbers[line].append(f"#{number}")
    notes = (f"{some_of(these)}: {line}" for line, these in numbers.items())
    return [summary(found), *totals(found, site), *notes]


def each_way(directions: Iterable[int | None]) -> str:
    forward, backward, unknown = totals_of(directions).values()
    return (
        f"{forward:,} in direction +1, {backward:,} in direction -1"
        + f", {unknown:,} unknown" * (unknown > 0)
    )


def _heading(name: str) -> str:
    return f"{name.replace('normal_speed', 'speed across')} ({UNITS[name]})"


def _figure(value: float, std: float) -> str:
    if std < 5e-6:
        return f"{value:z.4f}"
    digits = min(max(-math.floor(math.log10(std / 3)), 0), 6)
    return f"{value:z.{digits}f} ± {std:.{digits}f}"
