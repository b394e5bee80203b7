"""The time-of-flight paper's network, message by message (sections 3 and 6).

The tag is the requester. It tunes to each anchor's channel in turn, repeats a two-way exchange
until it has its counts, and sends the range to the central node. Nobody sets the time that a
round takes: it follows from the packets that are lost.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.formats.scenario_toml import Network
from locant.ranging.bursts import burst_ranges, trimmed_means
from locant.ranging.flight import LIGHT_IN_AIR

Travel = Callable[[int, Floats], tuple[Floats, Mask]]
"""For an anchor and the times of its exchanges: the path's length, and whether it is open."""

PACKET_SHARE, TURNAROUND_SHARE = 0.25, 0.2
"""Of an exchange's time: one packet on the air, and the responder's swap to sending."""
FADING = 1.0
"""The first shape of the beta distribution of a burst's loss; the smaller, the more uneven."""
CALIBRATION_BURSTS = 100
REPORT_ATTEMPTS = 4


@dataclass(frozen=True)
class Timer:
    """A node's crystal. It acts only on its own rising edges."""

    rate: float
    phase: float

    @classmethod
    def draw(cls, network: Network, generator: np.random.Generator) -> Self:
        drift = generator.normal(0, network.drift * 1e-6)
        return cls(network.timer_rate * (1 + drift), generator.random())

    def next_edge(self, time: Floats) -> Floats:
        """The number of the first edge from `time` on."""
        return np.ceil(time * self.rate + self.phase)

    def time_of(self, edge: Floats) -> Floats:
        return (edge - self.phase) / self.rate


class Burst(NamedTuple):
    counts: Floats
    """One for each exchange that came back; fewer than wanted if the anchor was given up."""
    end: float


class Report(NamedTuple):
    """One range, as it reaches the central node."""

    time: float
    anchor: int
    range: float
    counts: Floats


class Requester:
    """A tag's node, calibrated beside each responder before the run."""

    def __init__(
        self, network: Network, responders: Sequence[Timer], generator: np.random.Generator
    ) -> None:
        self._network, self._responders, self._generator = network, responders, generator
        self._timer = Timer.draw(network, generator)
        self.zero_counts = np.array(
            [self.at_rest(anchor, 0.0, CALIBRATION_BURSTS) for anchor in range(len(responders))]
        )
        """(anchors, bursts, transactions)."""
        burst = np.arange(self.zero_counts.size) // network.transactions
        means = trimmed_means(self.zero_counts.ravel(), burst)
        self.zeros = means.reshape(len(responders), -1).mean(axis=1)

    def at_rest(self, anchor: int, distance: float, bursts: int) -> Floats:
        """(bursts, transactions) counts at a fixed distance, with no packet lost."""
        shape = (bursts, self._network.transactions)
        times = self._generator.uniform(0, 100) + np.arange(np.prod(shape)).reshape(shape) * (
            self._network.exchange_time
        )
        return self._exchange(anchor, times, np.full(shape, distance))

    def rounds(self, travel: Travel, duration: float) -> Iterator[Report]:
        """What the central node hears, until `duration`."""
        network, now = self._network, 0.0
        while True:
            for anchor, zero in enumerate(self.zeros):
                counts, now = self._burst(anchor, now, travel)
                delivered = False
                if len(counts) == network.transactions:
                    now, delivered = self._report(now)
                if now > duration:
                    return
                if delivered:
                    measured = burst_ranges(counts, zero, network.timer_rate)
                    yield Report(now, anchor, float(measured[0]), counts)

    def _burst(self, anchor: int, start: float, travel: Travel) -> Burst:
        network, draw = self._network, self._generator
        most, loss = network.attempts * network.transactions, self._fading_loss()
        is_open = travel(anchor, np.array([start]))[1][0]
        request_heard, reply_heard = draw.random((2, most)) >= loss
        answered = request_heard & reply_heard & is_open
        ends = start + np.where(answered, network.exchange_time, network.timeout).cumsum()
        done = np.flatnonzero(answered)[: network.transactions]
        times = ends[done] - network.exchange_time
        counts = self._exchange(anchor, times, travel(anchor, times)[0])
        return Burst(counts, float(ends[done[-1] if len(done) == network.transactions else -1]))

    def _exchange(self, anchor: int, times: Floats, lengths: Floats) -> Floats:
        """The requester's count from request to reply; the last axis is one burst (Fig. 2)."""
        network, draw, responder = self._network, self._generator, self._responders[anchor]
        settled = draw.normal(0, network.settling, (*times.shape[:-1], 1))
        one_way = PACKET_SHARE * network.exchange_time + lengths / LIGHT_IN_AIR + settled / 2
        there, back = one_way + draw.normal(0, network.jitter, (2, *times.shape))
        turnaround = round(TURNAROUND_SHARE * network.exchange_time * network.timer_rate)

        sent = self._timer.next_edge(times)
        replied = responder.next_edge(self._timer.time_of(sent) + there) + turnaround
        return self._timer.next_edge(responder.time_of(replied) + back) - sent

    def _report(self, start: float) -> tuple[float, bool]:
        """Work out the range, tune to the central node's channel, and send until it is heard."""
        network = self._network
        heard = self._generator.random(REPORT_ATTEMPTS) >= self._fading_loss()
        lost = int(np.argmax(heard)) if heard.any() else REPORT_ATTEMPTS
        return start + network.report_time + lost * network.timeout, bool(heard.any())

    def _fading_loss(self) -> float:
        loss = self._network.loss
        return float(self._generator.beta(FADING, FADING * (1 - loss) / loss)) if loss else 0.0
