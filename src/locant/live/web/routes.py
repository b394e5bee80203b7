"""The web application: the page, the latest state, and rows and events over WebSockets."""

import asyncio
import contextlib
import json
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter
from starlette.applications import Starlette
from starlette.requests import HTTPConnection, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route, WebSocketRoute
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketDisconnect

from locant.live.session import Session
from locant.live.web.guard import Guard
from locant.report.map.embedding import MODULES
from locant.report.map.floor_plan import STATIC, FloorPlan

MOST_LISTENERS = 32
MOST_QUEUED = 2**22
"""Characters that wait for one WebSocket; beyond that the oldest rows are dropped and counted."""

_PAGE_FILES = {
    "/": ("index.html", "text/html"),
    "/map.css": ("map.css", "text/css"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
    **{f"/{n}.js": (f"{n}.js", "text/javascript") for n in MODULES},
}
_ANYTHING: TypeAdapter[Any] = TypeAdapter(Any)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Listeners:
    """Each WebSocket has its own queue, so one that stops reading holds up nobody."""

    def __init__(self, dropped: dict[str, int]) -> None:
        self._dropped = dropped
        self._queues: list[_Queue] = []
        dropped["websocket"] = 0

    def __len__(self) -> int:
        return len(self._queues)

    @property
    def are_served(self) -> bool:
        return not any(queue.batches for queue in self._queues)

    def offer(self, lines: str) -> None:
        for queue in self._queues:
            queue.batches.append(lines)
            queue.size += len(lines)
            while queue.size > MOST_QUEUED and len(queue.batches) > 1:
                self._dropped["websocket"] += queue.pop().count("\n")
            queue.filled.set()

    async def serve(self, socket: WebSocket) -> None:
        if len(self._queues) >= MOST_LISTENERS:
            await socket.close(1013)
            return
        queue = _Queue()
        self._queues.append(queue)
        sending = None
        try:
            await socket.accept()
            sending = asyncio.create_task(queue.send_to(socket))
            while (await socket.receive())["type"] != "websocket.disconnect":
                pass
        finally:
            self._queues.remove(queue)
            if sending:
                sending.cancel()


class _Queue:
    def __init__(self) -> None:
        self.batches: deque[str] = deque()
        self.size = 0
        self.filled = asyncio.Event()

    def pop(self) -> str:
        self.size -= len(self.batches[0])
        return self.batches.popleft()

    async def send_to(self, socket: WebSocket) -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            while await self.filled.wait():
                self.filled.clear()
                while self.batches:
                    rows = self.pop().rstrip("\n").replace("\n", ",")
                    await socket.send_text(f"[{rows}]")


def feed_routes(
    session: Session, listeners: Mapping[str, Listeners], plan: FloorPlan | None
) -> list[BaseRoute]:
    async def state(request: Request) -> Response:
        since = request.query_params.get("since", "")[:18]
        latest = session.state(int(since) if since.isdecimal() else None)
        return _json({**latest, "floor_plan": plan and plan.extent})

    async def health(_: Request) -> Response:
        return _json(session.health())

    async def heat(_: Request) -> Response:
        return _json(session.heat())

    return [
        Route("/api/state", state),
        Route("/api/health", health),
        Route("/api/heat", heat),
        *(WebSocketRoute(f"/api/{kind}", each.serve) for kind, each in listeners.items()),
    ]


def build_app(
    guard: Guard, scene: dict[str, Any], plan: FloorPlan | None, further: Sequence[BaseRoute]
) -> ASGIApp:
    """The page with its scene and any `further` routes, all behind the guard."""
    described = _fixed(json.dumps(scene).encode(), "application/json", _HEADERS)
    routes = [Route("/api/scene", described), *further]
    for path, (name, media_type) in _PAGE_FILES.items():
        routes.append(Route(path, _fixed((STATIC / name).read_bytes(), media_type, _HEADERS)))
    if plan:
        # Opened by itself, an SVG could run scripts.
        inert = {"Content-Security-Policy": "sandbox; default-src data:; style-src 'unsafe-inline'"}
        routes.append(Route("/floor-plan", _fixed(plan.image, plan.media_type, _HEADERS | inert)))
    return _guarded(Starlette(routes=routes), guard)


def _guarded(app: ASGIApp, guard: Guard) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        # The page's scripts and styles hold no data, and a browser asks for them without a token.
        is_public = scope["path"] in _PAGE_FILES and scope["path"] != "/"
        token = request.query_params.get("token")
        if not (refusal := guard.refusal(request.headers, token, is_public=is_public)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(refusal[1], refusal[0], _HEADERS)(scope, receive, send)

    return guarded


def _fixed(content: bytes, media_type: str, headers: dict[str, str]) -> Callable[..., Any]:
    async def endpoint(_: Request) -> Response:
        return Response(content, headers=headers, media_type=media_type)

    return endpoint


def _json(value: Any) -> Response:
    try:  # several times as fast, which counts with a thousand tags
        text: bytes | str = _ANYTHING.dump_json(value)
    except ValueError:  # a path that is no Unicode
        text = json.dumps(value)
    return Response(text, headers=_HEADERS, media_type="application/json")
