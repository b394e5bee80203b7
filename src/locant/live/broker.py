"""A connection to an MQTT broker that is kept up, for subscribing and for publishing."""

import os
import socket
import ssl
import threading
from collections.abc import Callable
from typing import Any

from locant.errors import InputError, MissingExtraError
from locant.live.addresses import Address, reason_for

KEEP_ALIVE = 10
_RETRY = 0.5
_POLL = 0.01
_PASSING = (0x88, 0x89, 0x97, 0x9F)
"""MQTT's reasons for a refusal that may pass: unavailable, busy, over a quota or over a rate."""


class Broker:
    """Credentials and certificates come from the environment."""

    def __init__(self, address: Address) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise MissingExtraError("MQTT", "live") from None
        self.address = address
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.connect_timeout = 3
        if username := os.environ.get("LOCANT_MQTT_USERNAME"):
            self.client.username_pw_set(username, os.environ.get("LOCANT_MQTT_PASSWORD"))
        if address.scheme == "mqtts":
            self.client.tls_set_context(_tls_context())
        self.client.on_connect = self._on_connect
        self._on_up: Callable[[], None] = lambda: None
        self._refusal: str | None = None
        self._is_refusal_final = False
        self._has_connected = False

    def serve(
        self,
        closing: threading.Event,
        on_up: Callable[[], None],
        on_down: Callable[[str], None],
        work: Callable[[Any], None] = lambda _: None,
    ) -> None:
        """Do the network's work, and `work` with the client, until `closing` is set.

        Raises if the first connection fails in a way that trying again cannot mend.
        """
        self._on_up = on_up
        while not closing.is_set():
            try:
                self._refusal, self._is_refusal_final = None, False
                self.client.connect(self.address.host, self.address.port, KEEP_ALIVE)
                while not closing.is_set() and not self.client.loop(_POLL):
                    work(self.client)
                problem, hopeless = self._refusal or "the connection broke", self._is_refusal_final
            except ssl.SSLCertVerificationError as error:
                problem = f"its certificate is not trusted ({error.verify_message}); "
                problem += "LOCANT_MQTT_CA names the file of the authority that signed it"
                hopeless = True
            except (OSError, ValueError) as error:
                problem, hopeless = (
                    reason_for(error),
                    isinstance(error, socket.gaierror | ValueError),
                )
            if closing.is_set():
                break
            if hopeless and not self._has_connected:
                raise InputError(f"{self.address}: {problem}")
            on_down(problem)
            closing.wait(_RETRY)
        self.client.disconnect()
        self.client.loop_write()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection ({reason})"
            self._is_refusal_final = reason.value not in _PASSING
            if self._is_refusal_final:
                self._refusal += "; check LOCANT_MQTT_USERNAME and LOCANT_MQTT_PASSWORD"
        else:
            self._has_connected = True
            self._on_up()


def _tls_context() -> ssl.SSLContext:
    authority, certificate, key = (
        os.environ.get(f"LOCANT_MQTT_{name}") or None for name in ("CA", "CERT", "KEY")
    )
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, key)
    except OSError as error:
        raise InputError(
            f"LOCANT_MQTT_CA, LOCANT_MQTT_CERT and LOCANT_MQTT_KEY must name PEM files: "
            f"{reason_for(error)}"
        ) from None
    return context
