"""The web server's thread."""

import asyncio
import ipaddress
import socket
import threading
import time
from collections.abc import Iterable
from urllib.parse import quote

from locant.errors import InputError, MissingExtraError
from locant.live.addresses import Address, listen
from locant.live.outputs import NewRows
from locant.live.session import Session
from locant.live.web.floor_plan import FloorPlan
from locant.live.web.guard import Guard

USUAL_PORT = 8470


class WebServer:
    """An output, whose rows go to the WebSockets."""

    def __init__(
        self,
        session: Session,
        host: str,
        port: int | None,
        *,
        token: str | None = None,
        names: Iterable[str] = (),
        plan: FloorPlan | None = None,
    ) -> None:
        """Without a `port` it takes the usual one, or any if that is in use."""
        try:
            import uvicorn
            import websockets  # noqa: F401 (without it, uvicorn refuses WebSockets only when asked)

            from locant.live.web.routes import Listeners, build_app
        except ImportError:
            raise MissingExtraError("The web map, which --no-web turns off,", "live") from None
        listener = _listen(host.strip("[]"), port)
        address, port = listener.getsockname()[:2]
        guard = Guard.for_address(address, token, [*names, host])
        shown = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else address
        self.url = f"{Address('http', shown, port or 0)}/"
        self.url += f"?token={quote(guard.token, safe='')}" if guard.token else ""
        self._listeners = Listeners(session.dropped)
        config = uvicorn.Config(
            build_app(session, guard, self._listeners, plan),
            lifespan="off",
            log_config=None,
            log_level="critical",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=256,
            ws_max_size=4096,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread = threading.Thread(
            target=asyncio.run, args=(self._serve(listener),), daemon=True
        )
        self._thread.start()

    def write(self, rows: NewRows) -> None:
        if self._loop and len(self._listeners):
            self._loop.call_soon_threadsafe(self._listeners.offer, rows.json_lines)

    def close(self) -> None:
        for _ in range(50):
            time.sleep(0.02)
            if self._listeners.are_served:
                break
        self._server.should_exit = True
        self._thread.join(3)

    async def _serve(self, listener: socket.socket) -> None:
        self._loop = asyncio.get_running_loop()
        with listener:
            await self._server.serve([listener])


def _listen(host: str, port: int | None) -> socket.socket:
    try:
        return listen(Address("http", host, USUAL_PORT if port is None else port))
    except InputError:
        if port is not None:
            raise
    return listen(Address("http", host, 0))
