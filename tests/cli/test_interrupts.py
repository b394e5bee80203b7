import signal
import time
from contextlib import suppress

import pytest

from locant.cli import interrupts


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_swallowed_signal_comes_again_but_spares_the_clean_up(monkeypatch, number):
    monkeypatch.setattr(interrupts, "REPEAT_AFTER", 0.05)
    steps = []

    def work():
        try:
            with suppress(SystemExit):
                signal.raise_signal(number)
            for _ in range(1000):
                time.sleep(0.01)
            steps.append("finished")
        finally:
            for _ in range(20):
                time.sleep(0.01)
            steps.append("cleaned up")

    with pytest.raises(SystemExit) as stopped, interrupts.exiting_on_signals():
        work()
    assert (stopped.value.code, steps) == (128 + number, ["cleaned up"])


def test_an_error_that_follows_from_a_swallowed_signal_is_no_traceback():
    def work():
        with suppress(SystemExit):
            signal.raise_signal(signal.SIGTERM)
        raise RuntimeError("no compiled object yet")

    with pytest.raises(SystemExit, match="143"), interrupts.exiting_on_signals():
        work()
