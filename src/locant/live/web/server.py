"""The web server's thread."""

import asyncio
import ipaddress
import socket
import threading
import time
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

from locant.errors import InputError, MissingExtraError
from locant.live.addresses import Address, listen
from locant.live.outputs import Lines
from locant.live.session import Session
from locant.live.web.guard import Guard
from locant.report.map.floor_plan import FloorPlan
from locant.report.map.scene import site_scene

USUAL_PORT = 8470


class MapServer:
    """Serves the map of a scene."""

    _PURPOSE = "Serving the map, which -o would write to a file,"

    def __init__(
        self,
        scene: dict[str, Any],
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

            from locant.live.web.routes import build_app
        except ImportError:
            raise MissingExtraError(self._PURPOSE, "live") from None
        listener = _listen(host.strip("[]"), port)
        address, port = listener.getsockname()[:2]
        guard = Guard.for_address(address, token, [*names, host])
        shown = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else address
        self.url = f"{Address('http', shown, port or 0)}/"
        self.url += f"?token={quote(guard.token, safe='')}" if guard.token else ""
        config = uvicorn.Config(
            build_app(guard, scene, plan, self._further_routes(plan)),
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

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join(3)

    def _further_routes(self, plan: FloorPlan | None) -> list[Any]:
        return []

    async def _serve(self, listener: socket.socket) -> None:
        self._loop = asyncio.get_running_loop()
        with listener:
            await self._server.serve([listener])


class WebServer(MapServer):
    """The map of a feed. It is also an output, whose lines go to the WebSockets."""

    _PURPOSE = "The web map, which --no-web turns off,"

    def __init__(self, session: Session, host: str, port: int | None, **options: Any) -> None:
        self._session = session
        super().__init__(site_scene(session.setup.site, options.get("plan")), host, port, **options)

    def write(self, lines: Lines) -> None:
        listeners = self._listeners[lines.kind]
        if self._loop and len(listeners) and len(lines.tags):
            self._loop.call_soon_threadsafe(listeners.offer, lines.json_lines)

    def close(self) -> None:
        for _ in range(50):
            time.sleep(0.02)
            if all(each.are_served for each in self._listeners.values()):
                break
        super().close()

    def _further_routes(self, plan: FloorPlan | None) -> list[Any]:
        from locant.live.web.routes import Listeners, feed_routes

        kinds = "rows", "events", "crossings"
        self._listeners = {kind: Listeners(self._session.dropped) for kind in kinds}
        return feed_routes(self._session, self._listeners, plan)


def _listen(host: str, port: int | None) -> socket.socket:
    try:
        return listen(Address("http", host, USUAL_PORT if port is None else port))
    except InputError:
        if port is not None:
            raise
    return listen(Address("http", host, 0))
