"""Ctrl-C and SIGTERM as an exception, so that a file that is being written gets removed."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

REPEAT_AFTER = 0.5
"""Seconds. Compiled libraries swallow an exception now and then, so it is raised until it holds."""


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """The exit code is 128 plus the signal's number. A signal that is ignored stays so."""
    ended, is_repeat = threading.Event(), threading.Event()
    received: list[int] = []

    def repeat(number: signal.Signals) -> None:
        if not ended.wait(REPEAT_AFTER):
            is_repeat.set()
            _thread.interrupt_main(number)

    def on_signal(number: int, _: object) -> None:
        is_cleaning_up = is_repeat.is_set() and sys.exception() is not None
        is_repeat.clear()
        received.append(number)
        threading.Thread(target=repeat, args=(signal.Signals(number),), daemon=True).start()
        if not is_cleaning_up:
            sys.exit(128 + number)

    def report(swallowed: Any) -> None:
        if not received:
            usual_report(swallowed)

    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, on_signal) for number in numbers}
    usual_report, sys.unraisablehook = sys.unraisablehook, report
    try:
        yield
    except Exception:
        if received:  # a library that swallowed the exit has stumbled over its half-done work
            sys.exit(128 + received[0])
        raise
    finally:
        ended.set()
        sys.unraisablehook = usual_report
        for number, handler in previous.items():
            signal.signal(number, handler)
