import pytest
from feeds import lec_line

from locant.devices.dwm1001_shell import Shell


class Board:
    """Two CRs open its shell; there, `lec` toggles and an empty line repeats the last command."""

    def __init__(self, in_shell=False, streaming=False, period=1, asleep=False):
        self.in_shell, self.streaming, self.period = in_shell, streaming, period
        self.needed, self.returns = 3 if asleep else 2, 0
        self.typed, self.last, self.toggles = b"", b"lec" if streaming else b"", 0

    def step(self, tick, received):
        printed = b"".join(self.key(bytes([byte])) for byte in received)
        self.returns = 0
        return printed + lec_line() * (self.streaming and tick % self.period == self.period - 1)

    def key(self, key):
        if not self.in_shell:
            self.returns += key == b"\r"
            self.in_shell = self.returns == self.needed
            return b"\r\ndwm> " if self.in_shell else b"\x40\x01\x01"
        if key != b"\r":
            self.typed += key
            return key
        self.last, self.typed = self.typed.strip() or self.last, b""
        if self.last == b"lec":
            self.streaming, self.toggles = not self.streaming, self.toggles + 1
        return b"\r\ndwm> "


def converse(shell, board, ticks):
    sent = b""
    for tick in ticks:
        sent = shell.reply(board.step(tick, sent), tick / 10)


@pytest.mark.parametrize(
    ("board", "toggles"),
    [
        (Board(), 1),
        (Board(asleep=True), 1),
        (Board(in_shell=True), 1),
        (Board(in_shell=True, streaming=True), 0),
        (Board(in_shell=True, streaming=True, period=100), 0),
    ],
    ids=["fresh", "asleep", "idle shell", "streaming", "resting"],
)
def test_the_stream_ends_up_on_and_is_never_turned_off(board, toggles):
    converse(Shell(0), board, range(1200))
    assert (board.streaming, board.toggles) == (True, toggles)


def test_a_tag_out_of_reach_is_left_alone_and_a_restarted_board_is_woken():
    shell, board = Shell(0), Board(period=10**6)
    converse(shell, board, range(1200))
    assert (board.streaming, board.toggles) == (True, 1)
    restarted = Board()
    converse(shell, restarted, range(1200, 1500))
    assert (restarted.streaming, restarted.toggles) == (True, 1)
