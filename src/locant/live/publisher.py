"""A thread that sends to an MQTT broker, so that a slow or lost broker holds up no tracking."""

import functools
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from locant.errors import InputError
from locant.live.addresses import Address
from locant.live.broker import Broker


class Publisher(ABC):
    def __init__(self, address: Address, tell: Callable[[str], None]) -> None:
        if any(sign in address.path for sign in "+#\0"):
            raise InputError(f"{address}: a topic to publish under cannot hold + or #")
        self._name, self._tell = str(address), tell
        self._broker = Broker(address)
        self._error: Exception | None = None
        self._is_down = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def close(self) -> None:
        """Waits up to five seconds for what is still to be sent."""
        for _ in range(250):
            is_busy = self._has_more() or self._broker.client.want_write()
            if self._is_down or self._error or not is_busy:
                break
            self._closing.wait(0.02)
        self._closing.set()
        self._thread.join(1)
        self._raise_failure()

    @abstractmethod
    def _has_more(self) -> bool: ...

    @abstractmethod
    def _send_next(self, client: Any) -> None: ...

    def _raise_failure(self) -> None:
        if self._error:
            raise self._error

    def _serve(self) -> None:
        try:
            self._broker.serve(self._closing, self._up, self._down, self._send)
        except Exception as error:  # raised again in the tracking thread
            self._error = error

    def _send(self, client: Any) -> None:
        # Once the socket is full, messages stay with us, who have a limit; paho has none.
        while self._has_more() and client.is_connected() and not client.want_write():
            self._send_next(client)

    def _up(self) -> None:
        if self._is_down:
            self._tell(f"{self._name}: connected")
        self._is_down = False

    def _down(self, reason: str) -> None:
        if not self._is_down:
            self._tell(f"{self._name}: {reason}; trying again")
        self._is_down = True


@functools.lru_cache(maxsize=4096)
def topic_level(name: str) -> str:
    """Percent-encoded, so that `/`, `+`, `#` and `$` in a name mean nothing to the broker."""
    return quote(name, safe=":")
