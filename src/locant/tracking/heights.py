"""Tags at different heights share one track, as each is lifted off its plane by its own amount."""

from collections.abc import Mapping, Sequence

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import MOST_TAGS, Measurements
from locant.data.site import Site
from locant.errors import some_of


class Heights:
    """The plane lies at the site's usual height."""

    def __init__(self, site: Site, stated: float | Mapping[str, float] | None) -> None:
        """A site may list tags that are not about, but those `stated` for a run are expected."""
        self._site = site
        named = map(str, stated) if isinstance(stated, Mapping) else ()
        self._unheard = dict.fromkeys(tag for tag in named if tag in site.heights)
        self._unlisted: dict[str, None] = {}

    def lifts(self, tags: Sequence[str], log: Measurements) -> Floats:
        """Metres above the plane. Sensors without a z are level with every tag."""
        site, lifts = self._site, np.zeros(len(tags))
        places = log.sensor_position
        dimensions = site.dimensions if site.ids or places is None else places.shape[1]
        if dimensions == 2 or site.usual_height is None:
            return lifts
        for index, tag in enumerate(tags):
            if (listed := site.listed_tag(tag)) is not None:
                lifts[index] = site.heights[listed] - site.usual_height
                self._unheard.pop(listed, None)
            elif len(self._unlisted) < MOST_TAGS:
                self._unlisted[tag] = None
        return lifts

    def warnings(self) -> list[str]:
        if not self._unlisted or not (self._site.height is None or self._unheard):
            return []
        message = (
            f"took {self._site.usual_height:g} m for the height of "
            f"{some_of(sorted(self._unlisted))}, for want of a stated one"
        )
        if self._unheard:
            return [f"{message}; no tag called {some_of(self._unheard)} was heard"]
        return [f"{message}; give it with --height or in the site"]
