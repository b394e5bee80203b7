"""What all sources share: a thread, a state of health, and trying again."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

from locant.errors import LocantError
from locant.formats.feed_setup import Setup
from locant.live.inbox import Inbox

POLL = 0.1
"""Seconds for which a source blocks before it looks whether it should end."""
RETRY = 0.5
CHUNK = 2**16


class Source(ABC):
    """Making one opens it, and raises if that can never work. It reads once it is started."""

    setup = Setup()
    start_time: float | None = None
    """Of a source that brings its own arrival times."""
    when_silent = "nothing has arrived yet"
    retained_messages = 0
    is_native = True
    """Whether its bytes are a device's own, and not written anew from a log."""
    has_odometry = False
    """Whether it is known to bring some."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.tell: Callable[[str], None] = lambda _: None
        self.problem: str | None = None
        """Why it is not connected just now."""
        self.reconnections = 0
        self.has_ended = False
        self.error: Exception | None = None
        self._end = float("inf")
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, inbox: Inbox, end: float) -> None:
        """It need not read past the time `end`."""
        self._end = end
        self._thread = threading.Thread(target=self._run, args=(inbox,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join(5 * POLL)
        self._release()

    @abstractmethod
    def _read(self, inbox: Inbox) -> None:
        """Fill the inbox until the source ends or is closed."""

    def _release(self) -> None:  # noqa: B027 (many have nothing to release)
        """Free what was opened."""

    def _run(self, inbox: Inbox) -> None:
        try:
            self._read(inbox)
        except Exception as error:  # raised again in the tracking thread
            if not self._closing.is_set():
                is_system = isinstance(error, OSError)
                self.error = LocantError(f"{self.name}: {error}") if is_system else error
        finally:
            self.has_ended = not self._closing.is_set()

    def _lost(self, reason: object) -> None:
        if self.problem is None:
            self.tell(f"{self.name}: {reason}; trying again")
        self.problem = str(reason)

    def _found(self) -> None:
        if self.problem is not None:
            self.problem = None
            self.reconnections += 1
            self.tell(f"{self.name}: connected")
