"""Network addresses as users write them, and sockets that listen on them."""

import os
import re
import socket
from typing import NamedTuple

from locant.errors import InputError

LOOPBACK = "127.0.0.1"
_USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883}
# By hand, because to a URL parser the `#` of a topic starts a fragment.
_ADDRESS = re.compile(r"([\w-]+)://(\[[\w:.%]+\]|[\w.-]*)(?::(\d{1,5}))?(?:/(.*))?")


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str = ""
    has_host: bool = True

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}" + f"/{self.path}" * bool(self.path)


def parse_address(text: str) -> Address:
    """`SCHEME://[HOST][:PORT][/PATH]`. Without a host it is on loopback."""
    if re.match(r"[\w-]+://[^/]*@", text):
        raise InputError(
            "other users can see a password in an address; put the credentials in "
            "LOCANT_MQTT_USERNAME and LOCANT_MQTT_PASSWORD"
        )
    match = _ADDRESS.fullmatch(text)
    scheme = match[1].lower() if match else ""
    port = int(match[3]) if match and match[3] else _USUAL_PORTS.get(scheme)
    if not match or port is None or port > 65535:
        raise InputError(f"{text!r} is not of the form SCHEME://HOST:PORT, with a port up to 65535")
    host = match[2].strip("[]")
    try:
        host.encode("idna")
    except UnicodeError:
        raise InputError(f"{host!r} is not a host name") from None
    return Address(scheme, host or LOOPBACK, port, match[4] or "", bool(host))


def listen(address: Address, kind: socket.SocketKind = socket.SOCK_STREAM) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET, kind)
    try:
        if kind == socket.SOCK_STREAM and os.name == "posix":  # so that a restart need not wait
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((address.host, address.port))
        if kind == socket.SOCK_STREAM:
            listener.listen(128)
    except (OSError, TypeError) as error:
        listener.close()
        raise InputError(f"cannot listen on {address}: {reason_for(error)}") from None
    return listener


def reason_for(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
