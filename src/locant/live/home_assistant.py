"""Zones and tags as entities of Home Assistant, through its MQTT discovery.

Each message is retained, so Home Assistant finds all of it whenever it starts. What waits to be
sent is the latest message of each topic, so a broker that is away costs no memory.
"""

import json
import re
import threading
from collections.abc import Callable
from hashlib import sha256
from typing import Any

from locant.data.site import Site
from locant.errors import InputError
from locant.live.addresses import parse_address
from locant.live.occupancy import NewEvents
from locant.live.publisher import Publisher
from locant.zones.crossings import ENTER
from locant.zones.outlines import shapes_of

NO_ZONE = "no zone"
MOST_TAGS = 1000
"""That become devices. Garbled input can invent names without end."""
_LONGEST_STATE = 255


class HomeAssistant(Publisher):
    """`target` is `mqtt://HOST[/PREFIX[/NODE]]`, with the parts of a discovery topic."""

    def __init__(self, target: str, site: Site, tell: Callable[[str], None]) -> None:
        address = parse_address(target)
        prefix, _, node = address.path.strip("/").partition("/")
        self._prefix, self._node = prefix or "homeassistant", node or "locant"
        if address.scheme not in ("mqtt", "mqtts") or object_id(self._node) != self._node:
            raise InputError(
                f"--home-assistant takes mqtt://HOST[/PREFIX[/NODE]], with a NODE of letters, "
                f"digits, _ and -, not {address}"
            )
        super().__init__(address, tell)
        self._root = f"locant/nodes/{self._node}"
        self._status = f"{self._root}/status"
        self._lock = threading.Lock()
        self._retained: dict[str, str] = {}
        self._unsent: dict[str, None] = {}
        self._tags: set[str] = set()
        self._areas = {name: shape.area for name, shape in shapes_of(site.zones).items()}
        self._inside: dict[str, set[str]] = {name: set() for name in self._areas}
        for zone in self._inside:
            self._announce_zone(zone)
            self._set_zone(zone)
        self._set(self._status, "online")
        self._broker.client.will_set(self._status, "offline", retain=True)
        self._broker.client.on_message = self._on_presence
        self._thread.start()

    def write(self, news: NewEvents) -> None:
        self._raise_failure()
        for _, tag, zone, kind in news.events:
            if kind == ENTER:
                self._inside[zone].add(tag)
            else:
                self._inside[zone].remove(tag)
            self._set_zone(zone)
        for tag, zones in news.whereabouts.items():
            if tag not in self._tags and len(self._tags) < MOST_TAGS:
                self._announce_tag(tag)
            if tag in self._tags:
                self._set_tag(tag, zones)

    def close(self) -> None:
        self._set(self._status, "offline")  # a broker drops the will of one who says goodbye
        super().close()

    def _announce_zone(self, zone: str) -> None:
        topic, key = self._topic("zones", zone), f"zone_{object_id(zone)}"
        shared = {"state_topic": topic, "availability_topic": self._status}
        occupancy = {
            "name": "Occupancy",
            "device_class": "occupancy",
            "value_template": "{{ 'ON' if value_json.count else 'OFF' }}",
        }
        count = {
            "name": "Tags",
            "state_class": "measurement",
            "value_template": "{{ value_json.count }}",
            "json_attributes_topic": topic,
        }
        self._announce("binary_sensor", key, zone, "Zone", shared | occupancy)
        self._announce("sensor", key, zone, "Zone", shared | count)

    def _announce_tag(self, tag: str) -> None:
        self._tags.add(tag)
        topic = self._topic("tags", tag)
        entity = {
            "name": "Zone",
            "state_topic": topic,
            "value_template": "{{ value_json.zone }}",
            "json_attributes_topic": topic,
            "availability": [{"topic": self._status}, {"topic": f"{topic}/presence"}],
            "availability_mode": "all",
        }
        self._announce("sensor", f"tag_{object_id(tag)}", tag, "Tag", entity)

    def _announce(
        self, component: str, key: str, name: str, model: str, entity: dict[str, Any]
    ) -> None:
        device = f"locant_{self._node}_{key}"
        config = entity | {
            "unique_id": f"{device}_{component}",
            "device": {"identifiers": [device], "name": name, "model": model},
            "origin": {"name": "Locant"},
        }
        self._set(f"{self._prefix}/{component}/{self._node}/{key}/config", json.dumps(config))

    def _set_zone(self, zone: str) -> None:
        tags = sorted(self._inside[zone])
        self._set(self._topic("zones", zone), json.dumps({"count": len(tags), "tags": tags}))

    def _set_tag(self, tag: str, zones: list[str] | None) -> None:
        smallest = min(zones or (), key=self._areas.__getitem__, default=NO_ZONE)
        topic, state = (
            self._topic("tags", tag),
            {"zone": smallest[:_LONGEST_STATE], "zones": zones or []},
        )
        self._set(topic, json.dumps(state))
        self._set(f"{topic}/presence", "offline" if zones is None else "online")

    def _topic(self, kind: str, name: str) -> str:
        return f"{self._root}/{kind}/{object_id(name)}"

    def _set(self, topic: str, payload: str, *, unless_known: bool = False) -> None:
        with self._lock:
            if self._retained.get(topic) != payload and not (
                unless_known and topic in self._retained
            ):
                self._retained[topic], self._unsent[topic] = payload, None

    def _on_presence(self, _client: Any, _data: Any, message: Any) -> None:
        """A tag that an earlier run left behind is not here, until this run hears it."""
        if message.retain and message.payload == b"online":
            self._set(message.topic, "offline", unless_known=True)

    def _up(self) -> None:
        super()._up()
        self._broker.client.subscribe(f"{self._root}/tags/+/presence")
        with self._lock:
            self._unsent = dict.fromkeys(self._retained)  # a broker may forget when it restarts

    def _has_more(self) -> bool:
        return bool(self._unsent)

    def _send_next(self, client: Any) -> None:
        with self._lock:
            topic = next(iter(self._unsent))
            client.publish(topic, self._retained[topic], retain=True)
            del self._unsent[topic]


def object_id(name: str) -> str:
    """In the characters that discovery allows. A digest keeps names apart that differ in others."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:64]
    return name if plain == name else f"{plain}_{sha256(name.encode()).hexdigest()[:8]}"
