"""The health check of a live feed, which must not wait for it."""

from concurrent.futures import Future, ThreadPoolExecutor

from locant.estimators.settings import Settings
from locant.sensors.frame import Frame
from locant.tracking.health.check import HealthCheck
from locant.tracking.health.findings import examine
from locant.tracking.health.sampling import Sample


class Monitor(HealthCheck):
    """Each call starts an examination in a thread, and gives the findings of the last one done."""

    many_tags = 150  # thinning out a larger sample would hold up the feed

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.examined: list[str] = []
        self._pool: ThreadPoolExecutor | None = ThreadPoolExecutor(1, "health")
        self._running: Future[list[str]] | None = None

    def collect(self) -> bool:
        """Take in what has been found, if an examination has ended since the last call."""
        if not (self._running and self._running.done()):
            return False
        self.examined, self._running = self._running.result(), None
        return True

    def close(self) -> None:
        """From now on, a call waits for its own findings."""
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def _examine(self, frame: Frame, sample: Sample, doubt: float) -> list[str]:
        if not self._pool:
            return super()._examine(frame, sample, doubt)
        if not self._running:
            tags = list(self._sampler.tags)
            self._running = self._pool.submit(examine, frame, self._settings, sample, tags, doubt)
        return self.examined
