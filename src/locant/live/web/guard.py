"""Who may ask: no page of another site, and beyond loopback nobody without the token."""

import hmac
import ipaddress
import re
import secrets
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")


@dataclass(frozen=True)
class Guard:
    names: frozenset[str]
    """The host names under which the server may be asked."""
    is_local: bool
    token: str | None

    @classmethod
    def for_address(cls, address: str, token: str | None, names: Iterable[str] = ()) -> Self:
        """`address` is the one that the server is bound to. Beyond loopback, a token is made."""
        is_local = ipaddress.ip_address(address).is_loopback
        known = {"localhost", *names}
        if not is_local:
            known |= {socket.gethostname(), f"{socket.gethostname()}.local"}
            token = token or secrets.token_urlsafe(18)
        return cls(frozenset(name.lower() for name in known), is_local, token or None)

    def refusal(
        self, headers: Mapping[str, str], token: str | None, *, is_public: bool = False
    ) -> tuple[int, str] | None:
        """The status and the reason, unless the request may pass."""
        host = headers.get("host", "").lower()
        # Another site can point a name of its own at this address, but cannot change the header.
        if not self._is_own(host):
            return 403, "This server does not answer to that name; see --allow-host."
        origin = headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return 403, "Pages of other sites may not use this server."
        given = token or headers.get("authorization", "").removeprefix("Bearer ")
        if self.token is None or is_public or hmac.compare_digest(_raw(given), _raw(self.token)):
            return None
        return 401, "Open the address that Locant printed, with its token."

    def _is_own(self, host: str) -> bool:
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or not self.is_local or name in self.names
        except ValueError:
            return name in self.names


def _raw(text: str) -> bytes:
    return text.encode(errors="replace")
