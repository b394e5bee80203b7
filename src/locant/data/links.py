"""Links as what receivers see of transmitters."""

from collections.abc import Iterable, Mapping, Sequence

from locant.data.site import MOST_SENSORS, IdFinder, Link
from locant.errors import InputError, some_of

Places = Mapping[str, Sequence[float]]


def link_id(transmitter: str, receiver: str) -> str:
    return f"{transmitter}-{receiver}"


def places_by_id(modules: Iterable[tuple[str, Sequence[float]]]) -> Places:
    places: dict[str, Sequence[float]] = {}
    for name, place in modules:
        if name in places:
            raise InputError(f"each transmitter and receiver needs its own id, but {name} repeats")
        places[name] = place
    return places


def links_between(
    transmitters: Places, receivers: Places, sees: Mapping[str, Sequence[str]] | None = None
) -> tuple[Link, ...]:
    """Links named `TRANSMITTER-RECEIVER`. A receiver that is not in `sees` sees all of them."""
    if not (transmitters and receivers):
        raise InputError("links need both transmitters and receivers")
    if unknown := [name for name in sees or {} if name not in receivers]:
        raise InputError(f"there is no receiver {some_of(unknown)}")
    seen = {name: (sees or {}).get(name, transmitters) for name in receivers}
    if sum(map(len, seen.values())) > MOST_SENSORS:
        raise InputError(f"that makes over {MOST_SENSORS:,} links; say what each receiver sees")
    ids = list(transmitters)
    find = IdFinder(ids)
    for receiver, names in seen.items():
        if unknown := [name for name in names if find(name) < 0]:
            raise InputError(
                f"receiver {receiver} sees {some_of(unknown)}, but the transmitters are "
                f"{some_of(transmitters)}"
            )
    return tuple(
        Link(link_id(name, receiver), tuple(transmitters[name]), tuple(receivers[receiver]))
        for receiver, names in seen.items()
        for name in (ids[find(written)] for written in names)
    )
