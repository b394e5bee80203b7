"""Which columns of a log hold its values, and which the sensor and the tag that go with them."""

import re
from functools import lru_cache

from locant.data.measurements import KIND_NAMES, Kind
from locant.data.site import Site, plain_id
from locant.sensors.catalogue import Catalogue, catalogue
from locant.sensors.model import BuiltInModel
from locant.tables.columns import Headings
from locant.tables.headers import SYNONYMS, Heading, parse_heading

LINK, NATIVE = KIND_NAMES[Kind.LINK], KIND_NAMES[Kind.NATIVE]
ARRIVAL = "arrival"
"""A column that is no kind of its own, as it becomes differences."""
ODOMETRY = "odometry"
"""In place of a sensor, for what is measured on board."""
SLOT = "slot"
"""After the path of a list, the heading of its items' indices."""

_SENSOR_WORDS = "|".join(SYNONYMS["sensor"])
_PLACE = re.compile(rf"({_SENSOR_WORDS})?(?:pos|position|location|coordinates)?([xyz])")
_VALUE_WORDS = r"range|distance|dist|anchor|link|to"


def value_columns(table: Headings, models: Catalogue) -> dict[str, int]:
    """The column of each kind that the table holds, but for odometry."""
    outer = {kind: model for kind, model in models.items() if not model.is_input}
    found = {kind: table.find(kind) for kind, model in outer.items() if not model.is_spare}
    found[LINK], found[NATIVE] = table.find(LINK), table.find(NATIVE)
    if table.find("link") is not None and found[LINK] is None:
        found[LINK] = table.find("state")
    # Beside ranges, `arrival` is more likely when the line reached the logger.
    spares = [ARRIVAL] * (ARRIVAL not in models and table.find("sensor", "id") is not None)
    for kind in (*spares, *(kind for kind, model in outer.items() if model.is_spare)):
        if table.was_named(kind) or all(column is None for column in found.values()):
            found[kind] = table.find(kind)
    return {kind: column for kind, column in found.items() if column is not None}


def odometry_columns(table: Headings, models: Catalogue) -> dict[str, int]:
    """Boards log a `speed` of their own, so one without the other counts only in a table alone."""
    inputs = [kind for kind, model in catalogue().items() if model.is_input]
    present = {heading.key for heading in table.headings}
    kinds = [kind for kind in inputs if models[kind].is_input and present & {*SYNONYMS[kind]}]
    own = {"", *(key for role in (*kinds, "time", "date", "tag") for key in SYNONYMS[role])}
    is_odometry = kinds == inputs or present <= own
    return {kind: table.require(kind) for kind in kinds if is_odometry}


def has_kinds(table: Headings, models: Catalogue) -> bool:
    """Whether its headings name what is measured."""
    return bool(value_columns(table, models) or odometry_columns(table, models))


def sensor_order(name: str) -> tuple[bool, str, str]:
    """Within a time. Odometry comes first, as it tells of the step that ends then."""
    return name != ODOMETRY, plain_id(name), name


def std_heading(kind: str, model: BuiltInModel | None) -> str:
    """The heading of a kind's deviations. Lengths share one."""
    return "std" if kind in (LINK, NATIVE) or (model and model.unit == "m") else f"{kind}_std"


def std_column(table: Headings, kind: str, models: Catalogue, is_alone: bool) -> int | None:
    """The only kind of a table may use the plain `std`, whatever its unit."""
    column = table.find(std_heading(kind, models.get(kind)))
    return table.find("std") if column is None and is_alone else column


def sensor_headed(heading: Heading, site: Site) -> int:
    """The index of the sensor that a column of a wide log belongs to, or -1."""
    return next((index for index in site.find(spellings(heading)) if index >= 0), -1)


def spellings(heading: Heading) -> list[str]:
    """The ids that a heading such as `range_A1`, `d3` or `A1 distance` may stand for."""
    prefixes = rf"(?i)^(({_VALUE_WORDS})[\s_.-]*)+|^[rda][\s_.-]*"
    stem = re.sub(r"(?i)[\s_.-]+(range|distance|dist)$", "", heading.name)
    return [heading.text, heading.name, stem, stem.rpartition(".")[2], re.sub(prefixes, "", stem)]


def sensor_numbered(slot: str, site: Site) -> int:
    """Boards that number their anchors from 0 have manuals that call them A0, A1 and so on."""
    names = [slot, f"A{slot}"] if slot.isdecimal() else [slot]
    return next((index for index in site.find(names) if index >= 0), -1)


@lru_cache(maxsize=4096)
def leaf_key(path: str) -> str:
    return parse_heading(parse_heading(path).name.rpartition(".")[2]).key


def singular(key: str) -> str:
    """`ranges` and `dis_arr` hold several of `range` and `dis`."""
    return key if kind_named(key) else re.sub(r"(?<=..)(arr|array|list|s)$", "", key)


@lru_cache(maxsize=4096)
def kind_named(key: str) -> str | None:
    """The built-in kind of measurement that a heading's key stands for."""
    return next((kind for kind in (*catalogue(), LINK) if key in SYNONYMS.get(kind, (kind,))), None)


def name_nested_columns(table: Headings, models: Catalogue) -> None:
    """Give dotted paths their meaning, by how near they are to the path of the value.

    In `id, nodes.id, nodes.dis` the value is `nodes.dis`, so `nodes.id` is the anchor, and `id` is
    the tag.
    """
    paths = [parse_heading(text).name for text in table.written]
    if not any("." in path for path in paths):
        return
    if (value := _main_value(table, paths, models)) is None:
        return
    scope = paths[value].split(".")[:-1]
    is_flat = not scope and f"{paths[value]}.{SLOT}" not in paths
    near = _by_nearness(table, paths, scope)
    for role in (*models, LINK, "std", "bearing_std", "time", "tag", "sensor", "link", "reference"):
        if not (table.is_settled(role) or (is_flat and table.find(role) is not None)):
            keys = SYNONYMS.get(role, (role,))
            found = [c for c, (_, key) in near.items() if len(key) > 1 and key in keys]
            if role == "time":
                found += [c for c in near if len(k := leaf_key(paths[c])) > 2 and k in keys]
            if found and not (role in models and models[role].is_spare):
                table.imply(found[0], role)
    is_item = ".".join([*scope, SLOT]) in paths
    for column, (level, key) in near.items():
        place = _PLACE.fullmatch(key)
        if place and (place[1] or (is_item and not level)):
            table.imply(column, f"sensor_{place[2]}")
    if not is_flat:
        _name_ids(table, paths, value, near)


def _main_value(table: Headings, paths: list[str], models: Catalogue) -> int | None:
    """The column of the likeliest kind, which gets that name. None if several are as likely."""
    kinds = [*sorted(models, key=lambda kind: models[kind].is_spare), LINK]
    kinds = [kind for kind in kinds if kind == LINK or not models[kind].is_input]
    if stated := [kind for kind in kinds if table.was_named(kind)]:
        return table.find(stated[0])
    ranked = []
    for column, path in enumerate(paths):
        key, scope = _item_key(path, paths), path.rpartition(".")[0]
        # One letter may as well name an anchor, as in `distance.D`.
        if len(key) > 1 or not scope or f"{scope}.{SLOT}" in paths:
            for rank, kind in enumerate(kinds):
                if key in (keys := SYNONYMS.get(kind, (kind,))) and table.is_free(column):
                    ranked.append((len(key) == 1, rank, path.count("."), keys.index(key), column))
    ranked.sort()
    if not ranked or (len(ranked) > 1 and ranked[0][:-1] == ranked[1][:-1]):
        return None
    table.imply(ranked[0][-1], kinds[ranked[0][1]])
    return ranked[0][-1]


def _item_key(path: str, paths: list[str]) -> str:
    return singular(leaf_key(path)) if f"{path}.{SLOT}" in paths else leaf_key(path)


def _by_nearness(table: Headings, paths: list[str], scope: list[str]) -> dict[int, tuple[int, str]]:
    """The free columns, nearest first: levels above the value, and their key from there."""
    found = {}
    for column, path in enumerate(paths):
        parts, shared = path.split("."), len(scope)
        while parts[:-1][:shared] != scope[:shared]:
            shared -= 1
        key = parse_heading("".join(parts[shared:])).key
        if table.is_free(column):
            found[column] = len(scope) - shared, singular(key) if f"{path}.{SLOT}" in paths else key
    return dict(sorted(found.items(), key=lambda item: item[1][0]))


def _name_ids(
    table: Headings, paths: list[str], value: int, near: dict[int, tuple[int, str]]
) -> None:
    """The innermost id or index is the sensor's, and the next id the tag's."""
    scope = paths[value].rpartition(".")[0]
    ids = [c for c, (_, key) in near.items() if key in SYNONYMS["id"] and table.is_free(c)]
    if f"{paths[value]}.{SLOT}" in paths:
        own = [column for column in ids if f"{paths[column]}.{SLOT}" in paths]
        own.append(paths.index(f"{paths[value]}.{SLOT}"))
    else:
        own = [column for column in ids if not near[column][0]]
        own += [paths.index(slot)] if (slot := f"{scope}.{SLOT}") in paths else []
    roles = [role for role in ("sensor", "tag") if table.find(role) is None]
    if table.find("link") is not None:
        roles = roles[1:] if "sensor" in roles else roles
    if singular(leaf_key(scope)) in SYNONYMS["tag"]:  # an anchor reports its tags
        roles.reverse()
    is_listed = any(paths[column].endswith(SLOT) for column in own)
    if is_listed and roles[:1] != ["sensor"] and len(roles) < 2:
        own = []  # the items are named otherwise, and an outer id is the tag
        ids = [column for column in ids if near[column][0] or f"{scope}.{SLOT}" not in paths]
    outer = [column for column in ids if column not in own and near[column][1] == "id"]
    for role, column in zip(roles, own[:1] + outer, strict=False):
        table.imply(column, role)
