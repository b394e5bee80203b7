"""The calls that join files and filters: they take paths, frames or arrays."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Unpack

from locant.data import metrics
from locant.data.measurements import Measurements
from locant.data.progress import Progress
from locant.data.site import Site
from locant.data.track import Track
from locant.errors import InputError, blaming, warn
from locant.estimators.settings import Options, showing_options
from locant.files import is_path
from locant.formats.tracks import read_track
from locant.tables.table import Tabular
from locant.tracking.tracker import Tracker


@showing_options
def track(
    log: Measurements | Tabular,
    site: Site | Tabular | None = None,
    *,
    smooth: bool = False,
    progress: Progress | None = None,
    signal_speed: float | str | None = None,
    **options: Unpack[Options],
) -> Track:
    """Track every tag of a log. The options are those of `Tracker`.

    With `smooth`, each row uses the whole log; without, nothing later than itself. `progress` is
    called with the share done. What was left out or is in doubt becomes a `LocantWarning`.
    `signal_speed` is that of `read_log`, for a table of arrival times.
    """
    tracker = Tracker(site, **options)
    log = tracker.read(log, signal_speed=signal_speed)
    parts = list(track_in_pieces(tracker, log, smooth, progress))
    return replace(Track.concatenate(parts), diagnostics=tracker.diagnostics())


def evaluate(
    track: Track | Tabular, truth: Track | Tabular, *, warm_up: float = 0.0, align: bool = False
) -> metrics.Evaluation:
    """Errors against the truth and the honesty of the covariance, after `warm_up` seconds.

    `align` first moves the track rigidly onto the truth, for a truth in another frame.
    """
    track = _as_track(track, "the track")
    truth = _as_track(truth, "the truth", Site(georeference=track.georeference))
    if align:
        from locant.rigid.alignment import align_track

        track, _ = align_track(track, truth, warm_up=warm_up)
    return metrics.evaluate(track, truth, warm_up=warm_up)


def track_in_pieces(
    tracker: Tracker, log: Measurements, smooth: bool, progress: Progress | None
) -> Iterator[Track]:
    """`track` for callers that write rows as they come, and need not hold them all."""
    pieces = (
        [(len(log), tracker.smooth(log, progress))] if smooth and len(log) else tracker.stream(log)
    )
    rows = 0
    for done, piece in pieces:
        if progress:
            progress(done / len(log))
        if len(piece):
            rows += len(piece)
            yield replace(piece, georeference=tracker.site.georeference)
    warnings = tracker.diagnostics().warnings
    if not rows:
        raise InputError("; ".join(["there is nothing to track", *warnings]))
    for message in warnings:
        warn(message)


def _as_track(source: Track | Tabular, name: str, site: Site | None = None) -> Track:
    with nullcontext() if is_path(source) else blaming(name):
        return read_track(source, site=site)
