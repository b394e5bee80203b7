"""Tracking from a device as its ranges arrive.

A source's thread puts chunks of bytes into an inbox, which stamps and records them. A session
decodes them, puts their ranges in order, and tracks them. All that follows the inbox depends on the
chunks and their stamps alone, and so a replay gives the same track.
"""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from locant.data.site import Site
from locant.data.track import Track
from locant.formats.sites import read_site
from locant.live.session import Session
from locant.live.sources import open_source
from locant.tables.table import Tabular

__all__ = ["follow"]


def follow(
    source: str,
    site: Site | Tabular | None = None,
    *,
    baud: int = 115200,
    speed: float = 1.0,
    **options: Any,
) -> Iterator[Track]:
    """The new rows of all tags, as they come. `source` is written as for `locant live`.

    The other options are `device`, `window`, `rate`, `signal_speed`, `max_tags` and `forget`, as
    for the command, and those of `Tracker`. Closing the iterator closes the source.
    """
    known = Site() if site is None else read_site(site)
    with closing(open_source(str(source), known, options, baud=baud, speed=speed)) as opened:
        yield from Session(opened).run()
