"""Crossings in words and rounded figures, for the terminal and the report alike."""

import math
from collections import defaultdict

from locant.beams.crossing import Crossing, Crossings
from locant.errors import counted, some_of

UNITS = {"x": "m", "y": "m", "speed": "m/s", "heading": "deg", "radius": "m"}
COLUMNS = ("#", "time (s)", *(f"{name} ({unit})" for name, unit in UNITS.items()), "links", "flags")


def described(number: int, crossing: Crossing) -> tuple[str, ...]:
    """A row under `COLUMNS`."""
    figures = (_figure(crossing, name) for name in UNITS)
    links, flags = str(len(crossing.links)), " ".join(crossing.flags)
    return (str(number), f"{crossing.time:.3f}", *figures, links, flags)


def caveats(crossing: Crossing) -> list[str]:
    """What is undetermined and why, and which links misbehaved."""
    by_reason = defaultdict(list)
    for name, reason in crossing.undetermined.items():
        by_reason[reason].append(name)
    lines = [f"{', '.join(names)} undetermined: {reason}" for reason, names in by_reason.items()]
    if crossing.speed is None and crossing.normal_speed is not None:
        lines.append(f"speed across the links: {_figure(crossing, 'normal_speed')} m/s")
    if crossing.missed:
        lines.append(f"on the path, but not broken: {some_of(crossing.missed)}")
    if crossing.disturbed:
        lines.append(f"on the path, but with edges that do not fit: {some_of(crossing.disturbed)}")
    return lines


def summary(found: Crossings) -> str:
    timing = f"sampled every {found.period:.4g} s" if found.period else "with exact times"
    spread = "; ± is one standard deviation" if any(each.std for each in found) else ""
    return f"{counted(len(found), 'crossing')} in a log {timing}{spread}."


def remarks(found: Crossings) -> list[str]:
    """The summary, then each caveat once with the crossings that it concerns."""
    numbers = defaultdict(list)
    for number, crossing in enumerate(found, 1):
        for line in caveats(crossing):
            numbers[line].append(f"#{number}")
    return [summary(found), *(f"{some_of(these)}: {line}" for line, these in numbers.items())]


def _figure(crossing: Crossing, name: str) -> str:
    value, std = getattr(crossing, name), crossing.std.get(name, 0.0)
    if value is None:
        return "-"
    if std < 5e-6:
        return f"{value:z.4f}"
    digits = min(max(-math.floor(math.log10(std / 3)), 0), 6)
    return f"{value:z.{digits}f} ± {std:.{digits}f}"
