"""TCP, from either end, and UDP."""

import contextlib
import itertools
import selectors
import socket

from locant.devices.chunks import ChunkKind
from locant.errors import InputError
from locant.live.addresses import Address, listen, reason_for
from locant.live.inbox import Inbox
from locant.live.sources.base import CHUNK, POLL, RETRY, Source

MOST_CONNECTIONS = 500
CONNECT_TIMEOUT = 3.0
_MOST_SENDERS = 4096
_UDP_BUFFER = 2**23
_FROM_ELSEWHERE = "nothing has arrived yet; boards on the network need 0.0.0.0 as the address"


class TcpClient(Source):
    def __init__(self, address: Address) -> None:
        super().__init__(str(address))
        self._address = address

    def _read(self, inbox: Inbox) -> None:
        has_connected = False
        while not self._closing.is_set():
            try:
                peer = (self._address.host, self._address.port)
                with socket.create_connection(peer, CONNECT_TIMEOUT) as connection:
                    has_connected = True
                    self._found()
                    self._receive(connection, inbox)
            except OSError as error:
                if isinstance(error, socket.gaierror) and not has_connected:
                    raise InputError(f"{self.name}: {reason_for(error)}") from None
                self._lost(reason_for(error))
            self._closing.wait(RETRY)

    def _receive(self, connection: socket.socket, inbox: Inbox) -> None:
        _keep_alive(connection)
        connection.settimeout(POLL)
        try:
            while not self._closing.is_set():
                with contextlib.suppress(TimeoutError):
                    if not (data := connection.recv(CHUNK)):
                        raise ConnectionError("the other end closed the connection")
                    inbox.put(data)
        finally:
            inbox.put(b"", "break")


class TcpListener(Source):
    """Lines that name no tag belong to a tag named after the board's address."""

    def __init__(self, address: Address) -> None:
        self._socket = listen(address)
        super().__init__(str(address._replace(port=self._socket.getsockname()[1])))
        self.when_silent = self.when_silent if address.has_host else _FROM_ELSEWHERE
        self._numbers = itertools.count(1)

    def _read(self, inbox: Inbox) -> None:
        self._socket.setblocking(False)
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            peers: dict[socket.socket, tuple[str, int]] = {}
            try:
                while not self._closing.is_set():
                    for key, _ in selector.select(POLL):
                        if key.data is None:
                            self._accept(selector, peers)
                        elif data := _received(key.data):
                            inbox.put(data, "bytes", *peers[key.data])
                        else:
                            inbox.put(b"", "break", *peers.pop(key.data))
                            selector.unregister(key.data)
                            key.data.close()
            finally:
                for connection in peers:
                    connection.close()

    def _accept(
        self, selector: selectors.BaseSelector, peers: dict[socket.socket, tuple[str, int]]
    ) -> None:
        try:
            connection, peer = self._socket.accept()
        except OSError:  # it gave up meanwhile, or there are no descriptors left
            self._closing.wait(POLL)
            return
        if len(peers) >= MOST_CONNECTIONS:
            connection.close()
            return
        _keep_alive(connection)
        peers[connection] = (peer[0], next(self._numbers))
        selector.register(connection, selectors.EVENT_READ, connection)

    def _release(self) -> None:
        self._socket.close()


class UdpListener(Source):
    """A datagram ends a line, unless its sender has shown that it ends its lines itself."""

    def __init__(self, address: Address) -> None:
        self._socket = listen(address, socket.SOCK_DGRAM)
        super().__init__(str(address._replace(port=self._socket.getsockname()[1])))
        self.when_silent = self.when_silent if address.has_host else _FROM_ELSEWHERE
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER)

    def _read(self, inbox: Inbox) -> None:
        self._socket.settimeout(POLL)
        end_their_lines: set[tuple[str, int]] = set()
        while not self._closing.is_set():
            try:
                data, peer = self._socket.recvfrom(CHUNK)
            except TimeoutError:
                continue
            kind: ChunkKind = "bytes" if peer in end_their_lines else "message"
            if data.endswith(b"\n"):
                if len(end_their_lines) >= _MOST_SENDERS:
                    end_their_lines.clear()
                end_their_lines.add(peer)
            inbox.put(data, kind, peer[0])

    def _release(self) -> None:
        self._socket.close()


def _received(connection: socket.socket) -> bytes:
    try:
        return connection.recv(CHUNK)
    except OSError:
        return b""


def _keep_alive(connection: socket.socket) -> None:
    """A board that loses power closes nothing; probes find that out within about ten seconds."""
    with contextlib.suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in (("TCP_KEEPIDLE", 4), ("TCP_KEEPINTVL", 2), ("TCP_KEEPCNT", 3)):
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
