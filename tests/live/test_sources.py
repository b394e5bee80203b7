import itertools
import os
import socket
import sys
from contextlib import closing

import numpy as np
import pytest
from feeds import PATIENCE, SITE, csv_round, discarded, lec_line, port_of, running, track_of, until

import locant
from locant.errors import MissingExtraError
from locant.live import follow
from locant.simulation import live_demo

pytestmark = pytest.mark.filterwarnings("ignore::locant.LocantWarning")


class Port:
    """A pseudo-terminal under a fixed name, which can be unplugged."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        import tty

        self.board, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self.board, False)
        self.path.symlink_to(os.ttyname(self._far))

    def close(self):
        self.path.unlink()
        os.close(self.board)
        os.close(self._far)

    def typed(self):
        try:
            return os.read(self.board, 100)
        except BlockingIOError:
            return b""


def test_an_unplugged_port_is_opened_again(tmp_path):
    port = Port(tmp_path / "tty")
    with closing(port), running(port.path, locant.Site(), height=0) as session:
        os.write(port.board, b"\xff\x00\n" + lec_line() + lec_line()[:30])
        until(lambda: session.parts)
        assert port.typed() == b""
        port.close()
        until(lambda: session.health()["problem"] == "the port is gone")
        assert session.health()["feed"] == "lost"
        port.plug()
        until(lambda: session.health()["reconnections"])
        os.write(port.board, lec_line())
        until(lambda: len(session.parts) == 2)
        assert discarded(session) == {"unreadable_lines": 1, "damaged_lines": 1}
        assert {a["id"]: a["x"] for a in session.state()["anchors"]}["1A01"] == 8
    assert track_of(session).position == pytest.approx(np.array([(3, 2)] * 2), abs=0.03)


def test_a_dwm1001_is_told_to_start_its_stream(tmp_path):
    port, typed = Port(tmp_path / "tty"), bytearray()

    def heard(keys):
        return until(lambda: keys in typed, lambda: typed.extend(port.typed()))

    with closing(port), running(port.path, locant.Site(), device="dwm1001") as session:
        heard(b"\r\r")
        os.write(port.board, b"\r\ndwm> ")
        heard(b"lec\r")
        os.write(port.board, b"lec\r\ndwm> " + lec_line())
        until(lambda: session.parts)
        assert not discarded(session)


def test_a_tcp_client_reconnects_and_joins_no_half_lines():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        with running(f"tcp://127.0.0.1:{server.getsockname()[1]}") as session:
            for data in (csv_round(1) + b"1.1,t1,A,3", b"9.5\n" + csv_round(1.2)):
                with server.accept()[0] as connection:
                    connection.sendall(data)
            until(lambda: session.rows == 2)
            assert discarded(session) == {"damaged_lines": 1, "unreadable_lines": 1}
            assert session.health()["reconnections"] >= 1


def test_a_tcp_listener_keeps_its_boards_apart_and_survives_an_endless_line():
    with running("tcp-listen://:0") as session:
        assert session.source.name.startswith("tcp-listen://127.0.0.1:")
        boards = [socket.create_connection(("127.0.0.1", port_of(session))) for _ in range(3)]
        first, second = csv_round(1, "one"), b'{"links":[{"A":"A","R":"5"},{"A":"B","R":"5"},'
        boards[0].sendall(first[:9])
        boards[1].sendall(second)
        boards[2].sendall(b"x" * 5_000_000)
        boards[0].sendall(first[9:])
        boards[1].sendall(b'{"A":"C","R":"5"}]}')
        until(lambda: session.rows == 2 and discarded(session))
        assert discarded(session) == {"overlong_lines": 1}
        for board in boards:
            board.close()
    assert track_of(session).for_tag("127.0.0.1").position[0] == pytest.approx((4, 3), abs=0.03)


def test_udp_takes_whole_messages_and_split_lines_and_puts_them_in_order():
    with running("udp://:0", window=1.5) as session, socket.socket(type=socket.SOCK_DGRAM) as board:
        board.connect(("127.0.0.1", port_of(session)))
        for data in (csv_round(3).rstrip(), csv_round(2), csv_round(2.5)[:9], csv_round(2.5)[9:]):
            board.send(data)
        until(lambda: session.rows == 3)
        board.send(csv_round(2.7))
        until(lambda: discarded(session) == {"late_ranges": 4})
    assert track_of(session).time.tolist() == [2, 2.5, 3]


def test_silent_tags_are_forgotten_and_make_room(tmp_path):
    lines = (csv_round(second, f"tag{second}") for second in range(0, 60, 2))
    (tmp_path / "log.csv").write_bytes(b"time,tag,anchor,range\n" + b"".join(lines))
    parts = list(follow(tmp_path / "log.csv", SITE, speed=0, max_tags=3, forget=5))
    assert len(locant.Track.concatenate(parts).tags) == 30
    with pytest.warns(locant.LocantWarning, match="108 ranges of tags beyond the limit"):
        assert len(list(follow(tmp_path / "log.csv", SITE, speed=0, max_tags=3))) == 3


def test_the_demo_follows_its_tags():
    with closing(follow("demo", speed=0)) as parts:
        track = locant.Track.concatenate(list(itertools.islice(parts, 200)))
    start = track.time[0]
    truth = [
        live_demo.position(tag, t - start) for tag, t in zip(track.tag, track.time, strict=True)
    ]
    assert len(track.tags) == 6
    assert np.median(np.linalg.norm(track.position - truth, axis=1)) < 0.3


@pytest.mark.parametrize(
    ("missing", "source"), [("serial", "/dev/ttyNone"), ("paho.mqtt.client", "mqtt://:1/a")]
)
def test_a_source_that_needs_the_extra_says_so(monkeypatch, missing, source):
    monkeypatch.setitem(sys.modules, missing, None)
    with pytest.raises(MissingExtraError, match=r"\[live\]"):
        next(follow(source))
