"""The messages of an MQTT topic."""

import re
from typing import Any

from locant.errors import InputError
from locant.live.addresses import Address
from locant.live.broker import Broker
from locant.live.inbox import Inbox
from locant.live.sources.base import Source
from locant.tables.topics import TopicPattern

_FILTER = re.compile(r"(?:(?:[^/+#\0]*|\+)/)*(?:[^/+#\0]*|[+#])")


class Subscription(Source):
    """Lines that name no tag belong to a tag named after the topic, or after its `{tag}` part."""

    def __init__(self, address: Address) -> None:
        super().__init__(str(address))
        self._topic = TopicPattern(address.path.replace("%23", "#")).mqtt_filter
        if not self._topic or not _FILTER.fullmatch(self._topic):
            raise InputError(f"{address} needs a topic, as in mqtt://HOST/uwb/+/ranges or /uwb/#")
        self._broker = Broker(address)

    def _read(self, inbox: Inbox) -> None:
        def on_message(_client: Any, _data: Any, message: Any) -> None:
            if message.retain:  # of unknown age
                self.retained_messages += 1
            else:
                inbox.put(message.payload, "message", message.topic)

        def on_subscribe(_client: Any, _data: Any, _id: int, reasons: Any, _more: Any) -> None:
            if reasons[0].is_failure:
                raise InputError(f"{self.name}: the broker does not allow this subscription")
            self._found()

        def subscribe() -> None:
            client.subscribe(self._topic, qos=1)

        client = self._broker.client
        client.on_message, client.on_subscribe = on_message, on_subscribe
        self._broker.serve(self._closing, subscribe, self._lost)
