import http.client
import json
import socket
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest
from feeds import PATIENCE, csv_round, port_of, running, until
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from locant import InputError
from locant.live.outputs import NewRows
from locant.live.web.guard import Guard
from locant.live.web.server import WebServer

pytestmark = pytest.mark.filterwarnings("ignore::locant.LocantWarning")


@contextmanager
def served(**options):
    def outputs(session):
        return [WebServer(session, "127.0.0.1", 0, **options)]

    with (
        running("udp://:0", outputs=outputs) as session,
        socket.socket(type=socket.SOCK_DGRAM) as board,
    ):
        board.connect(("127.0.0.1", port_of(session)))
        session.send, session.port = board.send, urlsplit(session.outputs[0].url).port
        yield session


def get(session, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", session.port, timeout=PATIENCE)) as client:
        client.request("GET", path, headers=headers)
        response = client.getresponse()
        return response.status, response.read()


def rows_socket(session, query="", route="rows", **options):
    url = f"ws://127.0.0.1:{session.port}/api/{route}{query}"
    return connect(url, open_timeout=PATIENCE, proxy=None, **options)


def test_state_health_and_rows():
    with served() as session, rows_socket(session) as listener:
        assert json.loads(get(session, "/api/health")[1])["feed"] == "waiting"
        session.send(csv_round(1) + b"1,t1,Z,4\n")
        (row,) = json.loads(listener.recv(PATIENCE))
        until(lambda: session.state()["tags"])
        state = json.loads(get(session, "/api/state?since=0")[1])
        (tag,) = state["tags"]
        assert (row["time"], row["tag"], round(row["x"], 1)) == (1, "t1", 3)
        assert (tag["x"], tag["var_y"], len(tag["trail"])) == (row["x"], row["var_y"], 1)
        assert [round(anchor["residual"], 1) for anchor in state["anchors"]] == [0] * 4
        assert state["health"]["discarded"]["unknown_anchor_ranges"] == 1
        later = json.loads(get(session, f"/api/state?since={state['revision']}")[1])
        assert later["tags"][0]["trail"] == []
        with pytest.raises(InputError, match="already in use"):
            WebServer(session, "127.0.0.1", session.port)


def test_other_hosts_and_origins_are_refused():
    with served(names=["hall.example"]) as session:
        own = f"localhost:{session.port}"
        assert get(session, "/", Host=own, Origin=f"http://{own}")[0] == 200
        assert get(session, "/", Host="hall.example")[0] == 200
        for path in ("/", "/api/state", "/api/scene", "/api/heat", "/main.js"):
            assert get(session, path, Host="other.example")[0] == 403
            assert get(session, path, Host=own, Origin="http://other.example")[0] == 403
            assert get(session, path, Host=own, Origin="http://localhost:1")[0] == 403
        with pytest.raises(InvalidStatus, match="403"), rows_socket(session, origin="null"):
            pass


def test_a_token_guards_the_page_the_state_and_the_rows():
    with served(token="sesame") as session:
        assert session.outputs[0].url.endswith("/?token=sesame")
        for path in ("/", "/api/state", "/api/health", "/api/scene", "/api/heat"):
            assert get(session, path)[0] == get(session, f"{path}?token=s%C3%A9same")[0] == 401
            assert get(session, f"{path}?token=sesame")[0] == 200
            assert get(session, path, Authorization="Bearer sesame")[0] == 200
        for route in ("rows", "events"):
            with pytest.raises(InvalidStatus), rows_socket(session, route=route):
                pass
        with rows_socket(session, "?token=sesame") as listener:
            assert listener.ping().wait(PATIENCE)


@pytest.mark.parametrize("address", ["0.0.0.0", "192.0.2.7", "::"])
def test_any_other_address_needs_a_token(address):
    guard, headers = Guard.for_address(address, ""), {"host": "192.0.2.7:8470"}
    assert len(guard.token) >= 20
    assert guard.refusal(headers, None)[0] == 401
    assert guard.refusal(headers, guard.token) is None
    assert guard.refusal({"host": "other.example"}, guard.token)[0] == 403
    assert Guard.for_address("127.0.0.1", None).refusal(headers, None)[0] == 403


def test_a_browser_that_stops_reading_holds_up_nobody():
    with served() as session, socket.create_connection(("127.0.0.1", session.port)) as stalled:
        stalled.sendall(
            b"GET /api/rows HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n"
            b"Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        assert b" 101 " in stalled.recv(200)
        session.send(csv_round(1))
        flood = NewRows(until(lambda: session.parts)[0][[0] * 3000])
        until(lambda: session.dropped["websocket"], lambda: session.outputs[0].write(flood))
        assert json.loads(get(session, "/api/health")[1])["dropped_rows"]["websocket"]
        with rows_socket(session, max_size=None) as listener:
            session.send(csv_round(2))
            until(lambda: json.loads(listener.recv(PATIENCE))[0]["time"] == 2)


def test_released_routes_keep_their_fields():
    with served() as session, rows_socket(session) as listener:
        session.send(csv_round(1))
        (row,) = json.loads(listener.recv(PATIENCE))
        until(lambda: session.state()["tags"])
        state, health = (json.loads(get(session, f"/api/{n}")[1]) for n in ("state", "health"))
        assert get(session, "/")[0] == 200
    assert row.keys() >= {"time", "tag", "x", "y", "vx", "vy", "var_x", "cov_xy", "var_y"}
    assert state.keys() >= {"health", "tags", "anchors", "revision", "floor_plan"}
    assert state["anchors"][0].keys() >= {"rate", "residual", "silence"}
    assert health.keys() >= {"feed", "problem", "discarded", "dropped_rows"}
