"""Writing small bags from message definitions and plain dictionaries."""

from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

FORMATS = ("ros1", "db3", "mcap")


def header(seconds, frame=""):
    return {"stamp": {"sec": int(seconds), "nanosec": round(seconds % 1 * 1e9)}, "frame_id": frame}


def store_with(definitions, distribution):
    """`definitions` are by type, with `;` between the fields."""
    store = get_typestore(distribution)
    for name, text in definitions.items():
        store.register(get_types_from_msg(text.replace("; ", "\n"), name))
    return store


def message(store, name, values):
    """Fields that `values` lacks are zero or empty."""

    def built(node, detail, value):
        if node.name == "BASE":
            return ("" if detail[0] == "string" else 0) if value is None else value
        if node.name == "NAME":
            return message(store, detail, value or {})
        inner, size = detail
        items = [None] * size * (node.name == "ARRAY") if value is None else value
        items = [built(*inner, each) for each in items]
        is_numbers = inner[0].name == "BASE" and inner[1][0] != "string"
        return np.array(items, inner[1][0]) if is_numbers else items

    fields = store.fielddefs[name][1]
    return store.types[name](**{key: built(*kind, values.get(key)) for key, kind in fields})


def write_bag(path, messages, definitions=None, form="ros1", distribution=Stores.LATEST):
    """`messages` are (topic, type, seconds of receipt, values)."""
    store = store_with(definitions or {}, Stores.ROS1_NOETIC if form == "ros1" else distribution)
    if form == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if form == "mcap" else "SQLITE3"]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        serialize = store.serialize_cdr
    connections = {}
    with writer:
        for topic, kind, seconds, values in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            raw = (
                values
                if isinstance(values, bytes)
                else serialize(message(store, kind, values), kind)
            )
            writer.write(connections[topic], round(seconds * 1000) * 10**6, raw)
    return Path(path)
