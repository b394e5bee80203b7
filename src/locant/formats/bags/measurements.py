"""The measurements in a bag: which topics hold them, and those as tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import polars as pl

from locant.data.site import Site
from locant.errors import InputError, PositionsOnlyError, some_of, warn
from locant.files import FilePath
from locant.formats.bags.naming import name_by_topics
from locant.formats.bags.poses import pose_topics, position_path
from locant.formats.bags.reading import Bag, Messages, Topic, undefined
from locant.formats.bags.storage import split_topic
from locant.formats.dialects import dialect_of
from locant.formats.tidying import drop_needless_places, tidied
from locant.sensors.catalogue import Catalogue
from locant.tables.columns import parse_names
from locant.tables.headers import SYNONYMS, parse_heading
from locant.tables.meanings import has_kinds, kind_named, leaf_key, sensor_headed, singular
from locant.tables.records import Flattener
from locant.tables.table import ReadOptions, Table
from locant.tables.topics import TopicPattern

_ANCHOR_WORD = re.compile("anchor|beacon", re.IGNORECASE)
_NAMES = {*SYNONYMS["sensor"], *SYNONYMS["link"], "id"}
_OF_A_SCAN = "angle_increment"


def bag_tables(
    source: FilePath,
    site: Site,
    options: ReadOptions,
    patterns: Sequence[TopicPattern],
    models: Catalogue,
) -> Iterator[tuple[Table, str]]:
    """A table for each topic that is named or has measurements, and what its clock is."""
    path, named = split_topic(source)
    bag, (in_order, stated) = Bag(path), parse_names(options.columns)
    if in_order:
        raise InputError(f"{path}: in a bag, name a field by its path, as in --columns range=PATH")
    patterns = [*patterns, *([TopicPattern(named)] if named else [])]
    names = {t.name: each.names(t.name) or {} for each in patterns for t in bag.matching(each)}
    topics = [topic for topic in bag.topics if topic.name in names]
    if not topics:
        topics = _found_topics(bag, stated, models)
    elif all(_is_odometry(topic, stated) for topic in topics):
        with suppress(InputError):  # the rest may be in another file
            topics += [each for each in _found_topics(bag, stated, models) if each not in topics]
    if lacking := set(stated.values()).difference(*map(_paths, topics)):
        fields = some_of(_paths(topics[0]), 30)
        raise InputError(f"{path}: {topics[0].name} has no field {min(lacking)}, only {fields}")
    lists = [] if site.ids else [t for t in bag.topics if _lists_anchors(t) and t not in topics]

    def flattener(topic: Topic) -> Flattener:
        x = (position_path(topic) or "").replace("[]", "")
        needs_no_search = topic in lists or _is_odometry(topic, stated)
        return Flattener({"range": x} if needs_no_search else _own(stated, topic))

    read = bag.read([*topics, *lists], flattener)
    topics = [topic for topic in topics if topic.name in read]
    if not topics:
        raise InputError(f"{path}: the topics with measurements have no messages")
    places = _places([(topic, read[topic.name]) for topic in lists if topic.name in read])
    for kind, alike in groupby(sorted(topics, key=lambda t: t.type.name), lambda t: t.type.name):
        tables = {}
        for topic in alike:
            own = replace(options, columns=_own(stated, topic) or None)
            sheet = read[topic.name].sheet
            tables[topic.name] = tidied(sheet, f"{path}:{topic.name}", site, own, models, time=0)
            _require_values(tables[topic.name], topic, site, models)
        siblings = [topic.name for topic in bag.topics if topic.type.name == kind]
        for name, table in name_by_topics(tables, siblings, names, site, str(path)).items():
            _place(table, places, site)
            for column, field in enumerate(table.written):
                if field.startswith("header.") and table.is_free(column):
                    table.hide(column)  # or it would be doubted as a sensor's
            yield table, "" if table.was_named("time") else read[name].clock


def _found_topics(bag: Bag, stated: Mapping[str, str], models: Catalogue) -> list[Topic]:
    values = [path for name, path in stated.items() if _kind(parse_heading(name).key, models)]
    found = [
        topic
        for topic in bag.topics
        if (set(values) & set(_paths(topic)) if values else _measures(topic, models))
    ]
    unknown = [t for t in bag.topics if t.type.fields is None and not t.name.startswith("/rosout")]
    if found:
        if unknown:
            warn(f"{bag.path}: left out what may be measurements, as {undefined(unknown)}")
        return found
    if unknown:
        raise InputError(f"{bag.path}: {undefined(unknown)}")
    listing = f"It has {some_of((topic.name for topic in bag.topics), 12) or 'no topics'}"
    if values:
        raise InputError(f"{bag.path}: no topic has the field {values[0]}. {listing}")
    cure = f"if a topic has them under other names, name it with --topic. {listing}"
    if pose_topics(bag):
        raise PositionsOnlyError(
            f"{bag.path} holds positions but no ranges or other measurements, so it can serve only "
            f"as a --truth; {cure}"
        )
    raise InputError(f"{bag.path} holds no ranges or other measurements; {cure}")


def _require_values(table: Table, topic: Topic, site: Site, models: Catalogue) -> None:
    is_wide = any(sensor_headed(heading, site) >= 0 for heading in table.headings)
    if not (has_kinds(table, models) or is_wide or _is_wide(topic) or _is_text(topic)):
        fields = some_of((each for each in _paths(topic) if not each.startswith("header.")), 30)
        raise InputError(
            f"{table.name} has no field that is known as a measurement; name one with --columns "
            f"range=PATH, and if need be anchor=PATH. It has {fields}"
        )


def _is_wide(topic: Topic) -> bool:
    """Whether the topic has a field for each anchor, such as `distance0`."""
    numbered = (re.fullmatch(r"(\w\w+?)_?\d+", path) for path in topic.type.fields or ())
    return sum(bool(each and each[1].casefold() in SYNONYMS["range"]) for each in numbered) > 1


def _is_text(topic: Topic) -> bool:
    """Whether the topic is text, which may hold what a board printed."""
    return topic.type.fields == {"data": "string"}


def _kind(key: str, models: Catalogue) -> str | None:
    """Odometry is none, as it is read only from a topic that is named."""
    kind = key if key in models else kind_named(key)
    return None if kind in models and models[kind].is_input else kind


def _is_odometry(topic: Topic, stated: Mapping[str, str]) -> bool:
    dialect = dialect_of(topic.type.fields or {})
    keys = {*map(leaf_key, (*_paths(topic), *_own(stated, topic)))}
    is_plain = not keys.isdisjoint(SYNONYMS["yaw_rate"]) and keys.isdisjoint(SYNONYMS["range"])
    return dialect.is_odometry if dialect else is_plain


def _measures(topic: Topic, models: Catalogue) -> bool:
    """A distance always counts. Other kinds have everyday names, and need a sensor's id too."""
    fields = topic.type.fields or {}
    numbers = [path for path, kind in fields.items() if kind not in ("string", "time")]
    if _OF_A_SCAN in fields or _is_odometry(topic, {}):
        return False
    if _is_wide(topic) or (dialect_of(fields) and fields.get("data", "float").startswith("float")):
        return True
    keys = {leaf_key(path.replace("[]", "")): path.endswith("[]") for path in numbers}
    kinds = {
        _kind(singular(k) if is_list else k, models) for k, is_list in keys.items() if len(k) > 1
    }
    if any(models[kind].is_distance for kind in kinds if kind in models):
        return True
    has_id = any(leaf_key(path.replace("[]", "")) in _NAMES for path in fields)
    return has_id and any(kind not in models or not models[kind].is_spare for kind in kinds if kind)


def _paths(topic: Topic) -> list[str]:
    return [path.replace("[]", "") for path in topic.type.fields or ()]


def _own(stated: Mapping[str, str], topic: Topic) -> dict[str, str]:
    """Those of the user's paths that this topic has."""
    return {name: path for name, path in stated.items() if path in _paths(topic)}


def _lists_anchors(topic: Topic) -> bool:
    """Such as markers under `/anchors`, each with an id and a place."""
    x, fields = position_path(topic), topic.type.fields or {}
    has_id = any(re.fullmatch(r"(\w+\[\]\.)?id", path) for path in fields)
    return bool(x and has_id and _ANCHOR_WORD.search(topic.name + topic.type.name))


def _places(lists: Sequence[tuple[Topic, Messages]]) -> dict[str, tuple[float, ...]]:
    """Each anchor's latest."""
    places = {}
    for topic, (sheet, _) in lists:
        x, header = (position_path(topic) or "").replace("[]", ""), sheet.header or []
        name = next((path for path in header if re.fullmatch(r"(\w+\.)?id", path)), None)
        if name and x in header:
            columns = [header.index(path) for path in (name, *(x[:-1] + axis for axis in "xyz"))]
            rows = sheet.cells[:, columns].drop_nulls().iter_rows()
            places.update({str(anchor): tuple(place) for anchor, *place in rows})
    return places


def _place(table: Table, places: Mapping[str, tuple[float, ...]], site: Site) -> None:
    if (
        places
        and table.find("sensor_x") is None
        and (sensor := table.find("sensor", "id")) is not None
    ):
        for index, axis in enumerate("xyz"):
            own = {name: place[index] for name, place in places.items()}
            cells = table.text(sensor).replace_strict(own, default=None, return_dtype=pl.Float64)
            table.imply(table.add(f"anchor.{axis} [m]", cells), f"sensor_{axis}")
        drop_needless_places(table, site)
