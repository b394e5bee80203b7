"""Users' names as labels: brief, yet each different from all the others."""

from collections import defaultdict
from collections.abc import Iterable

LONGEST = 24
_ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"


def short_names(names: Iterable[str]) -> dict[str, str]:
    """A long name keeps its ends, and also its middle if only that tells it from another."""
    alike = defaultdict(list)
    for name in sorted(set(names)):
        alike[_ends(name, LONGEST // 2 - 1, LONGEST // 2)].append(name)
    labels = {}
    for label, group in alike.items():
        pairs = enumerate(zip(group[0], group[-1], strict=False))
        start = max(next((n for n, (a, b) in pairs if a != b), 0) - 3, 0)
        for name in group:
            middle = f"{_ELLIPSIS}{name[start : start + 10]}{_ELLIPSIS}"
            labels[name] = label if len(group) == 1 else _ends(name, 6, 6, middle)
    sharing = defaultdict(list)
    for name, label in labels.items():
        sharing["".join(c if c.isprintable() else "?" for c in label)].append(name)
    return {
        name: label if len(group) == 1 else f"{label} ({number})"
        for label, group in sharing.items()
        for number, name in enumerate(group, start=1)
    }


def _ends(name: str, head: int, tail: int, middle: str = _ELLIPSIS) -> str:
    return name if len(name) <= LONGEST else name[:head] + middle + name[-tail:]
